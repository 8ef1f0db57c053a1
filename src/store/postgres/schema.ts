import type { Pool } from 'pg';
import { BailiffError } from '../../protocol/errors.ts';

/** Each item takes the format one version further. A released item is never edited. */
const MIGRATIONS: readonly string[] = [
  `CREATE TABLE bailiff_entries (chain text COLLATE "C", seq bigint, body text NOT NULL, PRIMARY KEY (chain, seq));
   CREATE TABLE bailiff_checkpoints (chain text COLLATE "C" PRIMARY KEY, body text NOT NULL);
   CREATE TABLE bailiff_actions (id text COLLATE "C" PRIMARY KEY, running_on text, body text NOT NULL);
   CREATE INDEX ON bailiff_actions (running_on) WHERE running_on IS NOT NULL;
   CREATE TABLE bailiff_outputs (id text COLLATE "C" PRIMARY KEY, at timestamptz NOT NULL DEFAULT clock_timestamp(),
     size integer NOT NULL, body text NOT NULL);
   CREATE TABLE bailiff_claims (key text COLLATE "C" PRIMARY KEY, value text NOT NULL, expires_at bigint NOT NULL,
     owner text NOT NULL, firm boolean NOT NULL) WITH (fillfactor = 80);
   CREATE TABLE bailiff_tallies (minute integer, tenant text, tally text, owner text, count bigint NOT NULL,
     PRIMARY KEY (minute, tenant, tally, owner));
   CREATE TABLE bailiff_records (kind text COLLATE "C", id text COLLATE "C", revision integer NOT NULL,
     body text NOT NULL, made bigint GENERATED ALWAYS AS IDENTITY, PRIMARY KEY (kind, id));
   CREATE TABLE bailiff_quotas (key text COLLATE "C", slot bigint, used bigint NOT NULL, PRIMARY KEY (key, slot));

   -- Grants up to "wanted" from a sliding window, which is kept in slots. With none left, says how long to wait.
   CREATE FUNCTION bailiff_take(name text, wanted bigint, most bigint, window_ms bigint, slot_ms bigint,
     OUT granted bigint, OUT wait_ms bigint) LANGUAGE plpgsql AS $$
   DECLARE now_ms bigint := extract(epoch FROM clock_timestamp()) * 1000; spent bigint; oldest bigint;
   BEGIN
     PERFORM set_config('synchronous_commit', 'off', true), pg_advisory_xact_lock(7411, hashtext(name));
     DELETE FROM bailiff_quotas WHERE key = name AND slot + window_ms <= now_ms;
     SELECT coalesce(sum(used), 0), min(slot) INTO spent, oldest FROM bailiff_quotas WHERE key = name AND used > 0;
     granted := greatest(0, least(wanted, most - spent));
     wait_ms := CASE WHEN spent + granted >= most THEN coalesce(oldest, now_ms) + window_ms - now_ms ELSE 0 END;
     IF granted > 0 THEN
       INSERT INTO bailiff_quotas VALUES (name, (now_ms / slot_ms + 1) * slot_ms, granted)
         ON CONFLICT (key, slot) DO UPDATE SET used = bailiff_quotas.used + granted;
     END IF;
   END $$;`,
];

/** Brings the store to the current format, one daemon at a time. One that is newer than this program is left untouched. */
export async function migrate(pool: Pool, name: string): Promise<void> {
  const client = await pool.connect();
  const format = async (): Promise<number> => {
    const { rows } = await client.query(
      `SELECT 1 FROM pg_tables WHERE tablename = 'bailiff_format' AND schemaname = current_schema()`,
    );
    const found = rows.length > 0 ? (await client.query('SELECT version FROM bailiff_format')).rows[0].version : 0;
    if (found <= MIGRATIONS.length) return found;
    throw new BailiffError(
      'STORE_TOO_NEW',
      `${name} has format ${found}, and this Bailiff reads up to ${MIGRATIONS.length}; upgrade Bailiff`,
    );
  };
  try {
    if ((await format()) === MIGRATIONS.length) return;
    await client.query('BEGIN ISOLATION LEVEL READ COMMITTED; SELECT pg_advisory_xact_lock(7411)');
    const from = await format();
    if (from === 0) await client.query('CREATE TABLE bailiff_format AS SELECT 0 AS version');
    for (const migration of MIGRATIONS.slice(from)) await client.query(migration);
    await client.query(`UPDATE bailiff_format SET version = ${MIGRATIONS.length}; COMMIT`);
  } finally {
    // Closing the connection rolls back whatever is unfinished.
    client.release(true);
  }
}
