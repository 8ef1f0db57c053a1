// The sandboxes in which git reads an agent's objects start as a command's does.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { expect, test } from 'vitest';
import { Pack } from '../../../adapters/git/pack.ts';
import { ObjectStore } from '../../../adapters/workspace/git/object-store.ts';
import { rig } from '../../adapters/workspace/rig.ts';
import { scratch } from '../../support/scratch.ts';

const filtersOf = (pid) => Number(/^Seccomp_filters:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]);

/** How a waiting git that has this argument is confined, and whether it sees `folder`. */
async function confinementOf(argument, folder) {
  const isIt = (pid) => {
    try {
      const words = readFileSync(`/proc/${pid}/cmdline`, 'utf8').split('\0');
      return words[0] === 'git' && words.includes(argument);
    } catch {
      return false;
    }
  };
  await expect.poll(() => readdirSync('/proc').find(isIt)).toBeDefined();
  const pid = readdirSync('/proc').find(isIt);
  const mounts = readFileSync(`/proc/${pid}/mountinfo`, 'utf8');
  return { filters: filtersOf(pid) - filtersOf('self'), sees: mounts.includes(folder) || !/ \/ ro,/.test(mounts) };
}

test('git takes in a pushed pack behind the filter', async () => {
  const { scope, home, root } = rig();
  const [source, maxBytes] = [new PassThrough(), 1_000_000 + process.pid];
  const received = Pack.receive(scope, home, source, 40, maxBytes);
  expect(await confinementOf(`--max-input-size=${maxBytes}`, root)).toEqual({ filters: 1, sees: false });
  source.end('no pack');
  await expect(received).rejects.toThrow('its objects cannot be read');
});

test("git reads a workspace's objects behind the filter, and still finds those that are borrowed", async () => {
  const [top, unrelated] = [scratch(), scratch()];
  const script = `git init -q lender && git -C lender -c user.name=D -c user.email=d@example.test commit -q --allow-empty -m one
    git clone -q --shared lender ws && git -C ws rev-parse HEAD`;
  const head = execFileSync('sh', ['-ec', script], { cwd: top, encoding: 'utf8' }).trim();
  const folders = [join(top, 'ws/.git/objects')];
  const store = new ObjectStore({ scratch: scratch(), folders, readable: [], workspaceRoots: [] });
  expect(await store.missing([head, '1'.repeat(40)])).toEqual(['1'.repeat(40)]);

  const format = `--batch-check=${process.pid}`;
  const git = store.start('sha1', ['cat-file', format]);
  expect(await confinementOf(format, unrelated)).toEqual({ filters: 1, sees: false });
  git.kill();
});
