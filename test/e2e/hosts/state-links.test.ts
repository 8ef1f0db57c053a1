// A workspace's sessions share one copy of a host's state, so one of them can change it while the next is being built on it.
import { mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { spawnCli } from '../../support/cli.ts';
import { startDaemon } from '../../support/daemon.ts';
import { writeTree } from '../../support/scratch.ts';

// A start removes a link that it finds, so each turn plants a new one.
const SWAP = `
import ctypes, itertools, os, sys, time
os.chdir(os.path.expanduser('~/.claude'))
print('swapping', flush=True)
exchange = ctypes.CDLL(None).renameat2
for other in (b'other-%d' % turn for turn in itertools.count()):
    os.symlink(sys.argv[1], other)
    for _ in range(2):
        exchange(-100, b'projects', -100, other, 2)
        time.sleep(0.002)`;

// While bubblewrap builds, the machine's files are under /oldroot, and before version 0.12 it follows a link there.
test('a link that one session keeps planting leads no starting session outside', async () => {
  const site = await startDaemon({ user: true });
  const outside = join(site.folder, 'outside');
  mkdirSync(outside);
  site.own();
  const wrap = ['wrap', '--host', 'claude', '--'];
  const swapper = spawnCli([...wrap, 'python3', '-c', SWAP, `/oldroot${outside}`], {
    cwd: site.ws,
    env: site.env,
    user: true,
  });
  await new Promise((resolve) => swapper.stdout.once('data', resolve));
  for (let start = 0; start < 8; start++) await site.cli([...wrap, 'true']);
  swapper.kill();
  await new Promise((resolve) => swapper.once('close', resolve));
  expect(readdirSync(outside)).toEqual([]);

  const written = await site.cli([...wrap, 'sh', '-c', 'cd ~/.claude/projects/*-ws && echo kept >note']);
  expect([written.code, readdirSync(join(site.userHome, '.claude/projects'), { recursive: true })]).toEqual([
    0,
    expect.arrayContaining([expect.stringMatching(/-ws\/note$/)]),
  ]);
});

test('a folder that a session put where a file belongs is set aside whole, and the next session starts', async () => {
  const site = await startDaemon({ user: true });
  writeTree(site.userHome, { '.claude/settings.json': '{"model":"a"}' });
  site.own();
  const inSession = (line) => site.cli(['wrap', '--host', 'claude', '--', 'sh', '-c', `cd ~/.claude && ${line}`]);
  await inSession('rm settings.json && mkdir settings.json && echo kept >settings.json/note');
  expect((await inSession('cat settings.json set-aside-*/note')).stdout).toBe('{"model":"a"}kept\n');
});
