import { createSecureContext, type SecureContext } from 'node:tls';
import { type Interception, makeCertificate } from '../http/certificate.ts';
import { destinationOf } from '../http/destination.ts';
import { certificatesIn, TRUST_VARIABLES, trustedRoots } from '../http/trust.ts';
import type { Environment } from '../http/upstream.ts';
import type { InjectedFile } from '../sandbox/layout/injected.ts';
import { PROVIDED } from '../sandbox/network/provisions.ts';
import type { Registry } from './registry.ts';
import { readToolSettings } from './settings.ts';

/** A user who has just logged in to a registry tries again within seconds. */
const FRESH_MS = 2000;

/** What one sandbox is given, so that its tools go where the user's own would. */
export interface RegistryProvisions extends Interception {
  /** The same for as long as `trust` and `files` are. */
  readonly key: string;
  readonly variables: Readonly<Record<string, string>>;
  /** These take the place of any that the sandbox has from elsewhere. */
  readonly trust: Readonly<Record<string, string>>;
  readonly files: readonly InjectedFile[];
}

/** The user's registries, as their settings have them now. Tokens stay in this process. */
export class Registries {
  readonly #env: Environment;
  readonly #folder: () => Promise<string>;
  #read: { at: number; settings: ReturnType<typeof readToolSettings> } | undefined;
  readonly #trust = new Map<string, Promise<Omit<RegistryProvisions, 'key' | 'variables'>>>();

  constructor(env: Environment, folder: () => Promise<string>) {
    this.#env = env;
    this.#folder = folder;
  }

  withTokens(): Registry[] {
    return this.#settings().registries.filter(({ authorization }) => authorization);
  }

  /**
   * `ofShell` is a session's environment, which may name certificates that the daemon's does not. The certificate is also
   * for the `others`.
   */
  async provisions(ofShell: Environment = {}, others: readonly URL[] = []): Promise<RegistryProvisions> {
    const { variables, trusted: ofTools } = this.#settings();
    const more = TRUST_VARIABLES.flatMap((name) => (ofShell[name] === this.#env[name] ? [] : (ofShell[name] ?? [])));
    const secure = [...this.withTokens().map(({ url }) => url), ...others].filter(
      ({ protocol }) => protocol === 'https:',
    );
    const hosts = [...new Set(secure.map((url) => destinationOf(url).host))].sort();
    // A certificate is made anew well before it expires.
    const key = JSON.stringify([hosts, ofTools, more, Math.floor(Date.now() / 1e10)]);
    const made = this.#trust.get(key) ?? this.#makeTrust(hosts, ofTools, more);
    this.#trust.set(key, made);
    return { key, variables, ...(await made) };
  }

  async #makeTrust(
    hosts: readonly string[],
    trusted: readonly (string | undefined)[],
    more: readonly string[],
  ): Promise<Omit<RegistryProvisions, 'key' | 'variables'>> {
    const certificate =
      hosts.length > 0 ? await makeCertificate(hosts, await this.#folder()).catch(() => undefined) : undefined;
    const given = TRUST_VARIABLES.flatMap((name) => (this.#env[name] ? [[name, this.#env[name]] as const] : []));
    const areVisible = [...given.map(([, file]) => file), ...trusted].every((file) =>
      /^\/(?:etc|usr)\//.test(file ?? ''),
    );
    let context: SecureContext | undefined;
    const upstream = () => (context ??= createSecureContext({ ca: trustedRoots(this.#env, [...trusted, ...more]) }));
    if (!certificate && areVisible && more.length === 0)
      return { upstream, trust: Object.fromEntries(given), files: [] };

    const own = certificate ? [certificate.authority] : [];
    const all = trustedRoots(this.#env, [...trusted, ...more]);
    const usual = new Set(trustedRoots({}));
    const bundled = [...TRUST_VARIABLES, 'GIT_SSL_CAINFO', ...(trusted.length > 0 ? ['npm_config_cafile'] : [])];
    return {
      certificate,
      upstream,
      // Node.js reads its file at every start, so that one has only what the machine's lacks.
      trust: {
        ...Object.fromEntries(bundled.map((name) => [name, `${PROVIDED}/trusted.pem`])),
        NODE_EXTRA_CA_CERTS: `${PROVIDED}/extra.pem`,
      },
      files: [
        { name: 'trusted.pem', text: [...own, ...all, ''].join('\n') },
        {
          name: 'extra.pem',
          text: [
            ...own,
            ...all.filter((it) => !usual.has(it)),
            ...certificatesIn(this.#env.NODE_EXTRA_CA_CERTS ?? ''),
            '',
          ].join('\n'),
        },
      ],
    };
  }

  #settings(): ReturnType<typeof readToolSettings> {
    const now = performance.now();
    if (!this.#read || now - this.#read.at > FRESH_MS) this.#read = { at: now, settings: readToolSettings(this.#env) };
    return this.#read.settings;
  }
}
