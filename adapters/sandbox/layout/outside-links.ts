import { lstatSync, readlinkSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import type { Layout } from './layout.ts';
import { isShown } from './shown-paths.ts';

const MAX_LINKS = 8;

export interface OutsideLink {
  /** Relative to the workspace. */
  readonly link: string;
  readonly target: string;
}

/**
 * The link in the workspace by which an absolute path leaves what the sandbox shows. It reads only the links that a
 * command could read itself, and looks at nothing outside.
 */
export function outsideLinkOn(layout: Layout, path: string, linksLeft = MAX_LINKS): OutsideLink | undefined {
  const { root } = layout;
  if (!isWithin(root, path) || linksLeft === 0) return undefined;
  let here = root;
  for (const name of relative(root, path).split('/')) {
    here = join(here, name);
    const { isFolder, target } = lookAt(here);
    if (isFolder) continue;
    if (target === undefined || isHidden(layout, here)) return undefined;
    if (!isShown(layout, target)) return { link: relative(root, here), target };
    return outsideLinkOn(layout, join(target, relative(here, path)), linksLeft - 1);
  }
  return undefined;
}

function isHidden({ layers }: Layout, path: string): boolean {
  return layers.some(({ folder, closed, secrets }) =>
    [...closed, ...secrets].some((entry) => isWithin(join(folder, entry.path), path)),
  );
}

/** The path comes from a program's output, so it may be anything. */
function lookAt(path: string): { readonly isFolder?: boolean; readonly target?: string } {
  try {
    const stats = lstatSync(path, { throwIfNoEntry: false });
    if (stats?.isSymbolicLink()) return { target: resolve(dirname(path), readlinkSync(path)) };
    return { isFolder: stats?.isDirectory() === true };
  } catch {
    return {};
  }
}
