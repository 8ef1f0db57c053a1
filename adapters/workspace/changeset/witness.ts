import { createHash } from 'node:crypto';
import { errnoOf, isRefusal } from '../../../src/protocol/errors.ts';
import { stampOf } from '../../../src/protocol/file-stamp.ts';
import type { Scope } from '../../../src/workspaces/scope.ts';
import { hashAt } from '../../paths/content.ts';
import { byPath } from '../../paths/names.ts';
import { type Pace, pacer } from '../../paths/pace.ts';
import { linkOnDisk, resolvePath } from '../../paths/resolve.ts';
import { scanTree } from '../../paths/state.ts';
import { type PathWalker, withWalker } from '../../paths/walker.ts';
import { indexDigestAt } from '../git/index-file.ts';

const MAX_HASHED_BYTES = 64 << 20;

export function witness(scope: Scope, paths: readonly string[]): Promise<Record<string, string>> {
  const pace = pacer();
  return withWalker(scope.workspace, async (walker) => {
    const values: [string, string][] = [];
    for (const path of paths) {
      const value = await fingerprintOf({ ...scope, base: '.' }, path, walker, pace).catch((error) => {
        if (errnoOf(error) === undefined) throw error;
        return `unreadable ${errnoOf(error)}`;
      });
      values.push([path, value]);
      await pace();
    }
    return Object.fromEntries(values);
  });
}

async function fingerprintOf(scope: Scope, given: string, walker: PathWalker, pace: Pace): Promise<string> {
  const hash = createHash('sha256');
  const links: string[] = [];
  const resolved = resolvePath(scope, `./${given}`, {}, (absolute) => {
    const target = linkOnDisk(absolute);
    if (target !== undefined) links.push(target);
    return target;
  });
  hash.update(JSON.stringify([links, isRefusal(resolved) ? resolved.refused : resolved.path]));
  if (isRefusal(resolved)) return hash.digest('hex');

  // The file itself counts by its content, so that saving it unchanged spoils no approval; those in a folder, by time.
  const states = await scanTree(walker.find(resolved.path), resolved.path, pace, async (address, state) => {
    const digest = await indexDigestAt(address, state);
    if (digest) return { ...state, sha256: digest };
    const hashed = state.path === resolved.path && state.type === 'file' && state.size <= MAX_HASHED_BYTES;
    return hashed ? { ...state, sha256: await hashAt(address).catch(() => stampOf(state)) } : state;
  });
  for (const state of states.sort(byPath)) {
    const content = state.type === 'file' ? (state.sha256 ?? stampOf(state)) : state.target;
    hash.update(JSON.stringify([state.path, state.type, state.mode, content]));
    await pace();
  }
  return hash.digest('hex');
}
