import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { site as server } from '../../adapters/http/stand-ins.ts';
import { ACCOUNTS, CODING, sessionRig } from '../sessions/rig.ts';
import { certificateFor, listen, nextHold, taint } from './servers.ts';

const TOKEN = 'forge7Token3For9The2Tests5Only';
const SINGLE = { shell: undefined };
/** Shows all that it can see. */
const PROBE = `#!/bin/sh\nls -A . .git; cat .git/config ~/.config/gh/hosts.yml; ls -A ~; echo "$FORGE_TOKEN $OTHER_TOKEN"; git log --format=%s; curl -s --noproxy '' "$1"; unshare --user true; grep ^Seccomp: /proc/self/status; touch made\n`;

describe.each(ACCOUNTS)('as $who', ({ user }) => {
  const seen = [];
  let forge;
  const rig = sessionRig({
    user,
    env: { FORGE_TOKEN: TOKEN, OTHER_TOKEN: 'not-lent-at-all' },
    async before(site) {
      const tls = certificateFor(site.folder, '127.0.0.1');
      forge = await listen(
        async (request, response) => {
          seen.push({
            url: request.url,
            authorization: request.headers.authorization,
            body: `${Buffer.concat(await request.toArray())}`,
          });
          response.writeHead(200, { 'content-type': 'application/json' }).end('{"login":"dev"}');
        },
        { host: '127.0.0.1', tls },
      );
      for (const name of ['.config/gh', 'bin']) mkdirSync(join(site.userHome, name), { recursive: true });
      writeFileSync(
        join(site.userHome, '.config/gh/hosts.yml'),
        `"${forge.at}":\n  user: dev\n  oauth_token: ${TOKEN}\n`,
      );
      writeFileSync(join(site.userHome, 'bin/probe'), PROBE, { mode: 0o755 });
      writeFileSync(join(site.userHome, 'diary'), '');
      Object.assign(site.env, { SSL_CERT_FILE: tls.file, PATH: `${site.userHome}/bin:${process.env.PATH}` });
    },
  });
  afterAll(() => forge?.close());

  function lending(decision, options = {}) {
    seen.length = 0;
    const lend = { net: [forge.at], files: ['~/.config/gh'], env: ['FORGE_TOKEN'] };
    return rig.project({
      ...options,
      policy: { ...CODING, rules: [{ id: 'forge', decision, run: ['gh api *', 'probe *'], lend }] },
    });
  }

  test('gh gets its token and its host, with the file and the input that it is given, and nothing else does', async () => {
    const project = await lending('allow');
    const line = `echo hi > /tmp/note && gh api ${forge.url}/a -F body=@/tmp/note && echo there | gh api ${forge.url}/b --input -`;
    for (const payload of [SINGLE, {}]) expect(await project.out(line, payload)).toBe('{"login":"dev"}'.repeat(2));
    expect(seen.slice(0, 2)).toEqual([
      { url: '/a', authorization: `token ${TOKEN}`, body: '{"body":"hi\\n"}' },
      { url: '/b', authorization: `token ${TOKEN}`, body: 'there\n' },
    ]);
    const others = await project.run(
      `gh auth token -h ${forge.at}; env; cat ~/.config/gh/*; curl -sk ${forge.url}`,
      SINGLE,
    );
    expect(JSON.stringify(others)).not.toContain(TOKEN);
    expect(seen).toHaveLength(4);
  });

  test('the program sees the branches but no file, hook or setting of the workspace, and cannot print what it is lent', async () => {
    const setup =
      'git init -q && git -c user.name=D -c user.email=d@example.test commit -q --allow-empty -m first && git config alias.x y && git remote add origin https://example.test/app.git';
    const [project, elsewhere] = [
      await lending('allow', { setup, files: { '.probe': '', Makefile: '' } }),
      await server(),
    ];
    const { output, warnings } = await project
      .run(`git remote add mine https://example.test/mine.git`, SINGLE)
      .then(() => project.run(`probe ${elsewhere.url} .probe`, SINGLE));
    expect(output.stdout).toMatch(
      /app\.git.*oauth_token: \[credential\].*\[credential\] \nfirst\n.*not among the hosts/s,
    );
    expect([output.stdout, output.stderr]).toEqual([
      expect.stringMatching(/Seccomp:\s2/),
      expect.stringMatching(/unshare.*not permitted/),
    ]);
    expect(output.stdout).not.toMatch(new RegExp(`${TOKEN}|Makefile|\\.probe|hooks|alias|mine|diary|not-lent`));
    expect([warnings.map(({ code }) => code), elsewhere.seen]).toEqual([['NETWORK_REFUSED', 'LENT_FILES_DROPPED'], []]);
  });

  if (!user) return;

  test('a hold rule lends after one approval, for a line and under wrap alike', async () => {
    const project = await lending('hold');
    const held = await project.run(`gh api "${forge.url}/a"`, SINGLE);
    expect([held.status, seen]).toEqual(['held', []]);
    expect((await rig.operator.approve(held.id)).output.stdout).toBe('{"login":"dev"}');

    const running = project.wrapped().say(`gh api ${forge.url}/b`);
    const hold = await nextHold(project);
    expect([hold.subject, seen.length]).toEqual([`gh api ${forge.url}/b`, 1]);
    await rig.operator.approve(hold.id);
    expect(await running).toEqual({ code: 0, out: '{"login":"dev"}' });
  });

  test('a tainted agent is lent nothing without a person', async () => {
    const project = await lending('allow');
    await taint(project, onTestFinished);
    const result = await project.run(`gh api ${forge.url}/a`, SINGLE);
    const hold = await nextHold(project);
    expect([result.output.exit_code, result.output.stderr.includes(hold.id), seen]).toEqual([126, true, []]);
    expect((await rig.operator.approve(hold.id)).output.stdout).toBe('{"login":"dev"}');
  });
});
