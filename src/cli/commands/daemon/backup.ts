import { existsSync, readdirSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Command } from 'commander';
import { readWriter } from '../../../audit/writer.ts';
import { backUp } from '../../../daemon/backup.ts';
import { findHome } from '../../../home/paths.ts';
import { BailiffError } from '../../../protocol/errors.ts';
import { isWithin } from '../../../protocol/text/is-within.ts';
import { isPostgres } from '../../../store/location.ts';
import { storeOf } from '../../connection/read-store.ts';
import { implement } from '../../invocation.ts';
import { withProgress } from '../../terminal/progress.ts';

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
    if (isWithin(home.folder, copy.folder) || (existsSync(copy.folder) && readdirSync(copy.folder).length > 0)) {
      throw new BailiffError('BAD_REQUEST', `${copy.folder} is not empty, or is in the home; name a new folder`);
    }
    const entries = await withProgress('Copying the home', () => backUp(home, store, copy));
    print({ folder: copy.folder, entries }, () => `Backed up and verified ${entries} entries in ${copy.folder}.`);
  });
}
