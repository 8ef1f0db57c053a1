import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { site as server } from '../../adapters/http/stand-ins.ts';
import { processesNaming } from '../../adapters/shell/rig.ts';
import { freePort, pageAt } from '../../support/port.ts';
import { scratch } from '../../support/scratch.ts';
import { ACCOUNTS, sessionRig } from '../sessions/rig.ts';
import { ASKING, certificateFor, listen, nextHold, taint } from './servers.ts';

const SINGLE = { shell: undefined };
const viaProxy = (url) => `curl -sS --noproxy '' ${url}`;
const refusal = (text) => [{ code: 'NETWORK_REFUSED', message: expect.stringContaining(text) }];
const serve = (port, host = '127.0.0.1') =>
  `node -e "require('http').createServer((_, r) => r.end('inside')).listen(${port}, '${host}')" >/dev/null 2>&1 & ` +
  `curl -sg --retry 30 --retry-connrefused --retry-delay 1 http://${host === '::1' ? '[::1]' : host}:${port}`;

describe.each(ACCOUNTS)('as $who', ({ user }) => {
  const rig = sessionRig({ user });
  const approve = (id, scope) => rig.operator.approve(id, undefined, scope);

  test('parallel connections share one hold, and the same command goes on when it is approved once', async () => {
    const [project, { url, port, seen }] = [await rig.project(ASKING), await server()];
    let told = '';
    const line = `for n in 1 2 3; do ${viaProxy(url)} & done; curl -sS ${url}; wait; curl -sS ${url}`;
    const running = project.run(line, {}, { onOutput: (...args) => (told += JSON.stringify(args)) });
    const hold = await nextHold(project);
    expect([hold.intent, hold.subject.endsWith(`:${port}`), seen]).toEqual(['connect', true, []]);
    await expect.poll(() => told).toContain(`bailiff approve ${hold.id.slice(-8)}`);
    await approve(hold.id);
    const result = await running;
    expect([result.output.stdout, result.warnings]).toEqual([
      'hello'.repeat(5),
      [expect.objectContaining({ code: 'HOLD_APPROVED' })],
    ]);

    const again = project.run(`curl -sS ${url}; curl -sS ${url}`);
    await rig.operator.reject((await nextHold(project)).id, 'not that one');
    expect(await again).toMatchObject({
      warnings: [{ code: 'HOLD_REJECTED' }, ...refusal('not that one')],
      output: { stdout: expect.stringContaining('not that one') },
    });
    expect([seen.length, await project.holds()]).toEqual([5, []]);
  });

  test("Node's own fetch reaches an open host, plainly and over TLS, and is told why another is closed", async () => {
    const { file, ...tls } = certificateFor(scratch(), '127.0.0.2');
    const open = await Promise.all(
      [{}, { tls }].map((it) => listen((_, r) => r.end('far'), { host: '127.0.0.2', ...it })),
    );
    onTestFinished(() => open.forEach(({ close }) => void close()));
    const rules = [{ id: 'far', decision: 'allow', net: open.map(({ at }) => at) }];
    const project = await rig.project({
      policy: { extends: ['coding'], rules },
      files: { 'ca.txt': readFileSync(file) },
    });
    const get = 'fetch(process.argv[1]).then((it) => it.text(), () => "closed").then(console.log)';
    const urls = [...open.map(({ url }) => url), 'https://127.0.0.2:444'].join(' ');
    const { stdout, stderr } = await project.wrap(
      `for url in ${urls}; do NODE_EXTRA_CA_CERTS=ca.txt node -e '${get}' $url; done`,
    );
    expect([stdout, stderr]).toEqual(['far\nfar\nclosed\n', expect.stringContaining('127.0.0.2:444 was refused')]);
  });

  test("under wrap, a program that knows no proxy reaches the person's server, which speaks first", async () => {
    const project = await rig.project(ASKING);
    const bash = project.wrapped();
    await bash.say('true');
    const greeter = createServer((socket) => socket.end('220 ready\n'));
    await once(greeter.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void greeter.close());
    const greeting = `cat </dev/tcp/127.0.0.1/${greeter.address().port}`;
    const running = bash.say(`until ${greeting} 2>/dev/null; do sleep 0.2; done`);
    const approved = await rig.site.cli(['approve', (await nextHold(project)).id, '--session']);
    expect([approved.code, await running]).toEqual([0, { code: 0, out: '220 ready\n' }]);
    expect((await bash.say(greeting)).out).toBe('220 ready\n');
  });

  test('a single command is refused at once, with the command that opens the host', async () => {
    const [project, { url, port, seen }] = [await rig.project(ASKING), await server()];
    const registry = await listen((request) => seen.push(request.url), { host: '127.0.0.2' });
    onTestFinished(registry.close);
    const npm = await project.run(`npm install left --registry ${registry.url}`, SINGLE);
    expect([npm.status, npm.warnings]).toEqual(['failed', refusal(`bailiff policy add allow --net ${registry.at}`)]);
    expect((await project.run(`curl -s ${url}`, SINGLE)).warnings).toEqual(refusal(`--net localhost:${port}`));
    expect([seen, await project.holds()]).toEqual([[], []]);
  });

  test("a session's servers are reachable from outside while they last, and then no helper stays", async () => {
    const [project, ports] = [await rig.project(ASKING), [await freePort(), await freePort()]];
    expect(await project.out(`${serve(ports[0])}; ${serve(ports[1], '0.0.0.0')}`)).toBe('insideinside');
    expect(await Promise.all(ports.map(pageAt))).toEqual(['inside', 'inside']);
    const parentOf = (pid) => /^PPid:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1];
    await expect
      .poll(() => processesNaming('network/bridge.cjs').map(parentOf))
      .not.toContain(String(rig.site.process.pid));

    await project.out('kill %1');
    await expect.poll(() => pageAt(ports[0])).toBe('unreachable');
    await rig.operator.call('sessions.end', { id: (await project.sessions())[0].id });
    expect(await pageAt(ports[1])).toBe('unreachable');
  });
});

