import { closeSync, fstatSync } from 'node:fs';
import { join, normalize } from 'node:path';
import { ActionError, errnoOf } from '../../../src/protocol/errors.ts';
import type { Scope } from '../../../src/workspaces/scope.ts';
import { makeFolders } from '../../paths/make-folders.ts';
import { guardOf } from '../../paths/resolve.ts';
import type { Account } from './machine.ts';

/** A folder that an unstaged command writes directly. */
export interface Writable {
  readonly folder: string;
  readonly inode: number;
}

/** Makes the folder if it is missing. No link is followed: an earlier command could have aimed one anywhere. */
export function openWritable(scope: Scope, given: string, account: Account): Writable {
  const { root, gitFolder } = scope.workspace;
  const path = normalize(given);
  const names = path.split('/').filter((name) => name !== '' && name !== '.');
  if (path.startsWith('/') || names.includes('..')) {
    throw new ActionError('PATH_OUTSIDE_WORKSPACE', `the writable folder ${given} must lie inside the workspace`);
  }
  const refusal = guardOf(scope)(names.join('/') || '.');
  if (refusal) throw new ActionError(refusal.refused, refusal.reason);
  const [start, steps] = gitFolder && names[0] === '.git' ? [gitFolder, names.slice(1)] : [root, names];

  try {
    const descriptor = makeFolders(start, steps.join('/'), {
      owner: account.uid === process.getuid?.() ? undefined : account,
    });
    const { ino } = fstatSync(descriptor);
    closeSync(descriptor);
    return { folder: join(start, ...steps), inode: ino };
  } catch (cause) {
    const remedy = 'it must be a real folder, with no link on the way';
    throw new ActionError('WRONG_TYPE', `the writable folder ${given} cannot be used (${errnoOf(cause)}); ${remedy}`);
  }
}
