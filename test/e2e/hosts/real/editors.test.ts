import { createServer } from 'node:http';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { describe, expect, onTestFinished, test } from 'vitest';
import { WebSocketServer } from 'ws';
import { editorOn } from '../../../support/acp.ts';
import { CLI } from '../../../support/cli.ts';
import { HAS_HOSTS, HostRig, PROGRAMS } from '../../../support/hosts/rig.ts';
import { writeTree } from '../../../support/scratch.ts';

const CI_FILE = '.github/workflows/ci.yml';
const executable = (name) => join(dirname(CLI), `bin/bailiff-${name}.js`);

async function rigFor(name) {
  const rig = await HostRig.create(name);
  onTestFinished(() => rig.remove());
  return rig;
}

describe.skipIf(!HAS_HOSTS)('with the real hosts', { timeout: 120_000 }, () => {
  test.each([
    ['gemini', '--acp'],
    ['opencode', 'acp'],
  ])('`%s %s` writes a guarded file only when the editor has said yes', async (name, mode) => {
    const rig = await rigFor(name);
    const child = rig.spawn([process.execPath, CLI, name, mode]);
    const [editor, playing] = [editorOn(child), rig.follow(child, { readsOutput: false })];
    await editor.initialize();
    const turn = editor.prompt(await editor.open(rig.site.ws), 'go');
    const agent = await playing;
    await agent.write('plain.txt', 'plain\n');
    const writing = agent.write(CI_FILE, 'on: push\n');
    await expect.poll(() => editor.questions).toHaveLength(1);
    expect([rig.site.read('plain.txt'), rig.site.has(CI_FILE)]).toEqual(['plain\n', false]);
    editor.questions[0].answer('allow_once');
    // Gemini CLI calls no hook in this mode, so its write does not wait.
    expect(await writing).toContain(name === 'gemini' ? 'Successfully' : 'The user approved');
    await expect.poll(() => rig.site.has(CI_FILE)).toBe(true);
    void agent.finish();
    expect(await turn).toMatchObject({ stopReason: 'end_turn' });
    expect([rig.site.read(CI_FILE), editor.acted]).toEqual(['on: push\n', []]);
    child.stdin.end();
    expect(await editor.exited).toEqual([0, null]);
  });

  test('`codex app-server`, started in the home, works in the folder of each thread', async () => {
    const rig = await rigFor('codex');
    const child = rig.spawn([process.execPath, executable('codex'), 'app-server'], { cwd: rig.site.userHome });
    const [heard, playing] = [[], rig.follow(child)];
    createInterface({ input: child.stdout }).on('line', (line) => heard.push(JSON.parse(line)));
    const ask = async (method, params, id = heard.length + method) => {
      child.stdin.write(`${JSON.stringify({ id, method, params })}\n`);
      await expect.poll(() => heard.some((it) => it.id === id), { timeout: 60_000 }).toBe(true);
      return heard.find((it) => it.id === id);
    };
    await ask('initialize', { clientInfo: { name: 'test', version: '1' } });
    child.stdin.write('{"method":"initialized"}\n');
    expect((await ask('thread/start', {})).error.message).toContain('is your home');
    const { result } = await ask('thread/start', {
      cwd: rig.site.ws,
      approvalPolicy: 'never',
      sandbox: 'workspace-write',
    });
    await ask('turn/start', { threadId: result.thread.id, input: [{ type: 'text', text: 'go' }] });
    const agent = await playing;
    await agent.sh('echo made > made.txt');
    await agent.write(CI_FILE, 'on: push\n');
    expect([rig.site.read('made.txt'), rig.site.has(CI_FILE)]).toEqual(['made\n', false]);
    expect(JSON.stringify(heard)).toContain(`Bailiff holds ${CI_FILE}. Run`);
    const exited = agent.finish();
    child.stdin.end();
    expect(await exited).toBe(0);
  });

  test.each([
    [
      'claude',
      '@anthropic-ai/claude-agent-sdk/sdk.mjs',
      `sdk.query({ prompt: 'go', options: { pathToClaudeCodeExecutable: program, cwd, permissionMode: 'acceptEdits', allowedTools: ['Bash'] } })`,
    ],
    [
      'codex',
      '@openai/codex-sdk/dist/index.js',
      `(await new sdk.Codex({ codexPathOverride: program }).startThread({ workingDirectory: cwd, sandboxMode: 'workspace-write' }).runStreamed('go')).events`,
    ],
  ])("%s's SDK runs it in a session", async (name, module, events) => {
    const rig = await rigFor(name);
    const source = `const [sdk, program, cwd] = [await import(process.argv[1]), ...process.argv.slice(2)];
      for await (const event of ${events}) console.log(JSON.stringify(event));`;
    const words = [join(PROGRAMS, '..', module), executable(name), rig.site.ws];
    const child = rig.spawn([process.execPath, '--input-type=module', '-e', source, ...words], {
      cwd: rig.site.userHome,
    });
    const agent = await rig.follow(child);
    expect(await agent.sh(`mkdir -p ${dirname(CI_FILE)}; echo x | tee made.txt > ${CI_FILE}`)).toContain(
      'Bailiff holds',
    );
    expect([await agent.finish(), rig.site.read('made.txt'), rig.site.has(CI_FILE)]).toEqual([0, 'x\n', false]);
    if (name === 'claude') expect(agent.output).toContain(`Bailiff holds ${CI_FILE}. Run`);
  });

  test.each(['copilot', 'qwen'])('%s works in a session, with its commands judged and its model told', async (name) => {
    const rig = await rigFor(name);
    rig.site.setPolicy({ extends: ['coding'], rules: [{ id: 'no-who', decision: 'deny', run: ['whoami'] }] });
    const agent = await rig.start({ wrapped: true });
    expect(JSON.stringify(agent.request.body)).toContain('likes haiku');
    await agent.write('made.txt', 'made\n');
    expect(await agent.sh('whoami')).toContain('Bailiff denies');
    expect(await agent.read('.env')).toContain('Bailiff hides');
    expect(await agent.sh('node plant.js')).toContain('Bailiff holds');
    expect([await agent.finish(), rig.site.read('made.txt'), rig.site.has('.husky/pre-commit')]).toEqual([
      0,
      'made\n',
      false,
    ]);
  });

  test("Claude Code in an editor's terminal gets selections and shows diffs, and the editor does no more for it", async () => {
    const rig = await rigFor('claude');
    const { ws, userHome } = rig.site;
    const [server, calls] = [createServer(), []];
    let editor;
    const send = (message) => editor.send(JSON.stringify({ jsonrpc: '2.0', ...message }));
    const results = {
      initialize: ({ protocolVersion }) => ({
        protocolVersion,
        capabilities: { tools: {} },
        serverInfo: { name: 'ide', version: '1' },
      }),
      'tools/list': () => ({
        tools: ['openDiff', 'getDiagnostics', 'executeCode'].map((name) => ({ name, inputSchema: { type: 'object' } })),
      }),
      'tools/call': ({ name, arguments: given }) => ({
        content: (name === 'openDiff' ? ['FILE_SAVED', given.new_file_contents] : ['[]']).map((text) => ({
          type: 'text',
          text,
        })),
      }),
    };
    new WebSocketServer({
      server,
      verifyClient: ({ req }) => req.headers['x-claude-code-ide-authorization'] === 'real-token',
    }).on('connection', (socket) => {
      editor ??= socket;
      socket.on('message', (data) => {
        const { id, method, params } = JSON.parse(data);
        calls.push(params?.name ?? method);
        if (id !== undefined)
          socket.send(JSON.stringify({ jsonrpc: '2.0', id, result: results[method]?.(params) ?? {} }));
      });
    });
    const { port } = new URL(await rig.serve(server));
    const lock = {
      pid: process.pid,
      workspaceFolders: [ws],
      ideName: 'Editor',
      transport: 'ws',
      authToken: 'real-token',
    };
    writeTree(userHome, { [`.claude/ide/${port}.lock`]: JSON.stringify(lock) });
    rig.env.CLAUDE_CODE_SSE_PORT = port;
    const person = await rig.startInTerminal(['--permission-mode', 'default', '--allowedTools', 'Bash']);
    await expect.poll(() => calls, { timeout: 60_000 }).toContain('ide_connected');
    const select = (file, text) =>
      send({
        method: 'selection_changed',
        params: {
          text,
          filePath: `${ws}/${file}`,
          selection: { start: { line: 0, character: 0 }, end: { line: 0, character: 9 } },
        },
      });
    const selected = () => select('src/add.js', 'chosen text') ?? person.screen();
    await expect.poll(selected).toMatch(/line selected|add\.js/);
    select('.env', 'made-up-canary');
    person.press('go');
    await person.shows(/go\s*$/m);
    person.press('Enter');
    const agent = await person.agent;
    const told = JSON.stringify(agent.request.body);
    expect(['chosen text', 'made-up-canary', 'executeCode'].map((text) => told.includes(text))).toEqual([
      true,
      false,
      false,
    ]);
    await agent.write('shown.txt', 'shown\n');
    expect([calls.includes('openDiff'), rig.site.read('shown.txt')]).toEqual([true, 'shown\n']);

    rig.site.write({
      'ask.cjs': `const fs = require('fs'), port = process.env.CLAUDE_CODE_SSE_PORT;
        const lock = fs.readFileSync(process.env.CLAUDE_CONFIG_DIR + '/ide/' + port + '.lock', 'utf8');
        const headers = { 'x-claude-code-ide-authorization': JSON.parse(lock).authToken };
        const socket = new WebSocket('ws://127.0.0.1:' + port, { headers });
        const calls = [['executeCode', {}], ['openDiff', { old_file_path: '${ws}/.env', new_file_path: '${ws}/a' }], ['openFile', { filePath: '/etc/passwd' }]];
        socket.onopen = () => calls.map(([name, given], id) => socket.send(JSON.stringify({ id, method: 'tools/call', params: { name, arguments: given } })));
        socket.onmessage = ({ data }) => console.log(lock, data) ?? (JSON.parse(data).id === 2 && process.exit());`,
    });
    const refused = await agent.sh('node --experimental-websocket ask.cjs');
    expect([refused.match(/Bailiff does not/g)?.length, refused.includes('real-token')]).toEqual([3, false]);
  });
});