describe('with a short wait', async () => {
  const unused = await freePort();
  const rig = sessionRig({ user: true, config: { holds: { wait: '1s' }, public_url: `http://127.0.0.1:${unused}` } });
  const approve = (id, scope) => rig.operator.approve(id, undefined, scope);

  test('a connection is refused with the id of its hold, and a later approval serves the next attempt', async () => {
    const [project, { url }] = [await rig.project(ASKING), await server()];
    const late = await project.run(viaProxy(url));
    const hold = await nextHold(project);
    expect([late.output.stdout, late.warnings]).toEqual([expect.stringContaining(hold.id), refusal(hold.id)]);
    await approve(hold.id);
    expect(await project.out(viaProxy(url))).toBe('hello');
  });

  test('--always writes a rule, and --session holds for that session until the agent is tainted', async () => {
    const [project, always, session] = [await rig.project(ASKING), await server(), await server()];
    await project.run(`curl -s ${always.url}`);
    expect((await rig.site.cli(['approve', (await nextHold(project)).id, '--always'])).code).toBe(0);
    expect(readFileSync(join(project.root, 'bailiff.yaml'), 'utf8')).toContain(`localhost:${always.port}`);
    expect(await project.out(`curl -sS ${always.url}`, SINGLE)).toBe('hello');

    await project.run(`curl -s ${session.url}`);
    await approve((await nextHold(project)).id, 'session');
    for (const _ of [1, 2]) expect(await project.out(`curl -sS ${session.url}`)).toBe('hello');
    await taint(project, onTestFinished);
    expect((await project.run(`curl -sf ${session.url}`)).status).toBe('failed');
    const hold = await nextHold(project);
    expect(hold.rules).toEqual(['tainted-network']);
    await expect(approve(hold.id, 'always')).rejects.toThrow(/held on purpose/);
  });

  test('only a connection can be approved for a session', async () => {
    const project = await rig.project(ASKING);
    const { id } = await project.run('npm publish', SINGLE);
    await expect(approve(id, 'session')).rejects.toThrow(/nothing was done/);
    expect(await project.holds()).toHaveLength(1);
  });

  test("a denied host and Bailiff's own listener never prompt, and a session's holds end with it", async () => {
    const [closed, held] = [await server(), await server()];
    const project = await rig.project({
      policy: { ...ASKING.policy, rules: [{ id: 'no', decision: 'deny', net: [closed.host] }] },
    });
    const result = await project.run([closed.url, rig.site.url].map(viaProxy).join('; '));
    expect(result.warnings).toEqual([...refusal('rule no denies'), ...refusal("Bailiff's own")]);
    expect([closed.seen, await project.holds()]).toEqual([[], []]);

    await project.run(viaProxy(held.url));
    await nextHold(project);
    await rig.operator.call('sessions.end', { id: (await project.sessions())[0].id });
    expect(await project.holds()).toEqual([]);
  });

  test('a server is published though as many sockets close as it opens', async () => {
    const [project, port] = [await rig.project(ASKING), await freePort()];
    // Both ends of a connection to the proxy count inside, and the session has no server before the swap.
    const swap = `const client = net.connect(new URL(process.env.HTTP_PROXY).port, '127.0.0.1');
      setTimeout(() => {
        client.resetAndDestroy();
        http.createServer().listen(0, '127.0.0.1');
        http.createServer((_, r) => r.end('inside')).listen(${port}, '127.0.0.1');
      }, 1500)`;
    await project.run(`node -e "${swap}" >/dev/null 2>&1 &`);
    await expect.poll(() => pageAt(port), { timeout: 20_000 }).toBe('inside');
  });

  test("a port of Bailiff's own is not published, in use or not, and works inside", async () => {
    const [project, used] = [await rig.project(ASKING), new URL(rig.site.url).port];
    const result = await project.run(`${serve(unused)}; ${serve(used)}`);
    expect(result.output.stdout).toBe('insideinside');
    expect(result.warnings.map(({ code }) => code)).toEqual(['PORT_NOT_PUBLISHED', 'PORT_NOT_PUBLISHED']);
    expect(await pageAt(unused)).toBe('unreachable');
    expect(await pageAt(used)).not.toBe('inside');
  });
});
