// A program. It runs outside a session's sandbox, with the right to mount in it, and shows one more path there read-only.
import { closeSync, constants, fstatSync, openSync, readFileSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import { makeFolders } from '../../paths/make-folders.ts';
import { confinedOpen, O_PATH, RESOLVE } from '../../system/confined-open.ts';
import { loadLibc } from '../../system/libc.ts';
import { MountCalls } from '../../system/mounts.ts';
import type { ShareRequest } from './shares.ts';

try {
  const { first, source, target, covers, scratch, owner }: ShareRequest = JSON.parse(readFileSync(0, 'utf8'));
  const libc = loadLibc();
  const [mounts, openConfined] = [new MountCalls(libc), confinedOpen(libc)];
  const open = (folder: number, path: string) =>
    libc.check(openConfined(folder, Buffer.from(path), O_PATH, RESOLVE.noLinks | RESOLVE.inRoot), `open ${path}`);
  const [root, namespace] = [openSync(`${first}/root`, O_PATH), openSync(`${first}/ns/mnt`, 'r')];

  // The secrets are covered in a namespace of this program's own, so the session never has the folder without its covers.
  mounts.enter();
  mounts.isolate();
  const outside = openSync('/', O_PATH);
  for (const cover of covers) mounts.bind(open(outside, cover.source), open(outside, cover.path), cover.path);
  const tree = mounts.copy(open(outside, source), source, 'sealed');
  const [isFolder, home] = [fstatSync(tree).isDirectory(), openSync('/proc/thread-self/ns/mnt', 'r')];

  mounts.enter(namespace);
  // The sandbox's root is read-only, so the place is made through a writable copy of that mount.
  const top = scratch.findLast((folder) => isWithin(folder, target)) ?? '/';
  const writable = top === '/' ? mounts.copy(root, '/', 'opened') : open(root, top);
  mounts.enter(home);
  const below = target.slice(top.length);
  const folder = makeFolders(`/proc/self/fd/${writable}/.`, isFolder ? below : dirname(below), { owner });
  const { O_CREAT, O_NOFOLLOW, O_NONBLOCK } = constants;
  if (!isFolder)
    closeSync(openSync(`/proc/self/fd/${folder}/${basename(target)}`, O_CREAT | O_NOFOLLOW | O_NONBLOCK, 0o600));
  mounts.enter(namespace);
  mounts.move(tree, open(root, target), target);
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
}
