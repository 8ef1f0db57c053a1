import { BailiffError } from '../protocol/errors.ts';
import { isPostgres } from './location.ts';
import type { SqliteStore } from './sqlite/store.ts';
import type { Store } from './store.ts';

/** Opens the store at a URL or a file's path, and loads only the driver that it needs. */
export async function openStore(location: string): Promise<Store> {
  return isPostgres(location)
    ? (await import('./postgres/store.ts')).PostgresStore.open(location)
    : openSqlite(location);
}

export async function openSqlite(location: string): Promise<SqliteStore> {
  const scheme = /^([a-z][a-z0-9+]+):/i.exec(location)?.[1];
  if (scheme !== undefined && scheme !== 'sqlite') {
    throw new BailiffError(
      'BAD_SETTING',
      `the store's scheme "${scheme}:" is not known; give a SQLite file's path, or postgres://…`,
    );
  }
  const { SqliteStore } = await import('./sqlite/store.ts');
  return new SqliteStore(location.replace(/^sqlite:(\/\/)?/, ''));
}
