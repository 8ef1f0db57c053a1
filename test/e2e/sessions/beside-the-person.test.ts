import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { describe, expect, onTestFinished, test } from 'vitest';
import { ORDINARY_ID } from '../../support/cli.ts';
import { sized } from '../../support/soak.ts';
import { ACCOUNTS, REPOSITORY, sessionRig } from './rig.ts';

const FIND = 'find . -mindepth 1 -name .git -prune -o';
const TREE = `${FIND} -printf '%p %y %m %l\\n' | sort; ${FIND} -type f -print | sort | xargs cksum`;
const READ_ALL = `${FIND} -type f -print 2>/dev/null | xargs cat &>/dev/null`;

const PROGRAMS = {
  'rewrites files': 'echo line >> server.log; echo $RANDOM > bundle.js; echo $RANDOM > next; mv next manifest.json',
  'rebuilds a folder': 'rm -rf dist; mkdir -p dist/js; for i in 1 2 3; do echo $RANDOM > dist/js/$i.js; done',
  'swaps folders': 'mkdir -p next; echo $RANDOM > next/a; rm -rf old; [ -d out ] && mv out old; mv next out',
  'downloads a large file': 'head -c 2000000 /dev/urandom > big.part; mv big.part big.bin',
  commits: 'echo $RANDOM > theirs; git add theirs; git commit -qm more',
};

describe.each(ACCOUNTS)('a session of $who', ({ user }) => {
  const rig = sessionRig({ user });
  const ids = user && process.getuid() === 0 ? { uid: ORDINARY_ID, gid: ORDINARY_ID } : {};

  test.each(Object.keys(PROGRAMS))("logs only its own work while the person's program %s", async (name) => {
    const p = await rig.project({ files: { mine: '' }, setup: REPOSITORY });
    await p.out('true');
    const env = { PATH: process.env.PATH, HOME: rig.site.userHome };
    const loop = `until [ -e stop ]; do ${PROGRAMS[name]}; done`;
    const program = spawn('bash', ['-c', loop], { cwd: p.root, env, stdio: 'ignore', ...ids });
    const exited = once(program, 'exit');
    onTestFinished(() => void program.kill());
    for (let step = 0; step < sized(12, 300); step++) {
      const { error, warnings, changes } = await p.run(`${READ_ALL}; echo ${step} >> mine`);
      expect({ error, warnings, paths: changes.map(({ path }) => path) }).toEqual({ error: null, paths: ['mine'] });
    }
    p.person('touch stop');
    await exited;
    expect(await p.out(TREE)).toBe(p.person(TREE));
  });

  test.each([
    { how: 'renamed', move: 'mv src/a b', to: 'b' },
    { how: 'renamed, with a new file in its place', move: 'mv src/a src/a.bak; echo new > src/a', to: 'src/a.bak' },
    { how: 'moved among packages', move: 'mkdir node_modules; mv src/a node_modules/b', to: 'node_modules/b' },
    { how: 'moved with its folder', move: 'mv src lib', to: 'lib/a' },
    { how: 'renamed while the session has it open', first: 'exec 7< src/a', move: 'mv src/a b', to: 'b' },
  ])('can write a file that the person edited and then $how', async ({ first = 'cat src/a', move, to }) => {
    const p = await rig.project({ files: { 'src/a': 'one\n' } });
    await p.out(first);
    p.person('echo two >> src/a');
    await p.out('cat src/a');
    p.person(`${move}; echo three >> ${to}`);
    await p.out(`echo four >> ${to}`);
    expect(p.person(`cat ${to}`)).toBe('one\ntwo\nthree\nfour\n');
    expect(await p.out(TREE)).toBe(p.person(TREE));
  });

  test.each([
    { how: 'replaces', change: 'rm -r lib; mkdir -p lib/sub; echo new > lib/a; echo b > lib/sub/b' },
    { how: 'removes', change: 'rm -r lib' },
  ])('goes on when the person $how a folder that it holds', async ({ change }) => {
    const p = await rig.project({ files: { 'lib/a': 'old\n' } });
    await p.out('exec 7< lib/a');
    p.person(change);
    const { output, warnings } = await p.run(`cat <&7; ${TREE}`);
    expect([output.stdout, warnings]).toEqual([`old\n${p.person(TREE)}`, undefined]);
  });

  test('copies the whole of a file that the person has made longer', async () => {
    const p = await rig.project({ files: { 'node_modules/a': 'a', big: 'b'.repeat(2 << 20) } });
    await p.out('cat node_modules/a big > /dev/null');
    p.person('echo more | tee -a node_modules/a >> big');
    await p.out('cp node_modules/a a.copy; cp big big.copy');
    expect(p.person('cat a.copy big.copy | cksum')).toBe(p.person('cat node_modules/a big | cksum'));
  });

  test('goes on when the person shortens a file while its old content is being kept', async () => {
    const p = await rig.project({ setup: 'mkdir build; truncate -s 40M build/log' });
    const shorten = 'for size in {39..0}M; do truncate -s $size build/log; done';
    const saving = p.meanwhile(`until [ -e go ]; do sleep 0.002; done; ${shorten}; touch stop`);
    await p.out('touch go; until [ -e stop ]; do echo line >> build/log; done');
    expect((await saving).code).toBe(0);
  });

  test('may do what the person has just permitted', async () => {
    const files = { 'node_modules/tool': '#!/bin/sh\necho ran', 'locked/a': 'a' };
    const p = await rig.project({ files, setup: 'chmod 555 locked' });
    await p.out('ls -l node_modules locked; exec 7< locked');
    p.person('chmod 755 locked');
    await p.out('echo b > locked/b');
    p.person('chmod 755 node_modules/tool');
    expect(await p.out('node_modules/tool')).toBe('ran\n');
  });
});
