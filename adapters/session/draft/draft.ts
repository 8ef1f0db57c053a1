import type { Draft, DraftChanges, DraftRules, Moment } from '../../../src/engine/sessions/runtime.ts';
import type { Warning } from '../../../src/protocol/result.ts';
import { shown } from '../../paths/names.ts';
import { statAt } from '../../paths/state.ts';
import type { Layer } from '../../sandbox/layout/layer.ts';
import type { InputSignal } from '../../system/input-signal.ts';
import type { Libc } from '../../system/libc.ts';
import { Agreed } from './agreed.ts';
import { type ChangesContext, PendingChanges } from './changes.ts';
import { Checkpoint } from './checkpoint.ts';
import { Comparison, type Difference, type DraftMemory } from './compare.ts';
import { CopyIn } from './copy-in.ts';
import { Crossing } from './crossing.ts';
import { Exemptions } from './exemptions.ts';
import { GitIndexes } from './git-indexes.ts';
import { OuterSecrets, type OuterSetup } from './outer-secrets.ts';
import { announceStale, dropOwnFolders, isStillStale, staleFolders } from './stale-folders.ts';
import { addHint, HINT, type Hints } from './tree-watcher.ts';
import { type Trees, withTrees } from './trees.ts';
import { type BothHints, hintsOn, Watching } from './watching.ts';

/** With more outside changes than this, a remount is tried first, since then most show through without a copy. */
const MANY_OUTSIDE = 2000;
const MAX_REMOUNTS = 3;

export interface DraftSetup extends Omit<ChangesContext, 'scope' | 'memory' | 'lookAgain'> {
  readonly libc: Libc;
  readonly inputSignal: InputSignal;
  /** The staging folder. */
  readonly folder: string;
  /** From just before the workspace was searched for the sandbox. */
  readonly startedAt: number;
  readonly layers: readonly Layer[];
  /** Searches the workspace again for what these rules hide. */
  search(rules: DraftRules): Promise<readonly Layer[]>;
  remount(): Promise<void>;
  onStandIn?(): void;
  /** Present where the workspace is a folder of a larger repository. */
  readonly outer?: OuterSetup;
}

/** The overlay that a session works on, kept in agreement with its workspace. */
export class OverlayDraft implements Draft {
  readonly #setup: DraftSetup;
  readonly #watching: Watching;
  readonly #outer: OuterSecrets | undefined;
  readonly #crossing: Crossing;
  readonly #checkpoint: Checkpoint;
  readonly #warnings: Warning[] = [];
  #memory: DraftMemory;
  #hidingKey: string;

