import { posix } from 'node:path';
import type { Argument } from './words.ts';

/**
 * The folders that the shell may be in: absolute, or relative to where the line starts. Null is a folder that the text
 * does not tell. With none, that point of the line is never reached.
 */
export type Places = readonly (string | null)[];

/** Where the shell may be after a command, by how the command ended. */
export interface Exits {
  readonly ok: Places;
  readonly failed: Places;
}

export const START: Places = ['.'];
export const ANYWHERE: Places = [null];
const MAX_PLACES = 8;
const MAX_PATH = 4096;

export function stay(at: Places): Exits {
  return { ok: at, failed: at };
}

export function union(first: Places, second: Places): Places {
  if (first === second) return first;
  const all = [...new Set([...first, ...second])];
  return all.length > MAX_PLACES ? ANYWHERE : all;
}

export function either({ ok, failed }: Exits): Places {
  return union(ok, failed);
}

export function leaves(at: Places, exits: Exits): boolean {
  return either(exits).some((place) => !at.includes(place));
}

export function enter(at: Places, folder: Argument | 'unknown'): Places {
  if (folder === 'unknown' || !folder.known) return ANYWHERE;
  // Where `..` leads from a folder that may be a link depends on the shell's options.
  const climbsBack = (path: string) => /(?:^|\/)(?!\.\.?\/)[^/]+\/+(?:\.\/+)*\.\.(?:\/|$)/.test(path);
  return locate(at, folder.text).map((path) =>
    path === null || path.length > MAX_PATH || climbsBack(path) ? null : posix.join(path, '.'),
  );
}

/** The file that a path names from each place. `..` is kept, because only the disk knows where it leads. */
export function locate(at: Places, path: string): Places {
  if (path.startsWith('/')) return [path];
  const from = at.length > 0 ? at : ANYWHERE;
  return from.map((place) => (place === null ? null : place === '.' ? path : `${place.replace(/\/$/, '')}/${path}`));
}
