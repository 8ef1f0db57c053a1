import { existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import type { Command } from 'commander';
import fse from 'fs-extra';
import { parseDocument } from 'yaml';
import { verifyStore } from '../audit/verify-store.ts';
import { readWriter } from '../audit/writer.ts';
import { within } from '../engine/workspaces.ts';
import { findHome, type Home } from '../home/paths.ts';
import { writePrivateFile } from '../home/private-file.ts';
import { BailiffError, errnoOf } from '../protocol/errors.ts';
import { decodeSavedText } from '../protocol/saved-text.ts';
import { isPostgres } from '../store/location.ts';
import { openSqlite } from '../store/open.ts';
import { implement } from './invocation.ts';
import { storeOf } from './read-store.ts';

// Work in progress is left out: restored later, it would be finished or taken back in a workspace that has moved on.
const PASSING = /^(?:lock|daemon\.json|staging|caches|changes|hook-holds|store\.db.*)$|\.sock$/;
const KEPT_CHANGES = ['changes/parked', 'changes/undo'];

export function define(command: Command): void {
  command
    .description('Copy a home, while it is in use, to a new folder that works as a home. It holds the private keys.')
    .argument('<dir>', 'a new or empty folder');
  implement(command, ['bailiff backup ~/backups/bailiff-monday'], async (invocation) => {
    const { home, args, print } = invocation;
    const [store, copy] = [storeOf(invocation), findHome(resolve(args[0] ?? ''))];
    readWriter(home);
    if (isPostgres(store))
      throw new BailiffError(
        'BAD_REQUEST',
        "this home's store is PostgreSQL; use pg_dump, and copy the home's folder before it",
      );
    if (within(copy.folder, home.folder) || (existsSync(copy.folder) && readdirSync(copy.folder).length > 0)) {
      throw new BailiffError('BAD_REQUEST', `${copy.folder} is not empty, or is in the home; name a new folder`);
    }
    const entries = await backUp(home, store, copy);
    print({ folder: copy.folder, entries }, () => `Backed up and verified ${entries} entries in ${copy.folder}.`);
  });
}

async function backUp(home: Home, store: string, copy: Home): Promise<number> {
  mkdirSync(copy.folder, { recursive: true });
  fse.chmodSync(copy.folder, 0o700);
  const take = (path: string): Promise<void> =>
    fse.copy(join(home.folder, path), join(copy.folder, path), { preserveTimestamps: true }).catch(async (error) => {
      if (errnoOf(error) !== 'ENOENT') throw error;
      // It was pruned or committed meanwhile, and half of it is no use.
      await fse.remove(join(copy.folder, path));
    });
  const names = (): string[] =>
    readdirSync(home.folder).filter((name) => !PASSING.test(name) && !name.startsWith(relative(home.folder, store)));

  // The checkpoint is taken before the store, so that the store reaches it; the keys after, so that they open all of it.
  await take(relative(home.folder, home.anchor));
  const source = await openSqlite(store);
  await source.snapshot(copy.store).finally(() => source.close());
  for (const name of names()) if (join(home.folder, name) !== home.anchor) await take(name);
  for (const shelf of KEPT_CHANGES.filter((path) => existsSync(join(home.folder, path)))) {
    for (const name of readdirSync(join(home.folder, shelf))) await take(join(shelf, name));
  }
  const config = existsSync(copy.config) ? parseDocument(decodeSavedText(readFileSync(copy.config))) : undefined;
  if (config?.has('store') && config.delete('store')) writePrivateFile(copy.config, config.toString());

  const copied = await openSqlite(copy.store);
  const found = await verifyStore(copied, copy).finally(() => copied.close());
  if (found.ok) return found.entries;
  throw new BailiffError('LOG_BROKEN', `the copy in ${copy.folder} does not verify: ${found.message}`);
}
