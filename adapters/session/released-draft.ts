// Earlier releases ran a session on an overlay, and a crash left its unsaved work in that overlay's upper folder.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { ChangeRules } from '../../src/engine/sessions/runtime.ts';
import { hashAt } from '../paths/content.ts';
import { byPath, childOf, shown } from '../paths/names.ts';
import { pacer } from '../paths/pace.ts';
import { guardOf } from '../paths/resolve.ts';
import { namesIn, type State, scanTree, stateAt } from '../paths/state.ts';
import { loosen } from '../paths/trees.ts';
import { type PathWalker, withWalker } from '../paths/walker.ts';
import { foldersOf } from '../sandbox/launch/startup.ts';
import { unlessGone } from '../system/file-users.ts';
import { indexDigestAt } from '../workspace/git/index-file.ts';
import type { KeptStep } from '../workspace/journal/read.ts';
import { isWhiteout } from '../workspace/overlay/marks.ts';

/** Git's locks and unfinished files, and the names that Bailiff itself used for a moment. */
const PASSING =
  /(?:^|\/)(?:\.git\/.*(?:\.lock$|objects\/(?:.*\/)?(?:tmp_|\.tmp-)|gc\.pid$)|\.bailiff-(?:rename-)?[0-9a-f]{12})/;

/** What was written before `until` had been saved or taken back, but for the paths in `except`. */
interface Checkpoint {
  readonly until: number;
  readonly except: readonly string[];
}

/** The draft's work, as steps that wait. A deletion that left no whiteout is not found, which loses nothing. */
export function unsavedSteps(folder: string, { scope, terms }: ChangeRules): Promise<KeptStep[]> {
  const checkpoint: Checkpoint = unlessGone(() =>
    JSON.parse(readFileSync(join(folder, 'checkpoint.json'), 'utf8')),
  ) ?? { until: 0, except: [] };
  const [found, waiting, guard, pace] = [
    new Map<string, KeptStep>(),
    new Set(checkpoint.except),
    guardOf(scope),
    pacer(),
  ];
  const add = (path: string, before?: State, after?: State, content?: string) =>
    found.set(path, {
      slot: found.size,
      path,
      before,
      after,
      old: '',
      content: after?.type === 'file' ? content : undefined,
      waits: true,
    });

  async function visit(real: PathWalker, address: string, path: string): Promise<void> {
    if (PASSING.test(path) || guard(shown(path))) return;
    const [draft, before] = [stateAt(address, path), unlessGone(() => stateAt(real.find(path), path))];
    const displaced = () => scanTree(real.find(path), path, pace);
    if (draft?.type === 'other' && isWhiteout(address)) {
      const states = await displaced();
      // What the person has touched since is not the session's to delete.
      if (waiting.has(path) || states.every(({ ctimeMs }) => ctimeMs < checkpoint.until))
        for (const state of states) add(state.path, state);
    }
    if (!draft || draft.type === 'other' || (before && draft.type !== 'dir' && terms.hides(shown(path)))) return;
    loosen(address, draft);
    if (draft.type === 'dir') {
      const count = found.size;
      for (const name of await namesIn(address)) await visit(real, `${address}/${name}`, childOf(path, name));
      if (before?.type !== 'dir' && found.size > count) add(path, before, draft);
    } else if (draft.ctimeMs >= checkpoint.until || waiting.has(path) || waiting.has('.')) {
      if (before && (await isSame(draft, address, before, real.at(path)))) return;
      if (before?.type === 'dir') for (const state of await displaced()) add(state.path, state);
      add(path, before, draft, address);
    }
    await pace();
  }

  return withWalker(scope.workspace, async (real) => {
    for (const at of scope.workspace.gitFolder ? ['.', '.git'] : ['.']) {
      const upper = join(folder, foldersOf({ at }).upper);
      for (const name of stateAt(upper, at) ? await namesIn(upper) : [])
        await visit(real, `${upper}/${name}`, childOf(at, name));
    }
    return [...found.values()].sort(byPath);
  });
}

async function isSame(draft: State, draftAt: string, real: State, realAt: string): Promise<boolean> {
  if (draft.type !== real.type || draft.type === 'symlink')
    return draft.type === real.type && draft.target === real.target;
  const digest = await indexDigestAt(draftAt, draft);
  if (digest) return digest === (await indexDigestAt(realAt, real));
  if (draft.size !== real.size || (draft.mode ^ real.mode) & 0o777) return false;
  return (await hashAt(draftAt)) === (await hashAt(realAt).catch(() => undefined));
}
