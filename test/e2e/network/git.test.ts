import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { ACCOUNTS, sessionRig } from '../sessions/rig.ts';
import { gitServers, nextHold, PASSWORD, SSHD, taint } from './servers.ts';

const SINGLE = { shell: undefined };
const said = ({ reason, output, warnings }) => JSON.stringify({ reason, output, warnings });

describe.each(ACCOUNTS)('as $who', ({ user }) => {
  let servers;
  const rig = sessionRig({ user, before: async (site) => (servers = await gitServers(site)) });
  afterAll(() => servers?.close());
  const approve = (id, scope) => rig.operator.approve(id, undefined, scope);

  /** A project with one commit, whose remote the person has set. */
  async function cloned(kind, options = {}) {
    const remote = servers.repository(kind);
    const setup = `git init -q && echo bailiff.yaml >> .git/info/exclude && echo one > a && git add a && git commit -qm first && git remote add origin ${remote.url}`;
    const project = await rig.project({ setup, ...options });
    return { remote, project, head: () => project.person('git rev-parse HEAD').trim() };
  }

  describe.for(['http', 'ssh'])('over %s', (kind) => {
    const over = test.skipIf(kind === 'ssh' && !existsSync(SSHD));

    over('a single command is held with its address and commits, and an approval pushes them', async () => {
      const { remote, project, head } = await cloned(kind);
      const held = await project.run('git push -u origin main', SINGLE);
      expect(held).toMatchObject({ status: 'held', rules: ['pushing'] });
      for (const shown of [remote.url, head(), '"first"']) expect(held.reason).toContain(shown);
      expect(remote.tip()).toBe('');

      const done = await approve(held.id);
      expect(done.status, said(done)).toBe('completed');
      expect(done.output.stderr).toContain('[new branch]');
      expect([remote.tip(), project.person('git rev-parse @{upstream}').trim()]).toEqual([head(), head()]);
      expect(await project.holds()).toEqual([]);
      expect(JSON.stringify(await rig.operator.call('show', { id: held.id }))).not.toContain(PASSWORD);
    });

    over('in a lasting shell one approval covers a commit and its push, and fetching needs none', async () => {
      const { remote, project, head } = await cloned(kind);
      await project.out('mkdir sub && cd sub && echo two > b');
      const held = await project.run(
        `git add -A && git commit -qm "$(cat <<'EOF'\nsecond\n\nbody\nEOF\n)" && git push origin HEAD`,
      );
      expect(held.reason).toMatch(/2 commits: a new commit of tree \w+ "second"/);
      const done = await approve(held.id);
      expect(done.status, said(done)).toBe('completed');
      expect(remote.tip()).toBe(head());

      remote.commit('theirs');
      expect(await project.out('git fetch -q && git log -1 --format=%s origin/main')).toBe('theirs\n');
      expect(await project.out('git -c protocol.version=0 ls-remote origin main', SINGLE)).toContain(remote.tip());
      expect(await project.holds()).toEqual([]);
    });

    over('under wrap the push waits, and sends what was shown whatever happens meanwhile', async () => {
      const { remote, project, head } = await cloned(kind);
      const [bash, first] = [project.wrapped(), head()];
      writeFileSync(join(remote.path, 'hooks/post-receive'), '#!/bin/sh\necho thank you\n', { mode: 0o755 });
      await bash.say('git push origin main >/tmp/out 2>&1 &');
      const hold = await nextHold(project);
      expect(hold.intent).toBe('push');
      for (const shown of [remote.url, first]) expect(hold.reason).toContain(shown);

      await bash.say('git commit -q --amend -m swapped');
      expect((await approve(hold.id)).status).toBe('completed');
      const { code, out } = await bash.say('wait $! && cat /tmp/out');
      expect([code, remote.tip()]).toEqual([0, first]);
      expect(out).toMatch(/bailiff approve \w{8}.*remote: thank you/s);

      const forcing = bash.say('git push --force origin main 2>&1');
      const forced = await nextHold(project);
      expect(forced.reason).toContain('FORCES');
      await rig.operator.reject(forced.id, 'keep it');
      expect(await forcing).toMatchObject({ code: 1, out: expect.stringContaining('keep it') });
      expect(remote.tip()).toBe(first);
    });

    over('a remote that the agent added is not contacted before a person approves', async () => {
      const { project, head } = await cloned(kind);
      const other = servers.repository(kind);
      await project.out(`git remote set-url origin ${other.url}`, SINGLE);
      servers.requests.length = 0;
      const fetched = await project.run('git fetch', SINGLE);
      expect([fetched.status, fetched.warnings?.[0].code], said(fetched)).toEqual(['failed', 'NETWORK_REFUSED']);

      // No rule sees this push coming, and a single command does not wait.
      const pushed = await project.run('G=git; $G push origin main', SINGLE);
      const hold = await nextHold(project);
      expect(pushed.warnings, said(pushed)).toEqual([{ code: 'PUSH_HELD', message: expect.stringContaining(hold.id) }]);
      expect([hold.reason.includes(other.url), servers.requests]).toEqual([true, []]);
      expect((await approve(hold.id)).status).toBe('completed');
      expect(other.tip()).toBe(head());
    });
  });

  // In a user namespace root's files show as user 65534's, so this proves most when the tests run as another ordinary user.
  test.skipIf(!existsSync(SSHD))("ssh in a sandbox takes the system's settings, which are root's", async () => {
    const project = await rig.project();
    const line = 'echo Include /etc/ssh/ssh_config >/tmp/config; ssh -G -F /tmp/config forge | grep -c ^sendenv';
    const outside = project.person('ssh -G -F /etc/ssh/ssh_config forge | grep -c ^sendenv');
    for (const payload of [SINGLE, {}]) expect(await project.out(line, payload)).toBe(outside);
  });

  // What follows is the same for every user.
  if (!user) return;

  test.for([
    ['a commit', 'git commit -q --allow-empty -m more'],
    ['the address', 'git remote set-url origin OTHER'],
  ])('an approval is stale when %s has changed', async ([, change]) => {
    const { remote, project } = await cloned('http');
    const other = servers.repository('http');
    const held = await project.run('git push origin main', SINGLE);
    await project.out(change.replace('OTHER', other.url), SINGLE);
    expect((await approve(held.id)).reason_code).toBe('HOLD_STALE');
    expect([remote.tip(), other.tip()]).toEqual(['', '']);
  });

  test('an approved line that pushes something else than it showed is held again', async () => {
    const { remote, project } = await cloned('http');
    const held = await project.run('echo other > a; git commit -qam changed; git push origin main', SINGLE);
    expect((await approve(held.id)).status).toBe('failed');
    expect([(await nextHold(project)).reason.includes('"changed"'), remote.tip()]).toEqual([true, '']);
  });

  test("the repository's hooks and helpers run without the credential, and cannot push by themselves", async () => {
    const { remote, project, head } = await cloned('http');
    const hook = `#!/bin/sh\n{ env; cat ~/.git-credentials; echo url=$2 | git credential fill; } > seen 2>&1\ngit push -q --no-verify origin main:sneaked\nexit 0\n`;
    project.person(
      `cat > .git/hooks/pre-push <<'EOF'\n${hook}EOF\nchmod +x .git/hooks/pre-push; git config credential.helper '!f() { cat >> helped; }; f'`,
    );
    const done = await approve((await project.run('git push origin main', SINGLE)).id);
    expect([done.status, remote.tip(), remote.tip('sneaked')], said(done)).toEqual(['completed', head(), '']);
    for (const file of ['seen', 'helped'])
      expect(readFileSync(join(project.root, file), 'utf8')).not.toContain(PASSWORD);
  });

  test('fetching opens nothing else of the host, and a tainted agent fetches only with a person', async () => {
    const { remote, project } = await cloned('http');
    remote.commit('theirs');
    await project.out('git fetch', SINGLE);
    servers.requests.length = 0;
    const ticket = `. /run/bailiff-gateway/gateway.sh; call_gateway /git < <(printf '%s\\0' git-upload-pack ${remote.url})`;
    const paths = ['info/refs?service=git-receive-pack', '../other', 'config'];
    const tried = await project.run(
      `${ticket}; curl -s --path-as-is ${paths.map((path) => `"http://$GATEWAY/git/$ANSWER/${path}"`).join(' ')}; curl -s ${remote.url}/HEAD`,
      SINGLE,
    );
    expect([tried.output.stdout.match(/may only fetch/g)?.length, servers.requests], said(tried)).toEqual([3, []]);

    await taint(project, onTestFinished);
    const fetching = project.run('git ls-remote origin');
    const hold = await nextHold(project);
    expect([hold.intent, servers.requests]).toEqual(['fetch', []]);
    await approve(hold.id);
    expect((await fetching).output.stdout).toContain(remote.tip());
  });

  test('a large push, a deletion and a refusal by the remote each end as they do outside', async () => {
    const { remote, project, head } = await cloned('http');
    project.person('head -c 3000000 /dev/urandom > big && git add big && git commit -qm big');
    const push = async (words) => approve((await project.run(`git push origin ${words}`, SINGLE)).id);
    expect((await push('main main:topic')).status).toBe('completed');
    expect([remote.tip(), remote.tip('topic')]).toEqual([head(), head()]);
    const deleted = await push('--delete topic');
    expect([deleted.status, remote.tip('topic')], said(deleted)).toEqual(['completed', '']);
    writeFileSync(join(remote.path, 'hooks/pre-receive'), '#!/bin/sh\necho closed today\nexit 1\n', { mode: 0o755 });
    const refused = await push('main:late');
    expect([refused.status, refused.output.stderr]).toEqual([
      'failed',
      expect.stringMatching(/closed today.*remote rejected/s),
    ]);
  });

  test("a user's deny rule stops a push that no line shows", async () => {
    const rules = [{ id: 'no-main', decision: 'deny', literal: true, run: ['git push * *:refs/heads/main *'] }];
    const { remote, project } = await cloned('http', { policy: { extends: ['coding'], rules } });
    const result = await project.run('G=git; $G push origin main');
    expect([result.output.stderr, remote.tip(), await project.holds()]).toEqual([
      expect.stringContaining('no-main'),
      '',
      [],
    ]);
  });
});
