import type { RetentionClock } from '../home/clock.ts';
import type { Home } from '../home/paths.ts';
import type { Vault } from '../identity/vault/vault.ts';
import type { Check } from '../protocol/check.ts';
import type { Outbox } from '../review/notify/outbox.ts';
import type { EngineDeps } from './deps.ts';
import type { Engine } from './engine.ts';
import type { SessionSettings } from './sessions/settings.ts';
import type { Wrapped } from './sessions/wrap.ts';

/** A home, opened for work by the process that holds its lock. */
export interface Bailiff extends EngineDeps {
  readonly paths: Home;
  readonly clock: RetentionClock;
  readonly engine: Engine;
  /** False if it is set only to decide, record and review. */
  readonly performs: boolean;
  readonly sessionSettings: SessionSettings;
  /** The sessions that `wrap` has open, by id. */
  readonly wrapped: Map<string, Wrapped>;
  /** Opens a session in this process, in a home that is thrown away, and says how that went. Only a daemon has it. */
  trySession?: () => Promise<Check[]>;
  readonly vault: Vault;
  readonly outbox: Outbox;
  /** Where people and clients reach the daemon. It is filled in once the daemon listens. */
  readonly address: { url: string };
}
