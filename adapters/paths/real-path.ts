import { realpathSync } from 'node:fs';

/** Undefined if nothing is there, or the way to it is closed. */
export function realPathOf(path: string): string | undefined {
  try {
    return realpathSync.native(path);
  } catch {
    return undefined;
  }
}
