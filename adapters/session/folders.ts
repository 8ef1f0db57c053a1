// The workspaces that a session writes in: its own, and those that the person has shared. Each has a journal and secrets.
import { chownSync, existsSync, mkdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { ChangeRules, FolderOrder, FolderSandbox } from '../../src/engine/sessions/runtime.ts';
import { ActionError, isRefusal } from '../../src/protocol/errors.ts';
import type { Warning } from '../../src/protocol/result.ts';
import { isWithin } from '../../src/protocol/text/is-within.ts';
import type { Scope } from '../../src/workspaces/scope.ts';
import { sha256 } from '../paths/content.ts';
import { unsignedWarning } from '../sandbox/home/signing.ts';
import { gitFilesFor, injectFiles, otherUser } from '../sandbox/launch/prepare-folder.ts';
import type { Layout, SessionLayout } from '../sandbox/layout/layout.ts';
import type { Sandbox } from '../sandbox/sandbox.ts';
import { keyOf } from '../workspace/commit/committer.ts';
import type { HeldPermissions } from './held-permissions.ts';
import { BrokerJournal, type JournalDeps } from './journal/journal.ts';
import { misledChanges } from './outside/misled-changes.ts';
import type { Shares } from './outside/shares.ts';
import type { OutsideWrites } from './outside/writes.ts';
import { SessionSecrets } from './secrets/secrets.ts';
import type { SessionDeps } from './session-sandbox.ts';

/** A file's times come from a clock that may lag by this much. */
export const TICK_MS = 20;

export interface FoldersDeps extends SessionDeps {
  readonly sandbox: Sandbox;
  readonly ends: NonNullable<Sandbox['session']>;
  readonly shares: Shares;
  readonly outsideWrites: OutsideWrites;
  search(rules: ChangeRules): Promise<Layout>;
}

interface Start extends Pick<JournalDeps, 'broker' | 'permissions'> {
  readonly number: number;
  readonly layout: Layout;
  readonly scratch: string;
  readonly journal: string;
  readonly startedAt: number;
}

export class SessionFolders {
  readonly #deps: FoldersDeps;
  readonly #secrets: SessionSecrets[] = [];
  #count = 0;

  constructor(deps: FoldersDeps) {
    this.#deps = deps;
  }

  async openOwn(order: FolderOrder, startedAt: number, permissions?: HeldPermissions): Promise<BrokerJournal> {
    const { sandbox, ends } = this.#deps;
    const { layout, folder: scratch } = sandbox;
    const journal = layout.session?.broker.journal ?? '';
    return this.#open(order, { number: 0, layout, scratch, journal, startedAt, permissions, broker: ends.broker });
  }

  /** Nothing of it is shown or written until `open` is called. */
  async add(order: FolderOrder): Promise<FolderSandbox> {
    const { sandbox, ends, shares, search, maxKeptBytes } = this.#deps;
    const { scope } = order.rules;
    const [number, startedAt] = [++this.#count, Date.now() - TICK_MS];
    const [layout, broker] = await Promise.all([search(order.rules), sandbox.addBrokerPipes(`folder-${number}`)]);
    const { journal, lock } = prepareJournal(scope, order.id, maxKeptBytes);
    const roots = { root: layout.root, gitFolder: layout.layers[1]?.folder };
    const scratch = join(sandbox.folder, `folder-${number}`);
    const { dev, ino } = statSync(roots.root);
    try {
      const request = { folder: number, roots, journal, lock, pipes: scratch, stamp: `${dev} ${ino}` };
      const { failure, pid } = await ends.monitor.request({ type: 'add', ...request });
      if (failure) throw new ActionError('IO_ERROR', `${roots.root} was not shared, since ${failure}`);
      const start = { number, layout, scratch, journal, startedAt, broker, permissions: undefined };
      const opened = await this.#open(order, start);
      // A round asks the broker, which hears of the folder here. It writes nothing in it yet.
      ends.broker.send({ type: 'open', folder: number, roots, tops: [] });
      const live = `${dirname(sandbox.firstProcess())}/${pid}/ns/mnt`;
      return {
        journal: opened,
        recovery: { journal },
        async open(path, real) {
          const tops = real === roots.root ? layout.layers.map(({ folder }) => folder) : [real];
          for (const top of tops) await shares.addLive(top, live, top === real ? path : top);
          ends.broker.send({ type: 'open', folder: number, roots, tops });
        },
      };
    } catch (error) {
      rmSync(journal, { recursive: true, force: true });
      throw error;
    }
  }

  takeWarnings(): Warning[] {
    return this.#secrets.flatMap((secrets) => secrets.takeWarnings());
  }

  close(): void {
    for (const secrets of this.#secrets) secrets.close();
  }

  async #open({ id, currentRules, taint, ...order }: FolderOrder, start: Start): Promise<BrokerJournal> {
    const { sandbox, ends, pool, changesets, takenBack, limits, outsideWrites } = this.#deps;
    const lastRules = latestOf({ currentRules, ...order });
    const owner = otherUser(sandbox.layout);
    if (owner) chownSync(start.journal, owner.uid, owner.gid);
    const onSearched = () => this.#tellGit();
    const secrets = new SessionSecrets(
      {
        ...this.#deps,
        ...start,
        monitor: ends.monitor,
        hiddenReads: pool.hiddenReads,
        rules: lastRules,
        onSearched,
        taint,
      },
      order.rules,
    );
    this.#secrets.push(secrets);
    const journal = new BrokerJournal({
      ...{ id, changesets, takenBack, secrets, currentRules, lastRules, gone: sandbox.gone },
      ...{ broker: start.broker, permissions: start.permissions, folder: start.journal },
      isAllOrNothing: sandbox.layout.session?.env === undefined,
      maxBytes: limits.staged_bytes,
      noticesOn: ({ id, paths, deleted, steps }) => [
        ...misledChanges(start.layout, steps, id),
        ...unsignedWarning(sandbox.layout.home, paths),
        ...outsideWrites.movedToTmp(deleted, id),
      ],
    });
    await secrets.start();
    if (start.number > 0) await this.#tellGit();
    return journal;
  }

  async #tellGit(): Promise<void> {
    const [own, ...others] = this.#secrets.map(({ layout }) => layout);
    if (own) injectFiles(this.#deps.sandbox.folder, await gitFilesFor(own, others));
  }
}

/** Gives the rules in force, or while there is no policy the last that there were. */
export function latestOf({ rules, currentRules }: Pick<FolderOrder, 'rules' | 'currentRules'>): () => ChangeRules {
  let latest = rules;
  return () => {
    const now = currentRules();
    if (!isRefusal(now)) latest = now;
    return latest;
  };
}

/** Makes the folder of a session's journal. It lies beside the undo data, so that a link can keep a file. */
export function prepareJournal(
  { home, workspace, otherRoots }: Scope,
  id: string,
  maxKeptBytes: number,
): SessionLayout['broker'] {
  const [journal, lock] = [
    join(home, 'journals', id),
    join(home, 'journals', `${sha256(keyOf(workspace)).slice(0, 32)}.lock`),
  ];
  mkdirSync(journal, { recursive: true, mode: 0o700 });
  writeFileSync(lock, '', { flag: 'a', mode: 0o600 });
  const closed = [home, ...otherRoots].filter((path) => isWithin(workspace.root, path) && existsSync(path));
  return { journal, lock, maxKeptBytes, closed };
}
