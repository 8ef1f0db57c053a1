// Turns steps into an ordinary staged changeset. Those that are real are first put back, by an undo that checks each path.
import { constants } from 'node:fs';
import type { Changeset } from '../../../src/engine/changeset.ts';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import { isConflict } from '../../paths/failures.ts';
import { parentOf, shown } from '../../paths/names.ts';
import { pacer } from '../../paths/pace.ts';
import { stateAt } from '../../paths/state.ts';
import { loosen } from '../../paths/trees.ts';
import { type PathWalker, withWalker } from '../../paths/walker.ts';
import { readManifest } from '../changeset/manifest.ts';
import { type StagingContext, stageChangeset } from '../changeset/staged.ts';
import { FileInUse } from '../commit/in-use.ts';
import { type Move, rewind } from '../undo/rewind.ts';
import { fillFromMoves } from '../undo/stage-moves.ts';
import { presentAt, timelineOf } from '../undo/timeline.ts';
import { Version } from '../undo/version.ts';
import type { KeptStep } from './read.ts';
import { recordSteps } from './record.ts';

/** The session and the person go on working while files are put back. */
const MAX_TRIES = 20;
const LOOK_INTO = constants.S_IRUSR | constants.S_IXUSR;

/** The entries that a changeset would place: each one's path, where it lies meanwhile, and its size with all below it. */
export type StagedFiles = readonly { readonly path: string; readonly address: string; readonly bytes: number }[];

export interface Withdrawn {
  readonly files: StagedFiles;
  /** It makes the changes again. */
  readonly changeset: Changeset;
  /** The steps that stay real, since someone has worked on their files since, or has them open. */
  readonly stuck: readonly KeptStep[];
}

export async function withdraw(context: StagingContext, steps: readonly KeptStep[]): Promise<Withdrawn> {
  const { id, phases, scope } = context;
  const [made, back] = [`${id}-made`, `${id}-back`];
  const real = steps.filter(({ waits }) => !waits);
  const left = new Set<string>();
  await withWalker(scope.workspace, (walker) => openClosedFolders(walker, steps));
  try {
    if (real.length > 0) await recordSteps({ ...context, id: made }, real, true);
    for (let tries = 1; real.length > 0; tries++) {
      const failure = await putBack(context, made, back, left).catch((error) => error ?? new Error());
      if (!failure) break;
      if (failure instanceof FileInUse) left.add(shown(failure.path));
      if (!isConflict(failure) || tries === MAX_TRIES) throw failure;
    }
    let files: StagedFiles = [];
    const changeset = await withWalker(scope.workspace, async (walker) => {
      const { moves } = await movesBack(context, back, walker, []);
      for (const step of steps) if (step.waits) addWaiting(moves, step, walker);
      return stageChangeset(context, async (folder, pace) => {
        const filled = await fillFromMoves(moves)(folder, pace);
        files = filled.swaps.map(({ path, slot, after }) => ({
          path,
          address: folder.incoming(slot),
          bytes: after.reduce((sum, it) => sum + it.size, 0),
        }));
        return filled;
      });
    });
    return { changeset, files, stuck: real.filter(({ path }) => left.has(shown(path))) };
  } finally {
    for (const passing of [made, back]) await phases.find('undo', passing).drop();
  }
}

/** A session could otherwise keep stopped changes real, by closing their folder to its owner. It then stays open. */
async function openClosedFolders(walker: PathWalker, steps: readonly KeptStep[]): Promise<void> {
  const [folders, pace] = [new Set<string>(), pacer()];
  for (const { path, after } of steps) {
    const innermost = after?.type === 'dir' ? path : parentOf(path);
    for (let folder = innermost; folder !== '.' && !folders.has(folder); folder = parentOf(folder)) folders.add(folder);
  }
  for (const folder of [...folders].sort()) {
    const state = stateAt(walker.find(folder), folder);
    if (state?.type === 'dir' && state.uid === process.geteuid?.() && (state.mode & LOOK_INTO) !== LOOK_INTO)
      loosen(walker.at(folder), state);
    await pace();
  }
}

/** What is in the way is added to `left`. This restores the person's own files, so nothing is recorded as an agent's. */
async function putBack(context: StagingContext, made: string, back: string, left: Set<string>): Promise<void> {
  const { scope, phases, committer } = context;
  const { root, gitFolder } = scope.workspace;
  const changeFolder = phases.fresh();
  try {
    const filled = await withWalker(scope.workspace, async (walker) => {
      for (;;) {
        const { moves, obstacles } = await movesBack(context, made, walker, [...left]);
        const lost = [...moves].filter(
          ([, it]) => it.target !== it.present && it.target?.state.type === 'file' && !it.target.address(),
        );
        const more = [...obstacles.map(({ path }) => path), ...lost.map(([path]) => shown(path))].filter(
          (path) => !left.has(path),
        );
        if (more.length === 0) return fillFromMoves(moves)(changeFolder, pacer());
        for (const path of more) left.add(path);
      }
    });
    const header = { id: back, root, ...(gitFolder && { gitFolder }), at: Date.now(), weight: 0 };
    if (filled.swaps.length + filled.modes.length === 0) return changeFolder.drop();
    await committer.inTurn(header, () => committer.commit({ header, ...filled }, changeFolder));
  } catch (error) {
    if (changeFolder.phase === 'staged') await changeFolder.drop();
    throw error;
  }
}

async function movesBack({ phases }: StagingContext, id: string, walker: PathWalker, except: readonly string[]) {
  const [changeFolder, pace] = [phases.find('undo', id), pacer()];
  const manifest = await readManifest(changeFolder.manifestFile);
  const timeline = await timelineOf(manifest ? [{ manifest, changeFolder }] : [], walker, pace);
  const isLeft = (path: string) => except.some((top) => isWithin(top, path));
  return rewind({ timeline, walker, others: async () => new Map() }, { isLeft }, pace);
}

function addWaiting(moves: Map<string, Move>, { path, after, content }: KeptStep, walker: PathWalker): void {
  const present = presentAt(walker, path);
  const state = after && { ...after, ...(content && { mtimeMs: stateAt(content, path)?.mtimeMs ?? 0 }) };
  // A new file has no owner yet, and one that is replaced keeps its own.
  const { uid, gid } = present?.state ?? stateAt(walker.find('.'), '.') ?? { uid: 0, gid: 0 };
  moves.set(path, { present, target: state && new Version({ ...state, uid, gid }, () => content) });
  for (let folder = parentOf(path); state && folder !== '.'; folder = parentOf(folder)) {
    const { present: now = presentAt(walker, folder), target = moves.has(folder) ? undefined : now } =
      moves.get(folder) ?? {};
    if (target || (folder === '.git' && now)) return;
    const made = { path: folder, type: 'dir', mode: 0o755, size: 0, mtimeMs: 0, ctimeMs: 0, ino: 0, uid, gid } as const;
    moves.set(folder, { present: now, target: now ?? new Version(made) });
  }
}
