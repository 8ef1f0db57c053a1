import { compareText } from '../../protocol/text/compare.ts';
import type { Claim, Tally, Write } from '../store.ts';
import { summed } from '../tallies.ts';
import { announcementOf, CHANNEL } from './change-listener.ts';

/** One table's share of a commit. `from` is its rows, under the names of `columns`. */
interface Part {
  readonly columns: string;
  readonly rows: readonly (readonly (string | number)[])[];
  sql(from: string): string;
}

/**
 * A whole commit as one statement, so that it is one round trip and one transaction. It is synchronous whatever the
 * server's default, and fails if a claim has passed to another daemon since it was reserved.
 */
export function statementFor(writes: readonly Write[], owner: string): [text: string, ...values: string[]] {
  const values = [owner];
  const steps = partsOf(writes)
    .filter(({ rows }) => rows.length > 0)
    .map(({ columns, rows, sql }, index) => {
      // No value has a line feed, since each is JSON, an id or a number. That saves escaping them.
      const lists = columns
        .split(', ')
        .map(
          (_name, column) =>
            `string_to_array($${values.push(`\n${rows.map((row) => row[column]).join('\n')}`)}, E'\\n')`,
        );
      return `step${index} AS (${sql(`unnest(${lists.map((list) => `(${list})[2:]`).join(', ')}) AS given (${columns})`)})`;
    });
  const announced = writes.flatMap((write) => ('kind' in write ? announcementOf(write.kind, write.id) : []));
  const announce = `(SELECT count(pg_notify('${CHANNEL}', it)) FROM unnest(string_to_array($${values.push(announced.join('\n'))}, E'\\n')) it)`;
  const durably = `CASE current_setting('synchronous_commit') WHEN 'off' THEN set_config('synchronous_commit', 'on', true) END`;
  return [`WITH ${['who AS (SELECT $1::text)', ...steps].join(', ')} SELECT ${announce}, ${durably}`, ...values];
}

function partsOf(writes: readonly Write[]): Part[] {
  // One statement may touch a row once, so the last write to each wins. The order keeps two commits from a deadlock.
  const latest = <Kind extends Write>(kinds: Kind[], keyOf: (write: Kind) => string): Kind[] =>
    [...new Map(kinds.map((write) => [keyOf(write), write]))]
      .sort(([a], [b]) => compareText(a, b))
      .map(([, write]) => write);
  const records = writes.filter((write) => 'kind' in write);
  const lastRecords = [...new Map(records.map((write) => [`${write.kind}\n${write.id}`, write])).values()];
  const text = (column: string): string => `(${column}::json #>> '{}')`;
  const now = 'extract(epoch FROM clock_timestamp()) * 1000';
  return [
    {
      columns: 'chain, seq, body',
      rows: writes.flatMap((write) => ('entry' in write ? [[write.entry.chain, write.entry.seq, write.json]] : [])),
      sql: (from) => `INSERT INTO bailiff_entries SELECT chain, seq::bigint, body FROM ${from}`,
    },
    {
      columns: 'chain, body',
      rows: latest(
        writes.filter((write) => 'checkpoint' in write),
        (it) => it.checkpoint.chain,
      ).map(({ checkpoint }) => [checkpoint.chain, JSON.stringify(checkpoint)]),
      sql: (from) =>
        `INSERT INTO bailiff_checkpoints SELECT * FROM ${from} ON CONFLICT (chain) DO UPDATE SET body = excluded.body`,
    },
    {
      columns: 'id, running_on, body',
      rows: latest(
        writes.filter((write) => 'action' in write),
        (it) => it.action,
      ).map((it) => [it.action, it.runningOn ?? '', it.json]),
      sql: (from) => `INSERT INTO bailiff_actions SELECT id, nullif(running_on, ''), body FROM ${from}
        ON CONFLICT (id) DO UPDATE SET running_on = excluded.running_on, body = excluded.body`,
    },
    {
      columns: 'id, body',
      rows: latest(
        writes.filter((write) => 'output' in write),
        (it) => it.output,
      ).map((it) => [it.output, it.json]),
      sql: (from) => `INSERT INTO bailiff_outputs (id, size, body) SELECT id, octet_length(body), body FROM ${from}
        ON CONFLICT (id) DO UPDATE SET at = excluded.at, size = excluded.size, body = excluded.body`,
    },
    {
      columns: 'key, value, expires_at',
      rows: latest(
        writes.filter((write): write is Claim => 'claim' in write),
        (it) => it.claim,
      ).map((it) => [it.claim, it.value, it.expiresAt]),
      sql: (from) => `INSERT INTO bailiff_claims AS old SELECT key, value, expires_at::bigint, $1, true FROM ${from}
        ON CONFLICT (key) DO UPDATE SET value = excluded.value, expires_at = excluded.expires_at, firm = true,
        owner = CASE WHEN old.owner = $1 OR old.expires_at <= ${now} THEN $1 END`,
    },
    {
      columns: 'minute, tenant, tally, count',
      rows: summed(writes.filter((write): write is Tally => 'tally' in write)).map((it) => [
        it.minute,
        it.tenant,
        it.tally,
        it.count,
      ]),
      sql: (
        from,
      ) => `INSERT INTO bailiff_tallies AS old SELECT minute::integer, tenant, tally, $1, count::bigint FROM ${from}
        ON CONFLICT (minute, tenant, tally, owner) DO UPDATE SET count = old.count + excluded.count`,
    },
    {
      columns: 'kind, id, body',
      rows: lastRecords.flatMap(({ kind, id, body }) =>
        body ? [[kind, JSON.stringify(id), JSON.stringify(body)]] : [],
      ),
      sql: (from) => `INSERT INTO bailiff_records AS old SELECT kind, ${text('id')}, 1, body FROM ${from}
        ON CONFLICT (kind, id) DO UPDATE SET revision = old.revision + 1, body = excluded.body`,
    },
    {
      columns: 'kind, id',
      rows: lastRecords.flatMap(({ kind, id, body }) => (body ? [] : [[kind, JSON.stringify(id)]])),
      sql: (from) => `DELETE FROM bailiff_records WHERE (kind, id) IN (SELECT kind, ${text('id')} FROM ${from})`,
    },
  ];
}
