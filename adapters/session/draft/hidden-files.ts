// What a draft has in place of the files that are hidden, whole or in part, and what a change to one of those means.
import { lutimesSync, writeFileSync } from 'node:fs';
import type { Effect } from '../../../src/protocol/effect.ts';
import type { Warning } from '../../../src/protocol/result.ts';
import { readAt } from '../../paths/content.ts';
import { encodeName, shown } from '../../paths/names.ts';
import { type State, statAt } from '../../paths/state.ts';
import { keepOwner } from '../../paths/trees.ts';
import { type Address, setMode } from '../../paths/walker.ts';
import { withoutCredentials } from '../../workspace/secrets/credentials.ts';
import { editDropped, standInInGit, standInMoved } from '../../workspace/secrets/notices.ts';
import { type HiddenFile, MAX_EDITED_BYTES, onRealFile, originOf } from '../../workspace/secrets/restore.ts';
import { standInContent, standInsInGit } from '../../workspace/secrets/stand-in.ts';
import { type Exemptions, isInGit } from './exemptions.ts';
import type { Trees } from './trees.ts';

interface Difference {
  readonly path: string;
  readonly draft: State | undefined;
  readonly real: State | undefined;
}

/** What the draft must have for this entry of the workspace. Undefined if it may have the entry itself. */
export async function standInFor(trees: Trees, exemptions: Exemptions, real: State): Promise<Buffer | undefined> {
  if (exemptions.isHidden(real)) return standInContent(real.path, real.size);
  if (!exemptions.hidesCredentials(real)) return undefined;
  if (real.size > MAX_EDITED_BYTES) return standInContent(real.path, real.size);
  const content = await readAt(trees.real.at(real.path), real.size);
  const blanked = withoutCredentials(content);
  return blanked.equals(content) ? undefined : blanked;
}

export async function isStandIn(trees: Trees, exemptions: Exemptions, draft: State, real: State): Promise<boolean> {
  if (draft.type !== 'file' || (draft.mode ^ real.mode) & 0o777 || !(draft.mode & 0o400)) return false;
  const standIn = await standInFor(trees, exemptions, real);
  return standIn?.length === draft.size && standIn.equals(await readAt(trees.draft.at(draft.path), draft.size));
}

export function makeStandIn(address: Address, content: Buffer, real: State): void {
  writeFileSync(address, content, { flag: 'wx', mode: 0o600 });
  keepOwner(address, real);
  setMode(address, real.mode & 0o777);
  lutimesSync(address, Date.now() / 1000, Math.max(real.mtimeMs, 0) / 1000);
}

/** Puts the real content back into the copies that one round makes of stand-ins. */
export class Restorer {
  readonly warnings: Warning[] = [];
  readonly #exemptions: Exemptions;
  readonly #differences: readonly Difference[];
  readonly #removed: HiddenFile[];

  constructor(exemptions: Exemptions, differences: readonly Difference[]) {
    this.#exemptions = exemptions;
    this.#differences = differences;
    this.#removed = differences.flatMap(({ draft, real }) => (draft ? undefined : this.#hidden(real)) ?? []);
  }

  /** `copy` is the daemon's own copy of the draft's file. */
  async restore(trees: Trees, { path, draft, real }: Difference, copy: Address): Promise<void> {
    if (draft?.type !== 'file') return;
    const hidden = this.#hidden(real) ?? originOf(draft, this.#removed);
    const size = hidden && statAt(copy)?.size;
    if (!hidden || size === undefined || size > MAX_EDITED_BYTES) return;
    // Under a name that no rule hides, the real content would be anyone's to read.
    const staysHidden = hidden.whole ? this.#exemptions.isHidden(draft) : this.#exemptions.hidesCredentials(draft);
    const content = await readAt(trees.real.at(hidden.path), hidden.size);
    const edited = await readAt(copy, size);
    const meant = onRealFile(hidden, edited, content);
    if (meant.equals(edited)) return;
    if (!staysHidden) return void this.warnings.push(standInMoved(hidden.path, path));
    if (meant === content) this.warnings.push(editDropped(path));
    setMode(copy, 0o600);
    writeFileSync(encodeName(copy), meant);
    setMode(copy, (draft.mode & 0o777) | 0o400);
    lutimesSync(encodeName(copy), Date.now() / 1000, Math.max(draft.mtimeMs, 0) / 1000);
  }

  /** Giving git a stand-in is a read of the hidden file, on whose verdict all of git's files in the round then depend. */
  readsByGit(trees: Trees): Effect[] {
    const inGit = this.#differences.map(({ path }) => path).filter(isInGit);
    if (!inGit.some((path) => path.includes('/objects/'))) return [];
    const secrets = this.#exemptions.secrets.flatMap((path) => trees.visibleState(path) ?? []);
    return standInsInGit(secrets, inGit).flatMap(({ path }) => {
      const { resource, alias = resource } = this.#exemptions.readOf(path);
      this.warnings.push(standInInGit(path));
      return inGit.map((file) => ({ action: 'read_file', resource: shown(file), alias }));
    });
  }

  #hidden(real: State | undefined): HiddenFile | undefined {
    if (real?.type !== 'file') return undefined;
    const whole = this.#exemptions.isHidden(real);
    return whole || this.#exemptions.hidesCredentials(real) ? { ...real, whole } : undefined;
  }
}
