import { chmodSync, mkdirSync, statSync } from 'node:fs';
import { tryLock } from '../home/lock.ts';
import type { Home } from '../home/paths.ts';
import { BailiffError, messageOf } from '../protocol/errors.ts';

/** Makes the home if it is missing, closes it to other users, and takes its lock unless another process has it. */
export function claimHome(home: Home): (() => void) | undefined {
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
  return tryLock(home);
}
