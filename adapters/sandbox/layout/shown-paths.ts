import { isWithin } from '../../../src/protocol/text/is-within.ts';
import { SYSTEM_FOLDERS } from '../../confinement/bubblewrap.ts';
import type { Layout } from './layout.ts';

/** Whether a sandbox has the machine's own entry at this absolute path, and not one of its own or none. */
export function isShown(layout: Layout, path: string): boolean {
  const { root, layers, rest, machine, session, home } = layout;
  const folders = [
    root,
    ...layers.map(({ folder }) => folder),
    ...(rest ? [rest.folder] : []),
    ...SYSTEM_FOLDERS,
    ...['/dev', '/proc'],
    ...machine.readable,
    ...(session?.mounts ?? []).map(({ target }) => target),
    ...(home.lasting?.caches ?? []).map((cache) => cache.path),
  ];
  return folders.some((folder) => isWithin(folder, path));
}