  static async open(setup: DraftSetup, rules: DraftRules): Promise<OverlayDraft> {
    const draft = new OverlayDraft(setup, rules);
    await withTrees(setup.roots, (trees) => draft.#memory.indexes.rememberAll(trees));
    return draft;
  }

  private constructor(setup: DraftSetup, rules: DraftRules) {
    const { scope, terms } = rules;
    const { libc, roots, startedAt: since, layers, folder } = setup;
    const exemptions = new Exemptions(scope, terms, layers);
    this.#setup = setup;
    this.#memory = {
      agreed: new Agreed(),
      indexes: new GitIndexes(),
      exemptions,
      startedAt: since,
      onStandIn: setup.onStandIn,
    };
    this.#hidingKey = terms.hidingKey;
    this.#checkpoint = new Checkpoint(folder, since);
    this.#outer = setup.outer && new OuterSecrets(libc, setup.outer, rules, since);
    const skips = (path: string) => exemptions.isIgnored(path);
    this.#watching = new Watching(libc, setup.inputSignal, roots, since, skips, this.#outer?.watcher);
    this.#crossing = new Crossing(
      (trees) => this.#watching.isGitAtWork(trees),
      (path) => {
        const cause = `${shown(path)} is Bailiff's policy, so a change to it here has no effect and is not saved`;
        this.#warn('PATH_PROTECTED', `${cause}; only the user can change it`);
      },
    );
  }

  poll(): ReturnType<Draft['poll']> {
    return this.#watching.poll();
  }

  onNextEvent(wake: () => void): boolean {
    return this.#watching.onNextEvent(wake);
  }

  async reconcile(rules: DraftRules, moment: Moment): Promise<DraftChanges | undefined> {
    const watching = this.#watching;
    if (this.#outer && moment !== 'last') await this.#outer.cover(rules);
    if (moment !== 'inbound') this.#checkpoint.begin();
    const hints = await watching.take(moment);
    if (watching.blind) {
      this.#warn(
        'WATCH_LIMIT',
        `this session is slow, since not every folder can be watched; the user can raise ${watching.blind} with sysctl`,
      );
    }
    const hidesAlike = rules.terms.hidingKey === this.#hidingKey;
    if (hints.draft.size + hints.real.size === 0 && hidesAlike) return undefined;
    try {
      const own = await withTrees(this.#setup.roots, async (trees) => {
        dropOwnFolders(trees, this.#memory, hints.real);
        if (!hidesAlike) await this.#hideAnew(trees, rules, hints.real);
        const found = await (moment === 'last'
          ? this.#compare(trees, rules, hints).then((it) => it.found)
          : this.#compareAfresh(trees, rules, hints));
        return this.#bringIn(trees, found, hints, rules, moment);
      });
      const lookAgain = (differences: readonly Difference[]) => watching.lookAgain(differences);
      const context = { ...this.#setup, scope: rules.scope, memory: this.#memory, lookAgain };
      return own.length > 0 ? new PendingChanges(context, own) : undefined;
    } catch (error) {
      watching.giveBack(hints);
      throw error;
    }
  }

  checkpoint(): void {
    this.#checkpoint.write(this.#watching.waitingPaths);
  }

  takeWarnings(): Warning[] {
    return this.#warnings.splice(0);
  }

  close(): void {
    this.#watching.close();
  }

  /** Applies the outside changes that are ready, and gives the session's own that are. */
  async #bringIn(
    trees: Trees,
    found: readonly Difference[],
    hints: BothHints,
    rules: DraftRules,
    moment: Moment,
  ): Promise<readonly Difference[]> {
    const { inbound, outbound, waiting } = this.#crossing.sort(
      trees,
      this.#memory,
      found,
      [...hints.draft.keys()],
      rules,
      moment,
    );
    const failed = moment === 'last' ? [] : await new CopyIn(trees, this.#memory, this.#setup.remount).apply(inbound);
    this.#watching.lookAgain([...waiting, ...failed]);
    return outbound;
  }

  /** Compares, and clears whatever the overlay remembers of the workspace that would mislead the comparison. */
  async #compareAfresh(trees: Trees, rules: DraftRules, hints: BothHints): Promise<Difference[]> {
    const remount = () => {
      trees.forgetFolders();
      return this.#setup.remount();
    };
    const stale = staleFolders(trees, this.#memory, hints.real);
    if (stale.size > 0) await announceStale(trees, this.#memory, hints.real, stale).then(remount);
    let { found, refused } = await this.#compare(trees, rules, hints);
    const missing = found.filter(({ by, draft }) => by === 'real' && !draft);
    if (missing.length > MANY_OUTSIDE && stale.size === 0)
      ({ found, refused } = await remount().then(() => this.#compare(trees, rules, hints)));
    // The overlay refuses one name of a file that was moved outside while it has the other in mind. Each half is
    // brought in by itself.
    for (let tries = 0; refused.length > 0 && tries < MAX_REMOUNTS; tries++) {
      await this.#bringIn(trees, found, hints, rules, 'inbound');
      await remount();
      const others = hintsOn('real', refused, HINT.ENTRY | HINT.FOLDER);
      await this.#bringIn(trees, (await this.#compare(trees, rules, others)).found, others, rules, 'inbound');
      ({ found, refused } = await this.#compare(trees, rules, hints));
    }
    const stuck = [...refused, ...[...stale].filter((path) => isStillStale(trees, path))];
    this.#watching.giveBack(hintsOn('real', stuck, HINT.ENTRY | HINT.FOLDER | HINT.REPLACED));
    // One that has been replaced once more since the remount is held by nobody, and the next round clears it.
    for (const path of stuck.filter((each) => !this.#watching.laterOutside.hasNewsOf(each)).slice(0, 1)) {
      const remedy =
        'it cannot be used until every process of this session has left it, so `cd` out, or restart what has it open';
      this.#warn('FOLDER_REPLACED', `${shown(path)} was moved, removed or replaced from outside; ${remedy}`);
    }
    return found;
  }

  async #compare(
    trees: Trees,
    rules: DraftRules,
    hints: BothHints,
    searched = false,
  ): Promise<{ found: Difference[]; refused: string[] }> {
    const comparison = new Comparison(trees, this.#memory, hints, this.#watching.laterOutside);
    const found = await comparison.differences();
    this.#watching.giveBack(
      hintsOn(
        'draft',
        comparison.unreadable.filter((path) => hints.draft.has(path)),
        HINT.RESCAN,
      ),
    );
    const renamesSecret = ({ path, real, by }: Difference) =>
      real &&
      by !== 'draft' &&
      this.#memory.exemptions.mayRenameSecret(real, statAt(trees.real.find(path))?.nlink ?? 1);
    if (searched || !found.some(renamesSecret)) return { found, refused: comparison.refused };
    await this.#hideAnew(trees, rules, hints.real);
    return this.#compare(trees, rules, hints, true);
  }

  /** The files that are newly hidden get stand-ins, and those that no longer are get their content. */
  async #hideAnew(trees: Trees, rules: DraftRules, outside: Hints): Promise<void> {
    const found = await this.#setup.search(rules);
    // Only what was closed when the sandbox was built has a mount over it.
    const layers = found.map((layer, at) => ({ ...layer, closed: this.#setup.layers[at]?.closed ?? [] }));
    const covered = ({ secrets, blanked }: Exemptions) => new Set([...secrets, ...blanked]);
    const exemptions = new Exemptions(rules.scope, rules.terms, layers);
    const [before, after] = [covered(this.#memory.exemptions), covered(exemptions)];
    this.#memory = { ...this.#memory, exemptions };
    this.#hidingKey = rules.terms.hidingKey;
    for (const path of [...before, ...after].filter((each) => before.has(each) !== after.has(each))) {
      this.#memory.agreed.distrustReal(path, trees.state('draft', path));
      addHint(outside, path, HINT.ENTRY);
    }
    for (const { at, closed } of found) {
      for (const { path } of closed) addHint(outside, at === '.' ? path : `${at}/${path}`, HINT.ENTRY | HINT.FOLDER);
    }
  }

  #warn(code: string, message: string): void {
    if (!this.#warnings.some((warning) => warning.message === message)) this.#warnings.push({ code, message });
  }
}
