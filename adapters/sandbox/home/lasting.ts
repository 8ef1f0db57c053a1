import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { chown, mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import type { Warning } from '../../../src/protocol/result.ts';
import { sha256 } from '../../paths/content.ts';
import { pacer } from '../../paths/pace.ts';
import { removeTree } from '../../paths/trees.ts';
import type { Launcher } from '../launch/launcher.ts';
import { sizeCheck } from '../launch/size-check.ts';
import type { Layout } from '../layout/layout.ts';
import type { UserCache } from './caches.ts';

const CHECK_INTERVAL_MS = 1000;
/** Left in a home that has passed its limit. */
const FULL_MARK = 'full';

/** One of the user's caches, with the folder that has what sessions changed in it. */
export interface CacheLayer extends UserCache {
  readonly folder: string;
}

/** One session's use of its workspace's home. */
export interface LastingHome {
  /** The home itself, which every session of the workspace shares. */
  readonly files: string;
  readonly caches: readonly CacheLayer[];
  readonly warnings: Warning[];
  /** Once no process of the session is left. Never throws. */
  release(): Promise<void>;
}

interface Use {
  /** An overlay's upper folder serves one mount at a time, so each of the sessions that run at once has a set of its own. */
  readonly slots: Set<number>;
  readonly exceedsLimit: () => Promise<boolean>;
  emptied?: Promise<void>;
}

/** The homes that last, one for each workspace, in `homes/` of Bailiff's own. */
export class LastingHomes {
  readonly #folder: string;
  readonly #launcher: Launcher;
  readonly #maxBytes: number;
  readonly #uses = new Map<string, Use>();

  constructor(home: string, launcher: Launcher, maxBytes: number) {
    this.#folder = join(home, 'homes');
    this.#launcher = launcher;
    this.#maxBytes = maxBytes;
  }

  /** `onFull` is called if the home passes its limit, and must end the session. */
  async open({ root, account, machine, home }: Layout, onFull: () => void): Promise<LastingHome> {
    const folder = join(this.#folder, sha256(`${root}\0${account.uid}`).slice(0, 32));
    const exceedsLimit = sizeCheck(this.#launcher, [folder], this.#maxBytes, machine.privileged);
    const use = this.#uses.get(folder) ?? { slots: new Set(), exceedsLimit };
    this.#uses.set(folder, use);
    const [mark, warnings] = [join(folder, FULL_MARK), [] as Warning[]];
    if (use.slots.size === 0 && existsSync(mark)) {
      use.emptied = removeTree(folder, pacer()).catch(() => rmSync(mark, { force: true }));
      warnings.push(this.#warning('so it was emptied'));
    }
    let slot = 0;
    while (use.slots.has(slot)) slot++;
    use.slots.add(slot);

    const files = join(folder, 'files');
    const caches = (home.lasting?.caches ?? []).map((cache) => ({
      ...cache,
      folder: join(folder, 'caches', `${sha256(`${cache.path}\0${cache.source}`).slice(0, 16)}-${slot}`),
    }));
    try {
      await use.emptied;
      await mkdir(files, { recursive: true, mode: 0o700 });
      if (account.uid !== machine.account.uid) await chown(files, account.uid, account.gid);
      for (const cache of caches) await prepareCache(cache.folder);
    } catch (error) {
      use.slots.delete(slot);
      throw error;
    }

    const isFull = async () => {
      if (await use.exceedsLimit()) writeFileSync(mark, '');
      return existsSync(mark);
    };
    let timer: NodeJS.Timeout | undefined = setTimeout(async () => {
      if (!(await isFull().catch(() => false))) return void timer?.refresh();
      warnings.push(this.#warning('so the session was ended, and the next starts with an empty one'));
      onFull();
    }, CHECK_INTERVAL_MS).unref();
    const release = async () => {
      clearTimeout(timer);
      timer = undefined;
      use.slots.delete(slot);
      await isFull().catch(() => {});
    };
    return { files, caches, warnings, release };
  }

  #warning(outcome: string): Warning {
    const remedy = 'the user can raise sandbox.limits.home_bytes in config.yaml';
    const message = `this workspace's home in the sandbox passed ${this.#maxBytes} bytes, ${outcome}; ${remedy}`;
    return { code: 'HOME_FULL', message };
  }
}

/** An overlay that was mounted `volatile` cannot be mounted again with the same work folder. */
async function prepareCache(folder: string): Promise<void> {
  await removeTree(join(folder, 'work'), pacer());
  for (const name of ['upper', 'work']) await mkdir(join(folder, name), { recursive: true });
}
