import type { KeyObject } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import type { Home } from '../home/paths.ts';
import type { Store } from '../store/store.ts';
import { checkpointSigner, isSignedByOneOf } from './chain.ts';
import { readPeers } from './peers.ts';
import { archiveMark, shortfalls, witnessPeers } from './shortfall.ts';
import { type Finding, type LogFault, Verifier } from './verifier.ts';
import { readWriter } from './writer.ts';

export type Emit = (lines: readonly string[]) => Promise<void>;

const PAGE = 200;

/**
 * Checks every stored chain against itself and the checkpoints that the home keeps, and passes on each line of the
 * export. A checkpoint is signed only for a chain that holds, so exporting cannot launder a changed store.
 */
export async function verifyStore(store: Store, home: Home, emit: Emit = async () => {}): Promise<Finding> {
  const writer = readWriter(home);
  await witnessPeers(store, home, writer.chain);
  const keys = new Map([...readPeers(home)].map(([chain, { key }]) => [chain, key])).set(writer.chain, writer.key);
  // In this order, so that each is at least as far on as the one before while daemons write.
  const [short] = await shortfalls(store, home);
  const heads = await store.heads();
  const published = new Map((await store.checkpoints()).map((checkpoint) => [checkpoint.chain, checkpoint]));
  const verifier = new Verifier([...keys.values()]);
  const failed = (fault: LogFault): Finding => ({ ok: false, entries: verifier.entries, ...fault });

  for (const { chain, seq } of heads.filter((head) => head.chain !== writer.chain)) {
    const [key, checkpoint] = [keys.get(chain), published.get(chain)];
    if (!key || !checkpoint || !isSignedByOneOf([key], checkpoint)) {
      return failed({ chain, seq: 1, message: 'no key that this home trusts has signed the chain' });
    }
    if (seq > checkpoint.seq)
      return failed({
        chain,
        seq: checkpoint.seq + 1,
        message: `entry ${checkpoint.seq + 1} was added by someone other than the chain's writer`,
      });
    const broken =
      (await walk(store, { chain, key, last: checkpoint.seq }, verifier, emit)) ??
      verifier.take(JSON.stringify(checkpoint));
    if (broken) return failed(broken);
    await emit([JSON.stringify(checkpoint)]);
  }
  const gone = [...published.keys()].find((chain) => !heads.some((head) => head.chain === chain));
  const isLate = gone !== undefined && (await store.heads()).some(({ chain }) => chain === gone);
  if (gone !== undefined && !isLate && !short)
    return failed({ chain: gone, seq: 1, message: 'the chain has been removed' });

  const last = heads.find(({ chain }) => chain === writer.chain)?.seq ?? 0;
  const broken = await walk(store, { ...writer, last }, verifier, emit);
  if (broken) return failed(broken);
  if (short) {
    const seq = Math.min(verifier.headOf(short.chain).seq + 1, short.lost?.seq ?? 1);
    return failed({ chain: short.chain, seq, message: short.message });
  }
  const own = published.get(writer.chain);
  if (store.isShared && last > (own && isSignedByOneOf([writer.key], own) ? own.seq : 0)) {
    return failed({
      chain: writer.chain,
      seq: last,
      message: `entry ${last} was added by someone other than the chain's writer`,
    });
  }
  await emit([JSON.stringify(checkpointSigner(writer.key)(verifier.headOf(writer.chain)))]);
  return verifier.finding();
}

/** Feeds one chain to the verifier, from where its archives end up to entry `last`. */
export async function walk(
  store: Store,
  { chain, key, last }: { chain: string; key: KeyObject; last: number },
  verifier: Verifier,
  emit: Emit,
): Promise<LogFault | undefined> {
  const mark = await archiveMark(store, chain, key);
  if (mark) {
    verifier.take(JSON.stringify(mark));
    await emit([JSON.stringify(mark)]);
  }
  for (let from = (mark?.seq ?? 0) + 1; from <= last; from += PAGE) {
    const lines = await store.entries({ chain, from, to: last, limit: PAGE });
    await emit(lines);
    for (const line of lines) {
      const fault = verifier.take(line);
      if (fault) return fault;
    }
    await setImmediate();
  }
  const { seq } = verifier.headOf(chain);
  return seq >= last ? undefined : { chain, seq: seq + 1, message: `entry ${seq + 1} is missing` };
}
