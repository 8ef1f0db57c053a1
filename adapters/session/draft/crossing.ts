// Which differences cross now, and in which direction. The rest wait, or are meant to differ.
import type { DraftRules, Moment } from '../../../src/engine/sessions/runtime.ts';
import { shown } from '../../paths/names.ts';
import { BusyFiles } from './busy-files.ts';
import type { Difference, DraftMemory } from './compare.ts';
import { isRenameUnderWay } from './exemptions.ts';
import { databaseOf, withDependents } from './grouping.ts';
import type { Trees } from './trees.ts';

export interface Sorted {
  readonly inbound: readonly Difference[];
  readonly outbound: readonly Difference[];
  readonly waiting: readonly Difference[];
}

export class Crossing {
  readonly #busy = new BusyFiles();
  readonly #onProtected: (path: string) => void;
  readonly #isGitAtWork: (trees: Trees) => boolean;

  constructor(isGitAtWork: (trees: Trees) => boolean, onProtected: (path: string) => void) {
    this.#isGitAtWork = isGitAtWork;
    this.#onProtected = onProtected;
  }

  /** `written` are the paths of the draft that events have named since the last round. */
  sort(
    trees: Trees,
    memory: DraftMemory,
    found: readonly Difference[],
    written: readonly string[],
    rules: DraftRules,
    moment: Moment,
  ): Sorted {
    const crossing = found.filter((difference) => !this.#staysApart(memory, difference, rules));
    for (const each of crossing) each.inUse = this.#busy.isOpenOutside(trees, each);
    const inUse = new Set(crossing.filter((each) => each.inUse).map(({ path }) => databaseOf(path)));
    const own = crossing.filter(({ by }) => by !== 'real');
    // Replacing a file that a program outside has open would lose that program's later writes.
    for (const difference of own) if (inUse.has(databaseOf(difference.path))) difference.by = 'both';

    const isHalfMoved =
      moment !== 'last' && written.some((path) => isRenameUnderWay(path) && trees.state('upper', path));
    const isLater = moment === 'inbound' || (moment === 'timer' && this.#isGitAtWork(trees)) || isHalfMoved;
    const waits = isLater
      ? new Set(own.map(({ path }) => path))
      : withDependents(own, moment === 'last' ? [] : this.#busy.waiting(trees, own));
    for (const each of crossing.filter(({ by }) => by === 'real')) {
      // A file that is still being written outside is brought in only for a call, but a secret is covered at once.
      const isUnfinished = moment !== 'call' && inUse.has(databaseOf(each.path));
      const isSecret = each.real !== undefined && memory.exemptions.isHidden(each.real);
      if (!isSecret && (isUnfinished || this.#busy.isOpenInside(trees, each))) waits.add(each.path);
    }
    const ready = crossing.filter(({ path }) => !waits.has(path));
    return {
      inbound: ready.filter(({ by }) => by === 'real'),
      outbound: ready.filter(({ by }) => by !== 'real'),
      waiting: crossing.filter(({ path }) => waits.has(path)),
    };
  }

  #staysApart({ exemptions, agreed }: DraftMemory, difference: Difference, { mayWrite }: DraftRules): boolean {
    const { path, draft, real, by, touched } = difference;
    if (by === 'real') return false;
    const isProtected = exemptions.isProtected(path) || (draft?.type !== 'dir' && exemptions.holdsProtected(path));
    // A new time alone is not worth a hold, nor is a placeholder.
    if (!isProtected && !((touched || isPlaceholder(difference)) && !mayWrite(shown(path)))) return false;
    if (isProtected && draft && !touched) this.#onProtected(path);
    if (by === 'both') difference.by = 'real';
    else agreed.setApart(path, draft, real);
    return by !== 'both';
  }
}

/** A host's own sandbox makes empty files to mount over, so that its commands cannot make those names. */
function isPlaceholder({ path, draft, real }: Difference): boolean {
  if (real || draft?.type !== 'file' || draft.size > 0) return false;
  return (draft.mode & 0o222) === 0 || path.endsWith('.git/objects/info/alternates');
}
