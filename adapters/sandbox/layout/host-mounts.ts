import { existsSync, statSync } from 'node:fs';
import { dirname, relative } from 'node:path';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import { SYSTEM_FOLDERS } from '../../confinement/bubblewrap.ts';
import type { Layout } from './layout.ts';
import type { Mount, Sources } from './mounts.ts';

/** What a session's profile adds. Where another mount has the same place, that one must come after these. */
export function hostMounts({ session }: Layout, { reach, extended }: Sources): Mount[] {
  const wanted = session?.mounts ?? [];
  const missing = wanted.filter(
    ({ target }) => !existsSync(target) && SYSTEM_FOLDERS.some((it) => isWithin(it, target)),
  );
  const mountPointsIn = (folder: string) =>
    missing
      .filter(({ target }) => nearestFolder(target) === folder)
      .map(({ source, target }) => ({ path: relative(folder, target), isFolder: statSync(source).isDirectory() }));
  return [
    ...Array.from(new Set(missing.map(({ target }) => nearestFolder(target))), (folder) => ({
      target: folder,
      how: ['--ro-bind', extended(folder, mountPointsIn(folder))],
    })),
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
