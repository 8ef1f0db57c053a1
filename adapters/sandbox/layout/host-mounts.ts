import { existsSync, readdirSync, readlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import { SYSTEM_FOLDERS } from '../../confinement/bubblewrap.ts';
import type { Layout } from './layout.ts';
import type { Mount } from './mounts.ts';

/** What a session's profile adds. Where another mount has the same place, that one must come after these. */
export function hostMounts({ session }: Layout, reach: (source: string) => string): Mount[] {
  const wanted = session?.mounts ?? [];
  const missing = wanted.filter(
    ({ target }) => !existsSync(target) && SYSTEM_FOLDERS.some((it) => isWithin(it, target)),
  );
  return [
    ...[...new Set(missing.map(({ target }) => nearestFolder(target)))].flatMap(rebuilt),
    ...wanted.map(({ source, target, writable }) => ({
      target,
      how: [writable ? '--bind' : '--ro-bind', reach(source)],
      isAgents: writable,
    })),
  ];
}

function nearestFolder(path: string): string {
  return existsSync(path) ? path : nearestFolder(dirname(path));
}

/** Nothing can be made in a read-only folder to mount on, so a new one is filled with all that the real one has. */
function rebuilt(folder: string): Mount[] {
  const entries = readdirSync(folder, { withFileTypes: true }).map((entry) => {
    const target = join(folder, entry.name);
    return { target, how: entry.isSymbolicLink() ? ['--symlink', readlinkSync(target)] : ['--ro-bind-try', target] };
  });
  return [{ target: folder, how: ['--tmpfs'], sealed: true }, ...entries];
}
