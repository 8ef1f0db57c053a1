import Database from 'libsql';
import { BailiffError, errnoOf, messageOf } from '../protocol/errors.ts';
import type { Home } from './paths.ts';

/**
 * Takes the right to write to a home, or gives undefined while another process has it. SQLite's file lock is used
 * because the kernel drops it with its process: a crash leaves nothing stale.
 */
export function tryLock(home: Home): (() => void) | undefined {
  let database: Database.Database | undefined;
  try {
    database = new Database(home.lock, { timeout: 0 });
    database.exec('PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE');
  } catch (error) {
    database?.close();
    if (errnoOf(error) === 'SQLITE_BUSY') return undefined;
    throw new BailiffError('HOME_UNUSABLE', `cannot lock ${home.lock}: ${messageOf(error)}; check who owns the home`);
  }
  const held = database;
  return () => {
    held.exec('ROLLBACK');
    held.close();
  };
}
