import { chmodSync, existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { parseDocument } from 'yaml';
import { startWriteBack } from '../../adapters/paths/flush.ts';
import { pacer } from '../../adapters/paths/pace.ts';
import { runSystemTool } from '../../adapters/paths/system-tool.ts';
import { copyTree, removeTree } from '../../adapters/paths/trees.ts';
import { verifyStore } from '../audit/verify-store.ts';
import type { Home } from '../home/paths.ts';
import { writePrivateFile } from '../home/private-file.ts';
import { BailiffError, errnoOf, messageOf } from '../protocol/errors.ts';
import { decodeSavedText } from '../protocol/text/saved-text.ts';
import { openSqlite } from '../store/open.ts';

// Work in progress is left out: restored later, it would be finished or taken back in a workspace that has moved on.
const PASSING = /^(?:lock|daemon\.json|staging|caches|changes|gateway|hook-holds|hooks|hosts|store\.db.*)$|\.sock$/;
const KEPT_CHANGES = ['changes/parked', 'changes/undo'];

/** Copies a home that may be in use, and verifies the copy. Gives the number of entries in it. */
export async function backUp(home: Home, store: string, copy: Home): Promise<number> {
  mkdirSync(copy.folder, { recursive: true });
  chmodSync(copy.folder, 0o700);
  const pace = pacer();
  const take = (path: string): Promise<void> =>
    copyTree(join(home.folder, path), join(copy.folder, path), pace).catch(async (error) => {
      if (errnoOf(error) !== 'ENOENT') throw error;
      // It was pruned or committed meanwhile, and half of it is no use.
      await removeTree(join(copy.folder, path), pace);
    });

  // The checkpoint is taken before the store, so that the store reaches it; the keys after, so that they open all of it.
  const anchor = relative(home.folder, home.anchor);
  await take(anchor);
  const source = await openSqlite(store);
  await source.snapshot(copy.store).finally(() => source.close());
  for (const name of readdirSync(home.folder)) {
    if (name !== anchor && !PASSING.test(name) && !name.startsWith(relative(home.folder, store))) await take(name);
  }
  for (const shelf of KEPT_CHANGES.filter((path) => existsSync(join(home.folder, path)))) {
    mkdirSync(join(copy.folder, shelf), { recursive: true, mode: 0o700 });
    for (const name of readdirSync(join(home.folder, shelf))) await take(join(shelf, name));
  }
  const config = existsSync(copy.config) ? parseDocument(decodeSavedText(readFileSync(copy.config))) : undefined;
  if (config?.has('store') && config.delete('store')) writePrivateFile(copy.config, config.toString());
  await makeDurable(copy.folder);

  const copied = await openSqlite(copy.store);
  const found = await verifyStore(copied, copy).finally(() => copied.close());
  if (found.ok) return found.entries;
  throw new BailiffError('LOG_BROKEN', `the copy in ${copy.folder} does not verify: ${found.message}`);
}

async function makeDurable(folder: string): Promise<void> {
  // Only Linux can sync one filesystem, and say whether that worked.
  if (process.platform !== 'linux') return void (await runSystemTool('sync', []));
  await startWriteBack(`${folder}/.`).catch((error) => {
    const remedy = 'check that disk, and back up again to a new folder';
    throw new BailiffError('IO_ERROR', `the copy in ${folder} may not be whole: ${messageOf(error)}; ${remedy}`);
  });
}
