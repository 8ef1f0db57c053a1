import { Mutex } from '../../../src/protocol/mutex.ts';
import { explained } from '../../paths/failures.ts';
import type { Roots } from '../../paths/walker.ts';
import type { ChangesetFolder, PhaseFolders } from '../changeset/folder.ts';
import { type Manifest, readHeader } from '../changeset/manifest.ts';
import { notingRemotes, touchesSettings } from '../git/own-remotes.ts';
import { commit, recoverCommit } from './commit.ts';
import { UsageCheck } from './in-use.ts';
import { obstacleTo } from './obstacle.ts';

interface Unsettled {
  readonly changeFolder: ChangesetFolder;
  readonly key: string;
  readonly failed: boolean;
}

/** Takes the commits of each workspace in turn, and lets none start on top of one that is half made. */
export class Committer {
  readonly #turns = new Map<string, Mutex>();
  readonly #unsettled = new Set<Unsettled>();
  readonly #usage = new UsageCheck();
  readonly #home: string;
  readonly #onCommitted: (weight: number) => void;

  constructor(home: string, onCommitted: (weight: number) => void) {
    this.#home = home;
    this.#onCommitted = onCommitted;
  }

  /** Runs `work` while no other commit runs in the workspace. */
  inTurn(roots: Roots, work: () => Promise<void>): Promise<void> {
    const key = keyOf(roots);
    const turns = this.#turns.get(key) ?? new Mutex();
    this.#turns.set(key, turns);
    return turns.run(async () => {
      await explained('settle an earlier change that was cut short', () => this.#recoverCommit(key));
      await work();
    });
  }

  /** Call it within `inTurn`. Whatever happens, the changeset folder is no longer the caller's. */
  async commit(manifest: Manifest, changeFolder: ChangesetFolder): Promise<void> {
    let failed = true;
    const { header, swaps } = manifest;
    const work = () => commit(manifest, changeFolder, this.#usage);
    try {
      const mayAddRemote = touchesSettings(
        header,
        swaps.map(({ path }) => path),
      );
      await explained('commit the changes', mayAddRemote ? () => notingRemotes(this.#home, header, work) : work);
      failed = false;
      this.noteKept(header);
    } finally {
      if (changeFolder.phase === 'staged' || changeFolder.phase === 'parked') await changeFolder.drop();
      else if (changeFolder.phase !== 'undo')
        this.#unsettled.add({ changeFolder, key: keyOf(manifest.header), failed });
    }
  }

  /** Undo data has been added, which may take the rest past its limit. */
  noteKept({ weight }: Manifest['header']): void {
    this.#onCommitted(weight);
  }

  /** Why this changeset could not be committed now, if the cause is one that can pass. */
  obstacleTo(manifest: Manifest): Promise<string | undefined> {
    return obstacleTo(manifest, this.#usage);
  }

  /** A workspace that cannot be settled now, being read-only or gone, does not keep the others from being served. */
  async recover(phases: PhaseFolders): Promise<void> {
    const found = await Promise.all((['preparing', 'applying', 'applied'] as const).map((it) => phases.all(it)));
    for (const changeFolder of found.flat()) {
      const header = await readHeader(changeFolder.manifestFile);
      await recoverCommit(changeFolder, false).catch(() => {
        if (header) this.#unsettled.add({ changeFolder, key: keyOf(header), failed: false });
      });
    }
  }

  async idle(): Promise<void> {
    await Promise.all([...this.#turns.values()].map((turns) => turns.run(async () => {})));
  }

  async #recoverCommit(key: string): Promise<void> {
    for (const entry of this.#unsettled) {
      if (entry.key !== key) continue;
      await recoverCommit(entry.changeFolder, entry.failed);
      this.#unsettled.delete(entry);
    }
  }
}

/** The worktrees of one repository share its git folder, and so share their turns with its main workspace. */
export function keyOf({ root, gitFolder }: Roots): string {
  return gitFolder ?? `${root}/.git`;
}
