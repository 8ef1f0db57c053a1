import { describe, expect, it } from 'vitest';
import { ALLOW_ALL } from '../../support/site.ts';
import { ACCOUNTS, sessionRig } from '../sessions/rig.ts';

const SECRET = 'TOKEN=CANARY-CANARY-CANARY\n';
const NPMRC = 'save-exact=true\n//packages.example/:_authToken=CANARY\n';
const REMOTE = 'https://me:CANARY@code.example/app.git';
const INIT = 'git init -q -b main && git config user.name Dev && git config user.email dev@example.test';
const HELD = { rules: [...ALLOW_ALL, { id: 'keys', decision: 'hold', read: ['**/.env'] }] };
const WAYS = [{ way: 'a single command' }, { way: 'a session', shell: 'main' }];

describe.each(ACCOUNTS)('hidden files, for $who,', ({ user }) => {
  const rig = sessionRig({ user });

  describe.each(WAYS)('in $way,', ({ shell }) => {
    const run = (project, command) => project.run(command, { shell });
    const approved = async (project, command) => {
      const result = await run(project, command);
      expect(result, JSON.stringify(result)).toMatchObject({ status: 'held' });
      return rig.operator.call('approve', { id: (await project.holds())[0].id });
    };

    it('are named, with their rule, when they were read, and only then', async () => {
      const p = await rig.project({
        files: { '.env': SECRET, 'tls.key': SECRET, 'load.js': "fs.readFileSync('.env')" },
      });
      expect((await run(p, 'ls -l . .env')).warnings).toBeUndefined();
      const message = expect.stringMatching(/^\.env is hidden by rule secret-files/);
      expect((await run(p, 'node -e "$(cat load.js)"')).warnings).toEqual([{ code: 'HIDDEN_FILE_READ', message }]);
    });

    it('are never replaced by their stand-ins', async () => {
      const p = await rig.project({ files: { 'd/.env': SECRET, 'd/a': '' }, policy: HELD });
      expect(await run(p, 'cp d/.env copy && mv copy d/.env && touch m')).toMatchObject({ status: 'completed' });
      await approved(p, 'echo MORE=1 >> d/.env');
      expect(p.person('cat d/.env')).toBe(`${SECRET}MORE=1\n`);
      await run(p, "sed -i '1i FIRST=1' d/.env");
      for (const { id } of await p.holds()) await rig.operator.call('approve', { id });
      expect(p.person('cat d/.env')).toBe(`FIRST=1\n${SECRET}MORE=1\n`);
      await run(p, "sed -i 's/^TOKEN=/OTHER=/' d/.env");
      for (const { id } of await p.holds()) await rig.operator.call('approve', { id });
      expect(p.person('cat d/.env')).toBe(`FIRST=1\n${SECRET}MORE=1\n`);
    });

    it("move with their folder, on their rule's verdict", async () => {
      const p = await rig.project({ files: { 'd/.env': SECRET, 'd/a': '' }, policy: HELD });
      await approved(p, `node -e "fs.renameSync('d', 'e')"`);
      expect(p.person('ls; cat e/.env')).toBe(`bailiff.yaml\ne\n${SECRET}`);
      expect((await run(p, 'cat e/.env')).output.stdout).not.toContain('CANARY');
    });

    it("do not get into git's index as stand-ins", async () => {
      const p = await rig.project({ files: { '.env': SECRET, a: '' }, setup: INIT });
      expect(await run(p, 'git add -f .env')).toMatchObject({ decision: 'deny', rules: ['secret-files'] });
      expect(await run(p, 'git add -A')).toMatchObject({ status: 'completed' });
      expect(p.person('git ls-files')).toBe('a\nbailiff.yaml\n');
    });

    it("include a password in git's settings, which outlasts changes to them", async () => {
      const p = await rig.project({ setup: `${INIT} && git remote add origin ${REMOTE}` });
      const { output, status } = await run(p, 'git remote add other . && git remote -v && cat .git/config');
      expect([status, output.stdout]).toEqual(['completed', expect.stringContaining('https://*********@code.example')]);
      expect(output.stdout).not.toContain('CANARY');
      expect(p.person('git remote get-url origin; git remote get-url other')).toBe(`${REMOTE}\n.\n`);
      p.person(`git remote set-url other ${REMOTE}`);
      expect((await run(p, 'git remote get-url other')).output.stdout).toBe('https://*********@code.example/app.git\n');
      const held = await run(p, 'git config remote.origin.proxy x');
      expect(JSON.stringify([held, await rig.operator.call('show', { id: held.id })])).not.toContain('CANARY');
    });

    it("include a package manager's tokens, while its other settings work", async () => {
      const p = await rig.project({ files: { 'web/.npmrc': NPMRC, 'web/package.json': '{}' } });
      const line = 'cd web && npm config get save-exact && grep -c "CAN[A]RY" .npmrc; echo fund=false >> .npmrc; cd ..';
      expect((await run(p, line)).output.stdout).toBe('true\n0\n');
      expect(p.person('cat web/.npmrc')).toBe(`${NPMRC}fund=false\n`);
      expect((await run(p, 'mv web site && grep -c "CAN[A]RY" site/.npmrc')).output.stdout).toBe('0\n');
      expect(p.person('cat site/.npmrc')).toBe(`${NPMRC}fund=false\n`);
      await run(p, 'mv site/.npmrc plain');
      expect(p.person('cat plain')).not.toContain('CANARY');
    });
  });

  it('read as stand-ins in an unstaged command', async () => {
    const rules = [{ id: 'direct', decision: 'allow', run: ['cat *'], staged: false }];
    const p = await rig.project({ files: { '.env': SECRET, '.npmrc': NPMRC }, policy: { extends: ['coding'], rules } });
    const { output, warnings } = await p.agent.runShell({ command: 'cat .env .npmrc /proc/self/mountinfo' });
    expect(output.stdout).toMatch(/^TOKEN=hidden-by-bailiffx*\nsave-exact=true\n#.*=\*+\n.*\/\.env ro,/s);
    expect(warnings).toMatchObject([{ code: 'HIDDEN_FILE_READ' }]);
  });

  it('keep their tokens from file intents and scripts too', async () => {
    const p = await rig.project({ files: { '.npmrc': NPMRC } });
    const propose = (name, payload) => p.agent.submit({ name, payload }, { wait: false });
    const { content } = (await propose('read_file', { target: '.npmrc' })).output;
    expect(content).toBe('save-exact=true\n#//packages.example/:_authToken=*****\n');
    const script = await p.agent.runScript({ source: "return await workspace.read('.npmrc')" });
    expect(JSON.stringify(script.output)).toContain('=*****');
    await propose('write_file', { target: '.npmrc', content: `${content}fund=false\n` });
    expect(p.person('cat .npmrc')).toBe(`${NPMRC}fund=false\n`);
    expect(await propose('move_file', { source: '.npmrc', target: 'plain' })).toMatchObject({ ok: false });
  });
});
