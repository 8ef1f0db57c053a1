// Fits held changes to a workspace that has moved on since they were parked.

import type { ParkedChangeset } from '../../../src/engine/changeset.ts';
import type { Warning } from '../../../src/protocol/result.ts';
import { shortId } from '../../../src/protocol/short-id.ts';
import { parentOf, shown } from '../../paths/names.ts';
import { type Pace, pacer } from '../../paths/pace.ts';
import { type PathWalker, withWalker } from '../../paths/walker.ts';
import { readyToLand } from '../changeset/parked.ts';
import { type Fill, type StagingContext, stageChangeset } from '../changeset/staged.ts';
import { keepFolders, type Move } from '../undo/rewind.ts';
import { fillFromMoves } from '../undo/stage-moves.ts';
import { presentAt, type StoredChangeset, type Timeline, timelineOf } from '../undo/timeline.ts';
import { Version } from '../undo/version.ts';
import { checkoutAround, headFilesOf, historyAround, isPassingNote } from './git-history.ts';
import { mergeVersions } from './versions.ts';

const TIP = /\.git\/(?:worktrees\/[^/]+\/)?(?:refs\/(?:heads|tags)\/(.+)|refs\/(stash)|(HEAD))$/s;
const OBJECTS = /\.git\/(?:modules\/.+\/)?objects(?:\/|$)/s;

interface Merged {
  readonly moves: Map<string, Move>;
  readonly conflicts: readonly string[];
  readonly warnings: readonly Warning[];
}

/** Stages the held changes anew. The parked ones stay as they are. */
export function stageMerged(context: StagingContext, held: StoredChangeset): ReturnType<ParkedChangeset['merged']> {
  return withWalker(context.scope.workspace, async (walker) => {
    const { moves, conflicts, warnings } = await mergeHeld(held, walker, pacer());
    if (conflicts.length > 0) return { conflicts };
    const fill: Fill = async (folder, pace) => {
      const filled = await fillFromMoves(moves)(folder, pace);
      return readyToLand({ header: held.manifest.header, ...filled }, folder);
    };
    return { changeset: await stageChangeset(context, fill), warnings };
  });
}

async function mergeHeld(held: StoredChangeset, walker: PathWalker, pace: Pace): Promise<Merged> {
  const { id, at } = held.manifest.header;
  const timeline = await timelineOf([held], walker, pace);
  const moves = new Map<string, Move>();
  const conflicts: string[] = [];
  const outdated = new Set<string>();
  for (const [path, [step]] of timeline) {
    const present = presentAt(walker, path);
    const merged = await mergeVersions(step?.before, present, step?.after);
    moves.set(path, { present, target: merged === 'conflict' ? present : merged });
    const [history, checkout] = [historyAround(path), checkoutAround(path)];
    const heads = checkout === undefined ? [] : await headFilesOf(walker, checkout);
    const hasMoved = heads.some(({ state }) => !timeline.has(state.path) && state.ctimeMs > at);
    const isInTheWay = merged === 'conflict' && !isPassingNote(path) && !OBJECTS.test(path);
    if (history !== undefined && (isInTheWay || hasMoved)) outdated.add(history);
    else if (isInTheWay) conflicts.push(shown(path));
    await pace();
  }

  const warnings: Warning[] = [];
  for (const folder of outdated) {
    const refs = await setHistoryAside(folder, `refs/bailiff/${shortId(id)}`, timeline, moves, walker);
    if (!refs) conflicts.push(shown(folder));
    const where = folder === '.git' ? '' : ` in ${shown(parentOf(folder))}`;
    const message = refs?.length
      ? `its commits${where} no longer fit the branch, so they are kept under ${refs.map(shown).join(' and ')}; its files have landed as uncommitted changes`
      : `git${where} has moved on since, so its index and branches stay as they are; the files have landed as uncommitted changes`;
    warnings.push({ code: 'COMMITS_SET_ASIDE', message });
  }
  const homeless = await keepFolders({ timeline, walker, others: async () => new Map() }, moves, pace);
  return { moves, conflicts: [...new Set([...conflicts, ...homeless.map(({ path }) => path)])], warnings };
}

/** Keeps only the new objects, and a ref below `prefix` for each new tip. Undefined where refs are not kept as files. */
async function setHistoryAside(
  folder: string,
  prefix: string,
  timeline: Timeline,
  moves: Map<string, Move>,
  walker: PathWalker,
): Promise<string[] | undefined> {
  const refs: string[] = [];
  for (const [path, { present, target }] of [...moves]) {
    if (historyAround(path) !== folder || (OBJECTS.test(path) && target)) continue;
    if (path.includes('/reftable/')) return undefined;
    moves.set(path, { present, target: present });
    const name = TIP.exec(path)?.slice(1).find(Boolean);
    const tip = name === undefined ? undefined : timeline.get(path)?.[0]?.after;
    const content = tip?.state.type === 'file' && tip.state.size < 100 ? await tip.content() : undefined;
    if (!tip || !content || !/^[0-9a-f]{40,64}\s*$/.test(content.toString())) continue;
    const ref = `${folder}/${prefix}/${name}`;
    moves.set(ref, { present: presentAt(walker, ref), target: Version.holding({ ...tip.state, path: ref }, content) });
    for (let above = parentOf(ref); !presentAt(walker, above); above = parentOf(above)) {
      const made = new Version({ ...tip.state, path: above, type: 'dir', mode: 0o755, size: 0 });
      moves.set(above, { present: undefined, target: made });
    }
    refs.push(`${prefix}/${name}`);
  }
  return refs;
}
