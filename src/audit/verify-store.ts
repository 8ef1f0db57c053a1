import { setImmediate } from 'node:timers/promises';
import type { Home } from '../home/paths.ts';
import type { Checkpoint } from '../protocol/entry.ts';
import type { AuditRef } from '../protocol/result.ts';
import type { Store } from '../store/store.ts';
import { readAnchor } from './anchor.ts';
import { checkpointSigner, origin } from './chain.ts';
import { type Finding, type LogFault, Verifier } from './verifier.ts';
import { readWriter } from './writer.ts';

const PAGE = 200;

/** Says how the store falls short of the home's last checkpoint, if it does. It reads one entry. */
export async function anchorFault(
  store: Store,
  anchor: Checkpoint | undefined,
  home: Home,
): Promise<string | undefined> {
  const remedy = 'put the right file back, or run `bailiff audit accept` to go on and record the loss';
  if (!anchor) return `${home.anchor} is missing or was changed, so the log's end cannot be checked; ${remedy}`;
  if (anchor.seq === 0) return undefined;
  const [json] = await store.entries({ chain: anchor.chain, from: anchor.seq, to: anchor.seq, limit: 1 });
  if (json?.includes(anchor.hash)) return undefined;
  const cause = json ? 'the chain was rebuilt' : 'the store was cut short or swapped for an older copy';
  return `the store lacks entry ${anchor.seq} as it was signed at ${anchor.ts}: ${cause}; ${remedy}`;
}

/**
 * Checks the stored log against itself and the anchor, and passes on each line of its export. A checkpoint is
 * signed only for a chain that holds, so exporting cannot launder a changed store.
 */
export async function verifyStore(
  store: Store,
  home: Home,
  emit: (lines: readonly string[]) => Promise<void> = async () => {},
): Promise<Finding> {
  const writer = readWriter(home);
  // Read before the heads: the anchor never runs ahead of the store.
  const anchor = readAnchor(home, writer.key);
  const heads = await store.heads();
  const verifier = new Verifier([writer.key]);
  const failed = (fault: LogFault): Finding => ({ ok: false, entries: verifier.entries, ...fault });

  const stranger = heads.find(({ chain }) => chain !== writer.chain);
  if (stranger) return failed({ chain: stranger.chain, seq: 1, message: 'this home did not write the chain' });
  const head = heads[0] ?? origin(writer.chain);
  const broken = await walk(store, head, verifier, emit);
  if (broken) return failed(broken);
  const short = await anchorFault(store, anchor, home);
  if (short) return failed({ chain: head.chain, seq: Math.min(head.seq + 1, anchor?.seq ?? 1), message: short });
  await emit([JSON.stringify(checkpointSigner(writer.key)(verifier.headOf(head.chain)))]);
  return { ok: true, entries: verifier.entries, chains: verifier.heads };
}

async function walk(
  store: Store,
  { chain, seq: last }: AuditRef,
  verifier: Verifier,
  emit: (lines: readonly string[]) => Promise<void>,
): Promise<LogFault | undefined> {
  for (let from = 1; from <= last; from += PAGE) {
    const lines = await store.entries({ chain, from, to: last, limit: PAGE });
    await emit(lines);
    for (const line of lines) {
      const fault = verifier.take(line);
      if (fault) return fault;
    }
    await setImmediate();
  }
  const { seq } = verifier.headOf(chain);
  return seq === last ? undefined : { chain, seq: seq + 1, message: `entry ${seq + 1} is missing` };
}

export function shortfallOf(store: Store, home: Home): Promise<string | undefined> {
  return anchorFault(store, readAnchor(home, readWriter(home).key), home);
}
