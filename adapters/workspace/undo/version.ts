import { errnoOf } from '../../../src/protocol/errors.ts';
import { hashAt, readAt, sha256 } from '../../paths/content.ts';
import { isAlike, type State, stateAt } from '../../paths/state.ts';
import { workingMode } from '../../paths/trees.ts';
import type { Address } from '../../paths/walker.ts';
import { indexDigestAt, isGitIndex } from '../git/index-file.ts';

/** What a path held at one moment, and the way to its content if that can still be had. */
export class Version {
  readonly state: State;
  readonly #locate: (() => Address | undefined) | undefined;
  #digest: string | undefined;

  constructor(state: State, locate?: () => Address | undefined) {
    this.state = state;
    this.#locate = locate;
    this.#digest = state.sha256;
  }

  /** A file that exists only in memory so far. */
  static holding({ path, type, mode, uid, gid }: State, content: Buffer): Version {
    const state = { path, type, mode, uid, gid, size: content.length, mtimeMs: Date.now(), ctimeMs: 0, ino: 0 };
    return new Version({ ...state, sha256: sha256(content), base64: content.toString('base64') });
  }

  /** Undefined if what lies there has been written since. */
  address(): Address | undefined {
    const address = this.#locate?.();
    const now = stateAt(address, this.state.path);
    // An index may have been refreshed between the scan that saw it and the commit that put it aside.
    return now && (isAlike(this.state, now) || (isGitIndex(now) && this.state.indexDigest)) ? address : undefined;
  }

  async content(): Promise<Buffer | undefined> {
    const { target, base64, size } = this.state;
    if (base64 !== undefined) return Buffer.from(base64, 'base64');
    if (size === 0 && target === undefined) return Buffer.alloc(0);
    return this.#read((address) => readAt(address, size));
  }

  async digest(): Promise<string | undefined> {
    this.#digest ??= await this.#read(hashAt);
    return this.#digest;
  }

  async #read<T>(use: (address: Address) => Promise<T>): Promise<T | undefined> {
    try {
      const address = this.address();
      return address === undefined ? undefined : await use(address);
    } catch (error) {
      if (['EACCES', 'ENOENT', 'ENOTDIR'].includes(errnoOf(error) ?? '')) return undefined;
      throw error;
    }
  }
}

/** By their bytes where both are known, and otherwise by size and time, as a copy keeps them. */
export async function hasSameContent(a: Version, b: Version): Promise<boolean> {
  const [first, second] = [a.state, b.state];
  if (first.type !== second.type || first.size !== second.size || first.target !== second.target) return false;
  if (first.type !== 'file' || first.size === 0) return true;
  const digest = await a.digest();
  const other = digest && (await b.digest());
  return other ? digest === other : isAlike(first, second);
}

/** Whether nothing would be lost in taking one for the other. Undefined is a path with nothing at it. */
export async function isSameVersion(a: Version | undefined, b: Version | undefined): Promise<boolean> {
  if (!a || !b) return a === b;
  return (await isRefreshedIndex(a, b)) || (hasSameMode(a.state, b.state) && hasSameContent(a, b));
}

function hasSameMode(a: State, b: State): boolean {
  // A folder takes the set-group-id bit from the one it is made in, and may have been opened up to be worked in.
  if (a.type !== 'dir') return a.mode === b.mode;
  const [first, second] = [a.mode & 0o777, b.mode & 0o777];
  return first === second || (workingMode(a) & 0o777) === second;
}

/** An editor runs `git status` all day, which rewrites the index and changes nothing. */
async function isRefreshedIndex(a: Version, b: Version): Promise<boolean> {
  if (!isGitIndex(a.state) || !isGitIndex(b.state)) return false;
  const digestOf = (it: Version) => it.state.indexDigest ?? indexDigestAt(it.address(), it.state);
  const digest = await digestOf(a);
  return digest !== undefined && digest === (await digestOf(b));
}
