// opencode keeps every project's conversations in one database, beside commands and permissions that it acts on.
// So a session has a database of its own, and only the workspace's conversations and the login cross.
import { lstatSync, mkdirSync, realpathSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import Database from 'libsql';
import { isWithin } from '../../protocol/text/is-within.ts';

type Row = Record<string, unknown>;
type Connection = Database.Database;

const BUSY_MS = 5000;
/** The tables with a conversation's content, parents first, and the column that names it. */
const CONTENT = {
  ...{ message: 'session_id', part: 'session_id', todo: 'session_id', session_message: 'session_id' },
  ...{ event_sequence: 'aggregate_id', event: 'aggregate_id' },
};
const TOKENS = ['access_token', 'refresh_token', 'token_expiry', 'time_updated'];

export function exchangeHistory(files: { real: string; copy: string }, root: string, direction: 'in' | 'out'): void {
  mkdirSync(dirname(files.real), { recursive: true });
  const copy = openCopy(files.copy);
  const real = new Database(files.real, { timeout: BUSY_MS });
  const [from, to] = direction === 'in' ? [real, copy] : [copy, real];
  try {
    to.transaction(() => {
      if (rowsOf(to, 'sqlite_master').length === 0) copySchema(from, to);
      copyConversations(from, to, root, direction === 'out');
      copyLogins(from, to, direction === 'out');
    }).immediate();
  } finally {
    for (const connection of [real, copy]) connection.close();
  }
}

/** A running session could put a link in the database's place at any moment, so SQLite is asked which file it opened. */
function openCopy(file: string): Connection {
  const notPlain = (name: string) => new Error(`${name} is not a plain file; delete it`);
  for (const name of ['', '-wal', '-shm', '-journal'].map((ending) => file + ending)) {
    if (lstatSync(name, { throwIfNoEntry: false })?.isFile() === false) throw notPlain(name);
  }
  if (!lstatSync(file, { throwIfNoEntry: false })) writeFileSync(file, '', { flag: 'wx' });
  // Without leave to create it, SQLite makes nothing at the end of a link.
  const copy = new Database(`${pathToFileURL(file)}?mode=rw`, { timeout: BUSY_MS });
  const [opened] = copy.prepare('PRAGMA database_list').all() as Row[];
  if (opened?.file === join(realpathSync(dirname(file)), basename(file))) return copy;
  copy.close();
  throw notPlain(file);
}

function copySchema(from: Connection, to: Connection): void {
  const parts = rowsOf(from, 'sqlite_master').filter(
    ({ sql, name }) => /^CREATE (TABLE|(UNIQUE )?INDEX) /i.test(String(sql)) && !String(name).startsWith('sqlite_'),
  );
  for (const { sql } of parts) to.prepare(String(sql)).run();
  for (const { name, type } of parts)
    if (type === 'table' && /^\w*migrations?$/.test(String(name))) insert(to, String(name), rowsOf(from, String(name)));
}

function copyConversations(from: Connection, to: Connection, root: string, isLeaving: boolean): void {
  const isHere = ({ directory }: Row) => isWithin(root, String(directory));
  for (const session of rowsOf(from, 'session').filter(isHere)) {
    const [known] = rowsOf(to, 'session', 'id', session.id);
    if (known && (!isHere(known) || Number(known.time_updated) >= Number(session.time_updated))) continue;
    const project = rowsOf(from, 'project', 'id', session.project_id);
    insert(to, 'project', isLeaving ? project.map((row) => ({ ...row, commands: null, sandboxes: '[]' })) : project);
    const kept = isLeaving
      ? { permission: known?.permission ?? null, revert: known?.revert ?? null, workspace_id: null }
      : {};
    if (known) update(to, 'session', { ...session, ...kept });
    else insert(to, 'session', [{ ...session, ...kept }]);
    const tables = Object.entries(CONTENT).filter(([table]) => columnsOf(to, table).length > 0);
    for (const [table, column] of tables.toReversed())
      to.prepare(`DELETE FROM ${table} WHERE ${column} = ?`).run([session.id]);
    for (const [table, column] of tables) insert(to, table, rowsOf(from, table, column, session.id));
  }
}

/** An account names a server from which opencode takes settings, so only its tokens go back. */
function copyLogins(from: Connection, to: Connection, isLeaving: boolean): void {
  for (const table of ['credential', 'account', ...(isLeaving ? [] : ['account_state'])]) {
    const onlyTokens = isLeaving && table === 'account';
    for (const row of rowsOf(from, table)) {
      const [known] = rowsOf(to, table, 'id', row.id);
      if (!known && !onlyTokens) insert(to, table, [row]);
      if (!known || Number(known.time_updated) >= Number(row.time_updated)) continue;
      update(to, table, onlyTokens ? Object.fromEntries(['id', ...TOKENS].map((name) => [name, row[name]])) : row);
    }
  }
}

/** Empty for a table that this version of opencode lacks. */
function columnsOf(database: Connection, table: string): string[] {
  const columns = database.prepare('SELECT name FROM pragma_table_info(?)').all([table]) as { name: string }[];
  return columns.map(({ name }) => name).filter((name) => /^\w+$/.test(name));
}

function rowsOf(database: Connection, table: string, column?: string, value?: unknown): Row[] {
  if (columnsOf(database, table).length === 0) return [];
  const statement = database.prepare(`SELECT * FROM ${table}${column ? ` WHERE ${column} = ?` : ''}`);
  return statement.all(column ? [value] : []) as Row[];
}

function insert(database: Connection, table: string, rows: readonly Row[]): void {
  const names = columnsOf(database, table).filter((name) => rows[0] && name in rows[0]);
  if (names.length === 0) return;
  const statement = database.prepare(
    `INSERT OR IGNORE INTO ${table} (${names.map((it) => `"${it}"`)}) VALUES (${names.map(() => '?')})`,
  );
  for (const row of rows) statement.run(names.map((name) => row[name]));
}

function update(database: Connection, table: string, row: Row): void {
  const names = columnsOf(database, table).filter((name) => name in row && name !== 'id');
  if (names.length === 0) return;
  database
    .prepare(`UPDATE ${table} SET ${names.map((it) => `"${it}" = ?`)} WHERE id = ?`)
    .run([...names.map((name) => row[name]), row.id]);
}
