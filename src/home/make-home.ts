import { chmodSync, mkdirSync, statSync } from 'node:fs';
import { BailiffError, messageOf } from '../protocol/errors.ts';
import type { Home } from './paths.ts';

/** Makes the home if it is missing, and closes it to other users. */
export function makeHome(home: Home): void {
  try {
    mkdirSync(home.folder, { recursive: true, mode: 0o700 });
    const { mode, uid } = statSync(home.folder);
    if (uid !== (process.getuid?.() ?? uid)) throw new Error(`it belongs to user ${uid}`);
    if (mode & 0o1000) throw new Error('it is a folder that all users share');
    if (mode & 0o077) chmodSync(home.folder, 0o700);
  } catch (error) {
    const remedy = 'name a folder of your own with --home or BAILIFF_HOME';
    throw new BailiffError('HOME_UNUSABLE', `cannot use ${home.folder} as the home: ${messageOf(error)}; ${remedy}`);
  }
}
