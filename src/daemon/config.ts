import * as z from 'zod';
import { sandboxSettings } from '../../adapters/sandbox/settings.ts';
import { scriptSettings } from '../../adapters/script/settings.ts';
import { undoSettings } from '../../adapters/workspace/undo/settings.ts';
import { sessionSettings } from '../engine/sessions/settings.ts';
import { vaultSettings } from '../identity/vault/settings.ts';
import { durationMs } from '../protocol/text/duration.ts';
import { notificationSettings } from '../review/notify/settings.ts';
import { LOG_LEVELS } from '../telemetry/journal.ts';

const RATE_FORM = 'expected COUNT/SECONDS, such as 600/60';
const LISTEN_FORM = 'expected HOST:PORT, such as 127.0.0.1:7411 or [::1]:0';
// A timer cannot be set further ahead than this.
const timerMs = durationMs.pipe(z.number().max(2 ** 31 - 1, 'expected at most 24 days'));

const rateLimit = z
  .string(RATE_FORM)
  .regex(/^[1-9]\d{0,11}\/[1-9]\d{0,6}s?$/, RATE_FORM)
  .transform((text) => {
    const [count = 0, seconds = 0] = text.split('/').map((part) => Number.parseInt(part, 10));
    return { count, windowMs: seconds * 1000 };
  });

const listen = z
  .string(LISTEN_FORM)
  .regex(/^(\[[0-9a-fA-F:.]+\]|[\w.-]+):\d{1,5}$/, LISTEN_FORM)
  .transform((text) => ({ host: text.replace(/^\[|\]?:\d+$/g, ''), port: Number(text.split(':').at(-1)) }))
  .refine(({ port }) => port <= 65535, 'expected a port up to 65535');

const webUrl = z.url({ protocol: /^https?$/, error: 'expected an http or https URL' });
const origin = z
  .string()
  .regex(/^[a-z][a-z0-9+.-]*:\/\/[^/*\s]*$/, 'expected an origin, such as https://app.example.com');

/** config.yaml. Every key has a default, and one that is not known is an error. */
export const configSchema = z.strictObject({
  store: z.string().min(1).optional(),
  socket: z.string().min(1).optional(),
  listen: listen.optional(),
  insecure_listen: z.boolean().default(false),
  tls: z.strictObject({ cert: z.string(), key: z.string() }).optional(),
  /** The address that people and clients use, if it is not the listener's own. */
  public_url: webUrl.optional(),
  /** Other names that clients reach the listener by. */
  hostnames: z.array(z.hostname('expected a name without a scheme or a port, such as bailiff.internal')).default([]),
  origins: z.array(origin).default([]),
  rate_limit: rateLimit.prefault('60000/60'),
  tenant_rate_limit: rateLimit.optional(),
  timeout: z
    .strictObject({
      default: timerMs.prefault('2m'),
      max: timerMs.prefault('30m'),
      background: timerMs.prefault('24h'),
    })
    .prefault({}),
  holds: z
    .strictObject({
      expire_after: durationMs.prefault('24h'),
      per_actor: z.int().positive().default(100),
      /** How long a program in a session waits for a person, before it is told that it is held. */
      wait: timerMs.prefault('45s'),
    })
    .prefault({}),
  notifications: notificationSettings,
  desktop_notifications: z.boolean().default(true),
  /** Modules that each add an adapter. */
  adapters: z.array(z.string().min(1)).default([]),
  log_level: z.enum(LOG_LEVELS).default('info'),
  /** Without it the daemon only decides, records and reviews. */
  perform: z.boolean().default(true),
  signed_policies: z.boolean().default(false),
  undo: undoSettings,
  sandbox: sandboxSettings,
  sessions: sessionSettings,
  scripts: scriptSettings,
  vault: vaultSettings,
});

export type Config = z.infer<typeof configSchema>;

/** The ports at which a person may expect this daemon, whichever it listens on now. */
export function configuredPorts({ listen, public_url }: Config): number[] {
  const { port = '' } = public_url ? new URL(public_url) : {};
  return [7411, listen?.port ?? 0, Number(port)].filter(Boolean);
}

export function publicUrlOf({ public_url }: Config, listening: string): string {
  return (public_url ?? listening).replace(/\/$/, '');
}
