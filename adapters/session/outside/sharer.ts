// A program. It runs outside a session's sandbox, with the right to mount in it, and shows one more path there read-only.
import { closeSync, constants, openSync, readFileSync, rmSync, statSync, symlinkSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import { makeFolders } from '../../paths/make-folders.ts';
import { confinedOpen, O_PATH, RESOLVE } from '../../system/confined-open.ts';
import { loadLibc } from '../../system/libc.ts';
import { MountCalls } from '../../system/mounts.ts';
import type { ShareRequest } from './shares.ts';

try {
  const request: ShareRequest = JSON.parse(readFileSync(0, 'utf8'));
  const { first, source, target, covers, scratch, owner, live, alias } = request;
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
  const own = openSync('/proc/thread-self/ns/mnt', 'r');
  const from = live === undefined ? own : openSync(live, 'r');

  /** Makes the folders above a path of the session's, and gives this program's name for that path. */
  const placeFor = (path: string) => {
    mounts.enter(namespace);
    // The sandbox's root is read-only, so the place is made through a writable copy of that mount.
    const top = scratch.findLast((folder) => isWithin(folder, path)) ?? '/';
    const writable = top === '/' ? mounts.copy(root, '/', 'opened') : open(root, top);
    mounts.enter(own);
    const above = makeFolders(`/proc/self/fd/${writable}/.`, dirname(path.slice(top.length)), { owner });
    return { above: `/proc/self/fd/${above}/.`, name: basename(path) };
  };
  const { above, name } = placeFor(target);
  const { O_CREAT, O_NOFOLLOW, O_NONBLOCK } = constants;
  if (statSync(source).isDirectory()) makeFolders(above, name, { owner });
  else closeSync(openSync(`${above}/${name}`, O_CREAT | O_NOFOLLOW | O_NONBLOCK, 0o600));
  if (alias) {
    const link = placeFor(alias);
    rmSync(`${link.above}/${link.name}`, { force: true });
    symlinkSync(target, `${link.above}/${link.name}`);
  }

  // A cover that the monitor adds reaches the copy only once that is in place, so nothing comes between these steps.
  mounts.enter(from);
  const tree = mounts.copy(open(openSync('/', O_PATH), source), source, 'sealed');
  mounts.enter(namespace);
  mounts.move(tree, open(root, target), target);
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
}
