// An agent host may run its commands in a sandbox of its own, inside the session. The workspace is read-only there whatever
// that sandbox meant, so the broker reads what it meant from the arguments of the bubblewrap that made it.
import { closeSync, openSync, readFileSync, readlinkSync } from 'node:fs';
import { basename } from 'node:path';
import { isWithin } from '../../src/protocol/text/is-within.ts';
import { type Caller, commandOf } from './caller.ts';

const KEPT_NAMESPACES = 16;
/** Where bubblewrap builds a sandbox, before it makes that the root. */
const UNDER_CONSTRUCTION = /^\/newroot(?=\/|$)/;
/** How many words follow each of bubblewrap's options, where that is not one. */
const ARITY = [
  [
    0,
    /^--(?:unshare-.*|share-net|(?:assert-)?(?:disable-)?userns(?:-disabled)?|clearenv|new-session|die-with-parent|as-pid-1|level-prefix)$/,
  ],
  [2, /^--(?:(?:ro-|dev-)?bind(?:-try|-fd|-data)?|setenv|file|symlink|chmod)$/],
  [3, /^--overlay$/],
] as const;

interface Bind {
  readonly source?: string | undefined;
  readonly target: string;
  readonly isWritable: boolean;
}

/** The binds of one sandbox in order, or `unknown` for one that bubblewrap did not make. */
type Level = readonly Bind[] | 'unknown';

export class NestedSandboxes {
  /** The session's own mount namespace. */
  namespace = '';
  readonly #onRefusal: (path: string) => void;
  /** Each is held open, so that its number is not given to another. */
  readonly #known = new Map<string, { readonly handle: number; readonly levels: readonly Level[] }>();
  #hasMounts = false;
  #hasUnknownBinds = false;

  constructor(onRefusal: (path: string) => void) {
    this.#onRefusal = onRefusal;
  }

  /** Something in the session has mounted. `isUnknownBind` if it was not bubblewrap, and may have closed a folder. */
  noteMount(isUnknownBind: boolean): void {
    this.#hasMounts = true;
    this.#hasUnknownBinds ||= isUnknownBind;
  }

  /** The session's own name for a path that the caller sees. */
  outerPath(caller: Caller, seen: string): string {
    const levels = this.#levelsOf(caller);
    let path = levels.length > 0 ? seen.replace(UNDER_CONSTRUCTION, '') || '/' : seen;
    for (const level of levels) {
      const { source, target = '' } = (level !== 'unknown' && level.findLast((it) => isWithin(it.target, path))) || {};
      if (source?.startsWith('/') && source !== target)
        path = `${source}/${path.slice(target.length)}`.replace(/\/+/g, '/').replace(/(?<=.)\/$/, '');
    }
    return path;
  }

  /** Every sandbox around the caller must let it write there. A new entry goes by its folder, as a mount point does. */
  mayWrite(caller: Caller, folder: string, name: string, exists: () => boolean): boolean {
    const levels = this.#levelsOf(caller);
    const path = levels.length > 0 && exists() ? `${folder}/${name}` : folder;
    return levels.every((level) => {
      if (level === 'unknown' && this.#hasUnknownBinds) this.#onRefusal(path);
      if (level === 'unknown') return !this.#hasUnknownBinds;
      const isElsewhere = ({ source, target, isWritable }: Bind) =>
        isWritable && source !== target && isWithin(source ?? target, path);
      return level.findLast(({ target }) => isWithin(target, path))?.isWritable || level.some(isElsewhere);
    });
  }

  /** Innermost first. */
  #levelsOf({ proc }: Caller): readonly Level[] {
    const namespace = this.#hasMounts ? readlinkSync(`${proc}/ns/mnt`) : this.namespace;
    if (namespace === this.namespace) return [];
    const known = this.#known.get(namespace) ?? {
      levels: this.#trace(proc, namespace),
      handle: openSync(`${proc}/ns/mnt`, 'r'),
    };
    this.#known.set(namespace, known);
    for (const [oldest, { handle }] of this.#known) {
      if (this.#known.size <= KEPT_NAMESPACES) break;
      closeSync(handle);
      this.#known.delete(oldest);
    }
    return known.levels;
  }

  /** The maker of a namespace is the nearest ancestor outside it, which nothing inside can alter. */
  #trace(start: string, namespace: string): Level[] {
    const levels: Level[] = [];
    for (let [proc, inner] = [start, namespace]; inner !== this.namespace; ) {
      proc = `/proc/${/^PPid:\t(\d+)/m.exec(readFileSync(`${proc}/status`, 'latin1'))?.[1]}`;
      const outer = readlinkSync(`${proc}/ns/mnt`);
      // An orphan has lost the ancestors that would say what it may do.
      const isAdopted = outer !== inner && /^NSpid:\t\d+\t1$/m.test(readFileSync(`${proc}/status`, 'latin1'));
      if (outer !== inner) levels.push(isAdopted ? [] : levelOf(commandOf(proc)));
      inner = outer;
    }
    return levels;
  }
}

function levelOf([program = '', ...words]: readonly string[]): Level {
  if (basename(program) !== 'bwrap') return 'unknown';
  const binds: Bind[] = [];
  for (let at = 0; /^--./.test(words[at] ?? ''); ) {
    const [option = '', first = '', second = ''] = words
      .slice(at, at + 3)
      .map((word) => word.replace(/(?<=.)\/+$/, ''));
    // Arguments that came through a descriptor cannot be read again.
    if (option === '--args') return [];
    const source = /-fd|-data/.test(option) ? undefined : first;
    if (option.includes('bind')) binds.push({ source, target: second, isWritable: !option.startsWith('--ro-') });
    if (option === '--remount-ro') binds.push({ target: first, isWritable: false });
    at += 1 + (option === '--userns' ? 1 : (ARITY.find(([, options]) => options.test(option))?.[0] ?? 1));
  }
  return binds;
}
