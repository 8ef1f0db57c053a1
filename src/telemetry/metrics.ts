import type { AuditLog } from '../audit/log.ts';
import { isBuiltIn } from '../protocol/intents.ts';

interface Watched {
  readonly log: AuditLog;
  readonly holds: { all(): readonly unknown[] };
  readonly runs: { readonly size: number };
}

const BUCKETS = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.5, 2.5, 10, 60];

type Registered = Awaited<ReturnType<typeof register>>;

/** Every label comes from a closed list, so no agent can grow the series or read a name from them. */
export class Metrics {
  readonly #watched: Watched;
  #registered: Registered | undefined;

  constructor(watched: Watched) {
    this.#watched = watched;
  }

  /** Only a daemon counts, so that a command need not load the library. */
  async start(): Promise<void> {
    const registered = await register(this.#watched);
    this.#registered = registered;
    this.#watched.log.onEntry(({ type, status, intent = '', decision = '', reason_code = '', count }) => {
      if (type === 'refusals') registered.decisions.labels('deny', reason_code, 'custom').inc(Number(count));
      else if (status && status !== 'running')
        registered.decisions.labels(decision, reason_code, labelOf(intent)).inc();
    });
  }

  answered(method: string, seconds: number): void {
    this.#registered?.durations.labels(method).observe(seconds);
  }

  async read(): Promise<{ text: string; contentType: string }> {
    const { registry } = this.#registered ?? (await register(this.#watched));
    return { text: await registry.metrics(), contentType: registry.contentType };
  }
}

function labelOf(intent: string): string {
  return isBuiltIn(intent) || intent === 'undo' ? intent : 'custom';
}

async function register({ log, holds, runs }: Watched) {
  const { Counter, Gauge, Histogram, Registry } = (await import('prom-client')).default;
  const registry = new Registry();
  const registers = [registry];
  const gauge = (name: string, help: string, read: () => number) =>
    new Gauge({
      ...{ name, help, registers },
      collect() {
        this.set(read());
      },
    });
  gauge('bailiff_holds', 'Actions that wait for a reviewer.', () => holds.all().length);
  gauge('bailiff_actions_running', 'Actions in hand.', () => runs.size);
  gauge('bailiff_log_writable', '1 if the last write to the audit log went through.', () => Number(log.isWritable));
  gauge('process_resident_memory_bytes', 'Resident memory.', () => process.memoryUsage.rss());
  return {
    registry,
    decisions: new Counter({
      name: 'bailiff_decisions_total',
      help: 'Recorded answers.',
      labelNames: ['decision', 'reason_code', 'intent'],
      registers,
    }),
    durations: new Histogram({
      name: 'bailiff_answer_seconds',
      help: 'From a proposal to its answer.',
      labelNames: ['method'],
      buckets: BUCKETS,
      registers,
    }),
  };
}
