import type Database from 'libsql';
import { BailiffError } from '../../protocol/errors.ts';

/** Each item takes the format one version further. A released item is never edited. */
const MIGRATIONS: readonly string[] = [
  `CREATE TABLE entries (chain TEXT NOT NULL, seq INTEGER NOT NULL, body TEXT NOT NULL, UNIQUE (chain, seq));
   CREATE TABLE actions (id TEXT PRIMARY KEY, running_on TEXT, body TEXT NOT NULL);
   CREATE INDEX actions_running ON actions (running_on) WHERE running_on IS NOT NULL;
   CREATE TABLE outputs (upto INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, at INTEGER NOT NULL, body TEXT NOT NULL);
   CREATE TABLE claims (key TEXT PRIMARY KEY, value TEXT NOT NULL, expires_at INTEGER NOT NULL) WITHOUT ROWID;
   CREATE TABLE tallies (minute INTEGER, tenant TEXT, tally TEXT, count INTEGER NOT NULL,
     PRIMARY KEY (minute, tenant, tally)) WITHOUT ROWID;
   CREATE TABLE intray (id INTEGER PRIMARY KEY, body TEXT NOT NULL);
   CREATE TABLE records (kind TEXT, id TEXT, revision INTEGER NOT NULL, body TEXT NOT NULL, PRIMARY KEY (kind, id));`,
];

/** Brings the store to the current format. One that is newer than this program is left untouched. */
export function migrate(database: Database.Database, file: string): void {
  const format = formatOf(database, file);
  // A backup is made without it.
  database.exec('PRAGMA journal_mode = WAL');
  if (format === MIGRATIONS.length) return;
  inTransaction(database, () => {
    for (const migration of MIGRATIONS.slice(formatOf(database, file))) database.exec(migration);
    database.exec(`PRAGMA user_version = ${MIGRATIONS.length}`);
  });
}

function formatOf(database: Database.Database, file: string): number {
  const { user_version: format } = database.prepare('PRAGMA user_version').get() as { user_version: number };
  if (format <= MIGRATIONS.length) return format;
  throw new BailiffError(
    'STORE_TOO_NEW',
    `${file} has format ${format}, and this Bailiff reads up to ${MIGRATIONS.length}; upgrade Bailiff`,
  );
}

export function inTransaction(
  database: Database.Database,
  work: () => void,
  run: (sql: string) => unknown = (sql) => database.exec(sql),
): void {
  run('BEGIN IMMEDIATE');
  try {
    work();
    run('COMMIT');
  } catch (error) {
    // After some faults, such as a full disk, SQLite has rolled back by itself.
    if (database.inTransaction) database.exec('ROLLBACK');
    throw error;
  }
}
