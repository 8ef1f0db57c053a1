// What was written against the release, or by it, works with today's daemon and command line.
import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { caller } from '../support/http.ts';
import { ALLOW_ALL, Site } from '../support/site.ts';
import { BUILD_MS, buildRelease, HAS_RELEASES, RELEASES, today } from './release.ts';

const RULES = [
  ...ALLOW_ALL,
  { id: 'refunds', decision: 'allow', action: 'refund' },
  { id: 'ask', decision: 'hold', write: ['held/**'] },
  { id: 'no-shred', decision: 'deny', run: ['shred *'] },
];
const HOOKS = [
  { host: 'claude', file: '.claude/settings.json', event: 'PreToolUse', tool: 'Bash' },
  { host: 'codex', file: '.codex/hooks.json', event: 'PreToolUse', tool: 'Bash' },
  { host: 'gemini', file: '.gemini/settings.json', event: 'BeforeTool', tool: 'run_shell_command' },
];

describe.skipIf(!HAS_RELEASES).each(RELEASES)("$name with today's daemon", ({ commit }) => {
  let release, site, library, agent, releasedRoutes;

  /** A line that names the release's folder, once an upgrade has put today's build in that place. */
  const upgraded = (line) => line.replaceAll(release.main, today.main);
  const routes = async () => {
    const { paths } = (await caller(site)('GET /openapi.json')).body;
    return Object.entries(paths).flatMap(([path, methods]) => Object.keys(methods).map((it) => `${it} ${path}`));
  };
  async function shell(line, input = '') {
    const running = promisify(execFile)('sh', ['-c', line], { cwd: site.ws, env: { ...process.env, ...site.env } });
    running.child.stdin.end(input);
    return (await running).stdout;
  }

  beforeAll(async () => {
    release = buildRelease(commit);
    site = await Site.create({ main: release.main, policy: { rules: RULES } });
    await site.start();
    releasedRoutes = await routes();
    for (const { host } of HOOKS) await site.cli(['integrate', host]);
    await site.cli(['integrate', 'claude', '--mcp']);
    await site.stop();
    site.main = today.main;
    await site.start();
    library = await release.load('src/client/index.js');
    agent = await library.connect({ home: site.home, workspace: site.ws });
  }, BUILD_MS);
  afterAll(() => {
    agent?.close();
    return site?.remove();
  });

  test.each(['socket', 'WebSocket'])("the release's client performs, streams and undoes over the %s", async (by) => {
    const client = await library.connect({ home: site.home, workspace: site.ws, url: by === 'socket' ? '' : site.url });
    let streamed = '';
    const onOutput = (_stream, text) => (streamed += text);
    const results = [
      await client.makeDir({ target: by }),
      await client.writeFile({ target: `${by}/a`, content: 'one\n' }),
      await client.editFile({ target: `${by}/a`, edits: [{ old: 'one', new: 'two' }] }),
      await client.patchFile({ patch: `--- a/${by}/a\n+++ b/${by}/a\n@@ -1 +1 @@\n-two\n+three\n` }),
      await client.batch({ steps: [{ name: 'move_file', payload: { source: `${by}/a`, target: `${by}/b` } }] }),
      await client.runShell({ command: 'cat b', cwd: by }, { onOutput }),
      await client.runScript({ source: 'return 6 * 7' }),
      await client.deleteFile({ target: by, recursive: true }),
    ];
    results.push(await client.undo(results.at(-1).id), await client.readFile({ target: `${by}/b` }));
    client.close();
    expect(results.filter(({ ok }) => !ok)).toEqual([]);
    expect([streamed, results[6].output.value, results.at(-1).output.content]).toEqual(['three\n', 42, 'three\n']);
  });

  test("the release's client waits for a hold, follows the log and guards a function", async () => {
    const operator = await library.connect({ home: site.home, workspace: site.ws, actor: 'operator:local' });
    let approval;
    const onHold = ({ id }) => (approval = operator.approve(id));
    const result = await agent.writeFile({ target: 'held/a', content: '' }, { wait: true, onHold });
    expect([result.reason_code, (await approval).ok]).toEqual(['APPROVED', true]);
    for await (const entry of operator.follow({ afterSeq: 0 })) if (entry.hash === result.audit.hash) break;
    operator.close();

    const guarded = (action) => library.guard(({ amount }) => amount, { action, client: agent })({ amount: 5 });
    expect(await guarded('refund')).toBe(5);
    await expect(guarded('transfer')).rejects.toMatchObject({ name: 'BlockedError', code: 'NO_RULE' });
  });

  test("the release's command line reaches it", async () => {
    const ran = await site.cli(['exec', '--', 'echo hello; exit 7'], { main: release.main });
    expect(ran).toMatchObject({ code: 7, stdout: 'hello\n' });
  });

  test('every route is still there', async () => {
    expect(releasedRoutes.length).toBeGreaterThan(40);
    expect(await routes()).toEqual(expect.arrayContaining(releasedRoutes));
  });

  test.each(HOOKS)(
    'the hook line that the release wrote for $host still guards',
    async ({ host, file, event, tool }) => {
      const line = upgraded(JSON.parse(site.read(file)).hooks[event][0].hooks[0].command);
      const answerTo = (command) =>
        shell(line, JSON.stringify({ hook_event_name: event, tool_name: tool, tool_input: { command }, cwd: site.ws }));
      expect(await answerTo('shred a')).toMatch(/"deny".*no-shred/);

      const { updatedInput, tool_input } = JSON.parse(await answerTo(`echo ran > ${host}.txt`)).hookSpecificOutput;
      await shell((updatedInput ?? tool_input).command);
      expect(site.read(`${host}.txt`)).toBe('ran\n');

      await site.cli(['integrate', host, '--remove']);
      expect(site.has(file) ? site.read(file) : '').not.toContain('main.js');
    },
  );

  test("the MCP server that the release wrote into a host's settings answers the release's MCP client", async () => {
    const sdk = `${release.folder}/node_modules/@modelcontextprotocol/sdk/dist/esm/client`;
    const [{ Client }, { StdioClientTransport }] = [await import(`${sdk}/index.js`), await import(`${sdk}/stdio.js`)];
    const { command, args } = JSON.parse(upgraded(readFileSync(site.path('.mcp.json'), 'utf8'))).mcpServers.bailiff;
    const client = new Client({ name: 'test', version: '1' });
    await client.connect(new StdioClientTransport({ command, args, cwd: site.ws, env: site.env }));
    const answer = await client.callTool({ name: 'run_shell', arguments: { command: 'echo hello' } });
    await client.close();
    expect(answer.structuredContent).toMatchObject({ ok: true, output: { stdout: 'hello\n' } });
  });
});
