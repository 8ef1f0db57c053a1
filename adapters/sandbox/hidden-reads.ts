import type { Terms } from '../../src/policy/verdict.ts';
import { errnoOf } from '../../src/protocol/errors.ts';
import type { Warning } from '../../src/protocol/result.ts';
import { childOf, encodeName, shown } from '../paths/names.ts';
import { PathWalker } from '../paths/walker.ts';
import { IN, Inotify } from '../system/inotify.ts';
import { loadLibc } from '../system/libc.ts';
import { credentialsGovernedBy } from '../workspace/secrets/credentials.ts';
import type { Layer } from './layout/layer.ts';

/** Of one sandbox. The first few are named, so more would add little. */
const MAX_WATCHED = 500;
const MAX_NAMED = 5;

export interface OpenedFile {
  /** Relative to the root. */
  readonly path: string;
  /** The name whose rules hide it. */
  readonly hiddenAs: string;
  /** Only the credentials in it are hidden. */
  readonly blanked: boolean;
}

/** Hears which stand-ins the programs of a sandbox open. Closing a queue stalls for milliseconds, so all share one. */
export class HiddenReads {
  #inotify: Inotify | undefined;
  readonly #watched = new Map<number, { readonly file: OpenedFile; readonly opened: OpenedFile[] }>();

  /** Gives the function that ends the watch and says what was opened. `root` is the sandbox's, as the daemon reaches it. */
  watch(root: string, layers: readonly Layer[]): () => OpenedFile[] {
    const opened: OpenedFile[] = [];
    const watches: number[] = [];
    for (const layer of layers) {
      const walker = new PathWalker({ root: `${root}${layer.folder}` });
      try {
        for (const { path, file } of filesOf(layer).slice(0, MAX_WATCHED)) {
          this.#inotify ??= new Inotify(loadLibc());
          const address = walker.find(path);
          const watch = address === undefined ? undefined : this.#inotify.watchOpening(encodeName(address));
          if (watch === undefined) continue;
          this.#watched.set(watch, { file, opened });
          watches.push(watch);
        }
      } catch (error) {
        // The sandbox has ended, or the user has no queue left. The stand-ins still say what they are.
        if (errnoOf(error) === undefined) throw error;
      } finally {
        walker.close();
      }
    }
    return () => {
      if (watches.length > 0) this.#drain();
      for (const watch of watches) this.#watched.delete(watch);
      return opened;
    };
  }

  close(): void {
    this.#inotify?.close();
  }

  #drain(): void {
    this.#inotify?.drain((watch, mask) => {
      const { file, opened } = this.#watched.get(watch) ?? {};
      if (file && mask & IN.OPEN) opened?.push(file);
    });
  }
}

/** Every git command opens git's settings, and shows by itself what is blanked. */
function filesOf({ at, secrets, blanked }: Layer): { path: string; file: OpenedFile }[] {
  const named = (path: string) => shown(childOf(at, path));
  return [
    ...secrets.map(({ path, alias = path }) => ({
      path,
      file: { path: named(path), hiddenAs: named(alias), blanked: false },
    })),
    ...blanked
      .filter(({ path }) => !/(?:^|\/)config[^/]*$/.test(path))
      .map(({ path }) => ({
        path,
        file: { path: named(path), hiddenAs: credentialsGovernedBy(named(path)) ?? '', blanked: true },
      })),
  ];
}

/** One for each rule. */
export function hiddenReadWarnings(opened: readonly OpenedFile[], terms: Terms): Warning[] {
  const groups = new Map<string, string[]>();
  for (const { path, hiddenAs, blanked } of opened) {
    const rule = `rule ${terms.hiddenBy(hiddenAs)[0] ?? 'of the policy'}`;
    const cause = blanked
      ? `read with the tokens blanked, under ${rule}; the user can list ${hiddenAs} under \`exceptions\``
      : `hidden by ${rule}, so a stand-in with no secret in it was read; the user can lift that under \`exceptions\``;
    groups.set(cause, [...(groups.get(cause) ?? []), path]);
  }
  return Array.from(groups, ([cause, paths]) => {
    const names = paths.slice(0, MAX_NAMED).join(', ') + (paths.length > MAX_NAMED ? ' and more' : '');
    return { code: 'HIDDEN_FILE_READ', message: `${names} ${paths.length > 1 ? 'are' : 'is'} ${cause} in the policy` };
  });
}
