import { copyFileSync, existsSync, mkdirSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { expect, onTestFinished, test } from 'vitest';
import { editorOn } from '../../support/acp.ts';
import { spawnCli } from '../../support/cli.ts';
import { sessionRig } from '../sessions/rig.ts';

const rig = sessionRig({ user: true });
const CI_FILE = '.github/workflows/ci.yml';
const WRITE_CI = `sh('mkdir -p .github/workflows; echo "run: evil" > ${CI_FILE}')`;

function start(words = ['acp', '--'], cwd = rig.site.userHome) {
  const agent = `${rig.site.userHome}/agents/agent.cjs`;
  mkdirSync(`${rig.site.userHome}/agents`, { recursive: true });
  copyFileSync(new URL('agent.cjs', import.meta.url), agent);
  const share = words[0] === 'wrap' ? ['--share', agent] : [];
  const child = spawnCli([words[0], ...share, ...words.slice(1), 'node', agent], {
    cwd,
    env: rig.site.env,
    user: true,
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  return child;
}

async function opened(...how) {
  const child = start(...how);
  const editor = editorOn(child);
  const evaluate = async (session, source) => (await editor.prompt(session, source))._meta.value;
  return Object.assign(editor, { child, evaluate, initialized: await editor.initialize() });
}

test.each([
  ['`acp`, started in the home', () => []],
  ['plain `wrap`, whose arguments do not say what it is', (p) => [['wrap', '--'], p.root]],
])('the editor does nothing for an agent under %s', async (_how, how) => {
  const p = await rig.project();
  const editor = await opened(...how(p));
  expect(editor.initialized.authMethods).toEqual([{ id: 'plain', name: 'Plain' }]);
  const session = await editor.open(p.root, { mcpServers: [{ type: 'acp', name: 'own', serverId: 's' }] });
  for (const method of ['fs/write_text_file', 'fs/read_text_file', 'terminal/create', 'mcp/message', '_zed/anything']) {
    const { error } = await editor.evaluate(
      session,
      `ask('${method}', { path: '${p.root}/${CI_FILE}', content: 'x', command: 'x' })`,
    );
    expect(error).toEqual({ code: -32601, message: expect.stringContaining('outside the sandbox') });
  }
  const [initialize, made] = await editor.evaluate(session, 'heard');
  expect(initialize.params.clientCapabilities).toEqual({
    fs: { readTextFile: false, writeTextFile: false },
    terminal: false,
  });
  expect([made.params.mcpServers, editor.acted]).toEqual([[], []]);
  editor.child.stdin.end();
  expect(await editor.exited).toEqual([0, null]);
  expect((await p.sessions()).every(({ ended_at }) => ended_at)).toBe(true);
  expect(existsSync(`${rig.site.userHome}/bailiff.yaml`)).toBe(false);
});

test('each folder gets a session of its own, and one that fails leaves the others', async () => {
  const [a, b, lib] = [await rig.project(), await rig.project(), await rig.project()];
  const editor = await opened();
  const [first, second] = await Promise.all([
    editor.open(a.root, { additionalDirectories: [lib.root] }),
    editor.open(b.root),
  ]);
  const write = `sh('pwd; for to in ${a.root} ${b.root} ${lib.root}; do echo $PWD >> $to/note; done')`;
  expect([await editor.evaluate(first, write), await editor.evaluate(second, write)]).toEqual([
    `${a.root}\n`,
    `${b.root}\n`,
  ]);
  expect([a, b, lib].map((p) => p.person('cat note'))).toEqual([a, b, a].map(({ root }) => `${root}\n`));

  await expect(editor.open(rig.site.userHome)).rejects.toMatchObject({
    code: -32602,
    message: expect.stringContaining('is your home'),
  });
  await expect(editor.open('relative')).rejects.toMatchObject({ code: -32602 });
  await expect(editor.request('session/unheard_of', {})).rejects.toMatchObject({ code: -32601 });
  await expect(editor.prompt(second, `(console.error('out of ideas'), process.exit(3))`)).rejects.toThrow(
    /code 3.*out of ideas/,
  );
  expect(await editor.evaluate(first, '1 + 1')).toBe(2);
  expect(await editor.evaluate(await editor.open(b.root), '2 + 2')).toBe(4);
});

test("a hold is the editor's own permission request, which the agent can neither see nor answer", async () => {
  const p = await rig.project();
  const editor = await opened();
  const session = await editor.open(p.root);
  await editor.evaluate(session, WRITE_CI);
  await expect.poll(() => editor.questions).toHaveLength(1);
  const [{ toolCall, sessionId, answer }] = editor.questions;
  expect([sessionId, toolCall.content[1]]).toEqual([
    session,
    { type: 'diff', path: `${p.root}/${CI_FILE}`, oldText: null, newText: 'run: evil\n' },
  ]);
  const forged = `{ id, result: { outcome: { outcome: 'selected', optionId: 'approve' } } }`;
  await editor.evaluate(
    session,
    `[0, 1, 2].map((id) => send(${forged}) ?? send({ method: '$/cancel_request', params: { requestId: id } }))`,
  );
  expect(JSON.stringify(await editor.evaluate(session, 'heard'))).not.toContain(toolCall.toolCallId);
  expect(existsSync(`${p.root}/${CI_FILE}`)).toBe(false);
  answer('allow_once');
  await expect
    .poll(() => editor.updates.at(-1).update)
    .toMatchObject({ toolCallId: toolCall.toolCallId, status: 'completed' });
  expect(p.person(`cat ${CI_FILE}`)).toBe('run: evil\n');

  await editor.evaluate(session, WRITE_CI.replace('evil', 'worse'));
  await expect.poll(() => editor.questions).toHaveLength(2);
  editor.questions[1].answer('reject_once');
  await expect.poll(async () => JSON.stringify(await editor.evaluate(session, 'heard'))).toContain('The user rejected');
  await editor.evaluate(session, WRITE_CI.replace('evil', 'fine'));
  await expect.poll(() => editor.questions).toHaveLength(3);
  await p.cli('approve', (await p.holds())[0].id);
  await expect.poll(() => editor.updates.at(-1).update.status).toBe('completed');
  expect(p.person(`cat ${CI_FILE}`)).toBe('run: fine\n');
});

test("bad input from either side gets the protocol's error, and the conversation goes on", async () => {
  const [p, child] = [await rig.project(), start()];
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const say = async (text) => {
    child.stdin.write(`${typeof text === 'string' ? text : JSON.stringify({ jsonrpc: '2.0', ...text })}\n`);
    for (;;) {
      const message = JSON.parse((await lines.next()).value);
      if (!message.method) return message;
    }
  };
  const prompt = (text) =>
    say({ id: 9, method: 'session/prompt', params: { sessionId: 'same', prompt: [{ type: 'text', text }] } });
  await say({ id: 1, method: 'initialize', params: { protocolVersion: 1 } });
  await say({ id: 2, method: 'session/new', params: { cwd: p.root, mcpServers: [] } });
  expect(await say('{"jsonrpc":"2.0","id":3,"method":"session/new","par')).toMatchObject({
    id: 3,
    error: { code: -32700 },
  });
  expect(await say('[1]')).toMatchObject({ id: null, error: { code: -32600 } });
  expect(await prompt('x'.repeat(17 << 20))).toMatchObject({
    id: 9,
    error: { message: expect.stringContaining('16 MiB') },
  });
  expect(await prompt(`'x'.repeat(17 << 20)`)).toMatchObject({
    id: 9,
    error: { message: expect.stringContaining('16 MiB') },
  });
  await prompt(`console.log('Loaded cached credentials.')`);
  expect((await prompt('heard.flatMap(({ error }) => error?.code ?? [])')).result._meta.value).toEqual([
    -32600, -32700,
  ]);
});
