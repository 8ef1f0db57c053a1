// Before a command's changes are compared with the workspace, each stand-in among them gives way to what it stood for.
import { writeFileSync } from 'node:fs';
import type { Terms } from '../../../src/policy/verdict.ts';
import type { Effect } from '../../../src/protocol/effect.ts';
import type { Warning } from '../../../src/protocol/result.ts';
import { readAt } from '../../paths/content.ts';
import { childOf, shown } from '../../paths/names.ts';
import { pacer } from '../../paths/pace.ts';
import { type State, stateAt } from '../../paths/state.ts';
import type { PathWalker } from '../../paths/walker.ts';
import type { Layer, SeenEntry } from '../../sandbox/layout/layer.ts';
import type { UpperFolder } from '../../workspace/overlay/upper-folder.ts';
import { hidesCredentialsIn } from '../../workspace/secrets/credentials.ts';
import { isDotenv } from '../../workspace/secrets/dotenv.ts';
import { editDropped, standInMoved } from '../../workspace/secrets/notices.ts';
import { type HiddenFile, MAX_EDITED_BYTES, onRealFile, originOf } from '../../workspace/secrets/restore.ts';
import { standInContent } from '../../workspace/secrets/stand-in.ts';

export interface StagedLayer {
  readonly layer: Layer;
  readonly upper: UpperFolder;
  readonly real: PathWalker;
}

export interface Remarks {
  readonly effects: Effect[];
  readonly warnings: Warning[];
}

export async function restoreHiddenFiles(staged: StagedLayer, terms: Terms, remarks: Remarks): Promise<void> {
  const { layer, upper } = staged;
  const described = (entries: readonly SeenEntry[], whole: boolean) =>
    entries.map(({ path, size = 0, modifiedAt = 0 }) => ({ path, size, mtimeMs: modifiedAt, whole }));
  const hidden = [...described(layer.secrets, true), ...described(layer.blanked, false)];
  const removed: HiddenFile[] = [];
  for (const entry of hidden) {
    const left = upper.at(entry.path);
    if (left === 'removed') removed.push(entry);
    else if (left !== 'untouched' && left.type === 'file') await restore(staged, entry, left, remarks);
  }
  if (removed.length === 0) return;

  const inPlace = new Set(hidden.map(({ path }) => path));
  for await (const file of upper.files(pacer())) {
    const origin = inPlace.has(file.path) ? undefined : originOf(file, removed);
    if (!origin) continue;
    const path = shown(childOf(layer.at, file.path));
    // Under a name that no rule hides, the real content would be anyone's to read.
    if (origin.whole ? terms.hides(path) : hidesCredentialsIn(path, { terms }))
      await restore(staged, origin, file, remarks);
    else remarks.warnings.push(standInMoved(childOf(layer.at, origin.path), path));
  }
}

async function restore({ layer, upper, real }: StagedLayer, hidden: HiddenFile, file: State, remarks: Remarks) {
  if (file.size > MAX_EDITED_BYTES) return;
  const path = childOf(layer.at, hidden.path);
  const original = stateAt(real.find(path), path);
  const edited = await readAt(upper.addressOf(file.path), file.size);
  if (original?.type !== 'file') {
    // It has been removed from outside, or is a link that leads out of the workspace.
    if (standInContent(hidden.path, hidden.size).equals(edited) || (isDotenv(path) && edited.length === hidden.size))
      upper.makeRoomFor(file.path, () => undefined);
    return;
  }
  const content = await readAt(real.at(path), original.size);
  const meant = onRealFile(hidden, edited, content);
  if (meant !== edited) await upper.replace(file, (to) => writeFileSync(to, meant, { flag: 'wx', mode: 0o600 }));
  if (meant !== content) return;
  remarks.effects.push({ action: 'read_file', resource: shown(path) });
  remarks.warnings.push(editDropped(path));
}
