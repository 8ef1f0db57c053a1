import { ActionError } from '../../../src/protocol/errors.ts';
import { encodeName, shown } from '../../paths/names.ts';
import type { Pace } from '../../paths/pace.ts';
import { statAt } from '../../paths/state.ts';
import type { PathWalker } from '../../paths/walker.ts';
import { lockCheck } from '../../system/file-locks.ts';
import { type FileUser, fileKey, findFileUser } from '../../system/file-users.ts';
import { writerCheck } from '../../system/open-files.ts';
import type { Swap } from '../changeset/manifest.ts';

/** SQLite keeps part of a database beside it, and would take a new file of such a name for its own. */
const JOURNAL_SUFFIX = /(?<=[^/])-(?:wal|shm|journal)$/;

/** A commit was refused because of a program outside. Unlike other conflicts, it passes when that program ends. */
export class FileInUse extends ActionError {
  readonly path: string;

  constructor(path: string, user: FileUser | undefined) {
    const who = user ? `${user.name} (process ${user.pid})` : 'a program that Bailiff cannot see';
    const cause = `${shown(path)} is open for writing or locked by ${who}, whose later writes would be lost`;
    super('CONFLICT', `${cause}, so nothing was applied; stop that program and try again, or work on a copy in /tmp`);
    this.path = path;
  }
}

/** A commit replaces files, and a program that has the old one open would go on writing to that. */
export class UsageCheck {
  #checks: { hasWriter: ReturnType<typeof writerCheck>; isLocked: ReturnType<typeof lockCheck> } | undefined;

  /** Throws `FileInUse` if the swaps would take a file from under a writer. */
  async require(swaps: readonly Swap[], walker: PathWalker, pace: Pace): Promise<void> {
    /** Files on which the kernel gives no lease. Only a look at every process tells of those. */
    const doubtful = new Map<string, string>();
    for (const path of filesAtRisk(swaps)) {
      const address = walker.find(path);
      const stats = statAt(address);
      if (address === undefined || !stats?.isFile()) continue;
      this.#checks ??= { hasWriter: writerCheck(), isLocked: lockCheck() };
      const written = this.#checks.hasWriter(encodeName(address));
      if (written || this.#checks.isLocked(encodeName(address))) {
        throw new FileInUse(path, await findFileUser(new Set([fileKey(stats)]), pace));
      }
      if (written === undefined) doubtful.set(fileKey(stats), path);
      await pace();
    }
    const user = doubtful.size > 0 ? await findFileUser(doubtful, pace) : undefined;
    if (user) throw new FileInUse(doubtful.get(user.key) ?? '', user);
  }
}

function* filesAtRisk(swaps: readonly Swap[]): Generator<string> {
  for (const { path, before } of swaps) {
    if (JOURNAL_SUFFIX.test(path)) yield path.replace(JOURNAL_SUFFIX, '');
    for (const state of before) if (state.type === 'file') yield state.path;
  }
}
