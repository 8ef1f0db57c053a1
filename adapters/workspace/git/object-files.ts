import { mkdirSync, symlinkSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { objectFileOf } from '../../paths/git-files.ts';
import { encodeName } from '../../paths/names.ts';
import type { Pace } from '../../paths/pace.ts';
import { realPathOf } from '../../paths/real-path.ts';
import type { TreeView } from '../changeset/views.ts';
import { readSettings } from '../secrets/settings-files.ts';

const MAX_OBJECT_FOLDERS = 500;
const FAN_OUT_BYTES = 256 * 4;

/** The ids that git would find by way of this file. */
export async function idsIn(view: TreeView, path: string, pace: Pace): Promise<string[]> {
  const name = objectFileOf(path) ?? '';
  if (!name.startsWith('pack/')) return name === '' ? [] : [name.replace('/', '')];
  const index = name.endsWith('.idx') ? await view.read(path, Number.POSITIVE_INFINITY) : undefined;
  if (!index) return [];
  const ids: string[] = [];
  for (const id of idsInPackIndex(index)) if (ids.push(id) % 256 === 0) await pace();
  return ids;
}

/** An index does not say how long its ids are, so it is read in each way that its length allows. */
function* idsInPackIndex(index: Buffer): Generator<string> {
  const isFirstVersion = index.toString('hex', 0, 4) !== 'ff744f63';
  const table = FAN_OUT_BYTES + (isFirstVersion ? 0 : 8);
  const count = index.length < table ? 0 : index.readUInt32BE(table - 4);
  for (const idBytes of [20, 32]) {
    const spare = index.length - table - 2 * idBytes - count * (idBytes + (isFirstVersion ? 4 : 8));
    // Only offsets beyond 2 GiB take more room.
    if (spare < 0 || spare > (isFirstVersion ? 0 : 8 * count)) continue;
    for (let row = 0; row < count; row += 1) {
      const at = isFirstVersion ? table + row * (idBytes + 4) + 4 : table + row * idBytes;
      yield index.toString('hex', at, at + idBytes);
    }
  }
}

/** Makes `folder` an object folder of links. `files` has the absolute place of each, by its path within `objects`. */
export async function linkObjects(folder: string, files: ReadonlyMap<string, string>, pace: Pace): Promise<string> {
  for (const [name, place] of files) {
    mkdirSync(dirname(`${folder}/${name}`), { recursive: true });
    symlinkSync(encodeName(place), encodeName(`${folder}/${name}`));
    await pace();
  }
  return folder;
}

/** These object folders, and those that they borrow from, as after `git clone --shared` or `--reference`. */
export function withAlternates(folders: readonly string[]): string[] {
  const found = new Set(folders);
  for (const folder of found) {
    const real = realPathOf(folder);
    const lines =
      readSettings(`${real}/info/alternates`)
        ?.toString()
        .match(/^[^#\n].*/gm) ?? [];
    for (const line of lines) if (real && found.size < MAX_OBJECT_FOLDERS) found.add(resolve(real, line));
  }
  return [...found];
}
