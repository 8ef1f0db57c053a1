import type { AuditLog } from '../audit/log.ts';
import type { Home } from '../home/paths.ts';
import { isRefusal, type Refusal, refuse } from '../protocol/errors.ts';
import { FRESH_MS, type Store } from '../store/store.ts';
import { Agents } from './agents.ts';
import { Issuer } from './issuer.ts';
import { Keys, type TrustedKey } from './keys.ts';
import { LastUses } from './last-uses.ts';
import { type Lease, Leases } from './leases.ts';
import { lapseOf } from './lifetime.ts';
import type { Actor, Principal } from './principal.ts';
import { Shadows } from './shadows.ts';
import { Tokens } from './tokens.ts';

/** Turns a credential into a principal. Every transport asks here, on every call, so a revocation holds at once. */
export class Credentials {
  readonly keys: Keys;
  readonly tokens: Tokens;
  readonly agents: Agents;
  readonly leases: Leases;
  readonly issuer: Issuer;
  readonly shadows: Shadows;
  readonly lastUses: LastUses;
  readonly #store: Store;

  static async open(store: Store, log: AuditLog, home: Home): Promise<Credentials> {
    return new Credentials(store, {
      keys: await Keys.open(store, log),
      tokens: await Tokens.open(store, log),
      agents: await Agents.open(store, log),
      leases: await Leases.open(store, log),
      issuer: await Issuer.open(store, log, home),
      shadows: await Shadows.open(store, log),
      lastUses: await LastUses.open(store),
    });
  }

  private constructor(
    store: Store,
    parts: Pick<Credentials, 'keys' | 'tokens' | 'agents' | 'leases' | 'issuer' | 'shadows' | 'lastUses'>,
  ) {
    this.#store = store;
    this.keys = parts.keys;
    this.tokens = parts.tokens;
    this.agents = parts.agents;
    this.leases = parts.leases;
    this.issuer = parts.issuer;
    this.shadows = parts.shadows;
    this.lastUses = parts.lastUses;
  }

  /** The refusal of a token that is known says whose it is. */
  async ofBearer(token: string): Promise<Principal | (Refusal & { readonly holder?: Actor | undefined })> {
    // With the store away nothing can be decided or read, so a view that is out of date lets nobody do anything.
    const lookWithin = (ms: number) =>
      this.#store
        .caughtUp(ms)
        .catch(() => {})
        .then(() => this.#named(token));
    // One that is not known may have been made by another daemon a moment ago.
    const credential = (await lookWithin(FRESH_MS)) ?? (await lookWithin(0));
    if (!credential) return refuse('KEY_NOT_TRUSTED', 'this token is not known; `bailiff tokens add ACTOR` makes one');
    const who = this.use(credential);
    const [kind, id = ''] = credential.split(':');
    return isRefusal(who) ? { ...who, holder: kind === 'lease' ? this.leases.get(id) : this.tokens.get(id) } : who;
  }

  /** As `current`, for a credential with which its holder is doing something now. */
  use(credential: string): Principal | Refusal {
    const who = this.current(credential);
    if (!isRefusal(who) && !credential.startsWith('lease:')) this.lastUses.note(credential);
    return who;
  }

  /**
   * What a credential that was shown earlier stands for now. With `since`, a short-lived token counts as it did at
   * that time unless it was revoked: a hold outlasts the token that proposed it.
   */
  current(credential: string, since?: number): Principal | Refusal {
    const [kind, id = ''] = credential.split(':');
    const lease = kind === 'lease' ? this.leases.get(id) : undefined;
    const record = lease ?? (kind === 'key' ? this.keys.get(id) : kind === 'token' ? this.tokens.get(id) : undefined);
    if (!record) return refuse('KEY_NOT_TRUSTED', `${kind} ${id} is no longer known; ask an operator for a new one`);
    const { actor, role, tenant, workspaces } = record;
    const lapse = lapseOf(record, `${lease ? 'token' : kind} ${id}`, lease && since) ?? this.agents.lapseOf(record);
    const principal = { actor, role, tenant, workspaces, credential };
    return lapse ?? (lease ? this.#narrowed(principal, lease, since) : principal);
  }

  /** An actor's keys. `afresh` takes in one that was enrolled on another daemon a moment ago. */
  async keysOf(actor: string, afresh: boolean): Promise<readonly TrustedKey[]> {
    if (afresh) await this.#store.caughtUp();
    return this.keys.of(actor);
  }

  /** Issues the token of a lease. `claims` are for those who verify it offline. */
  tokenOf(lease: Lease, iss: string, claims: object = {}): Promise<string> {
    const seconds = (time = ''): number => Math.floor(Date.parse(time) / 1000);
    const { id: jti, actor, tenant, scopes, acting_for, delegate, created_at, expires_at } = lease;
    const usual = { iss, sub: actor, aud: ['bailiff'], jti, iat: seconds(created_at), exp: seconds(expires_at) };
    const act = delegate ? { sub: delegate } : undefined;
    return this.issuer.sign({ ...usual, scope: scopes?.join(' ') ?? '', tenant, acting_for, act, ...claims });
  }

  async close(): Promise<void> {
    await Promise.all([this.shadows.close(), this.lastUses.close()]);
  }

  async #named(token: string): Promise<string | undefined> {
    const record = this.tokens.find(token);
    if (record) return `token:${record.token_id}`;
    const id = token.startsWith('eyJ') ? await this.issuer.idOf(token) : undefined;
    return id && this.leases.get(id) && `lease:${id}`;
  }

  #narrowed(
    principal: Principal,
    { kind, parent, scopes, acting_for, delegate }: Lease,
    since?: number,
  ): Principal | Refusal {
    const source = parent ? this.current(parent, since) : undefined;
    if (isRefusal(source)) return source;
    const lapse = delegate ? this.agents.lapseOf({ actor: delegate, tenant: principal.tenant }) : undefined;
    return lapse ?? { ...principal, scopes, acting_for, delegate, confined: kind === 'minted' || kind === 'delegated' };
  }
}
