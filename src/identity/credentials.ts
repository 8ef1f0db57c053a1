import type { AuditLog } from '../audit/log.ts';
import { type Refusal, refuse } from '../protocol/errors.ts';
import type { Store } from '../store/store.ts';
import { Keys } from './keys.ts';
import { lapseOf } from './lifetime.ts';
import type { Principal } from './principal.ts';
import { Tokens } from './tokens.ts';

/** Turns a credential into a principal. Every transport asks here, on every call, so a revocation holds at once. */
export class Credentials {
  readonly keys: Keys;
  readonly tokens: Tokens;

  static async open(store: Store, log: AuditLog): Promise<Credentials> {
    return new Credentials(await Keys.open(store, log), await Tokens.open(store, log));
  }

  private constructor(keys: Keys, tokens: Tokens) {
    this.keys = keys;
    this.tokens = tokens;
  }

  async ofBearer(token: string): Promise<Principal | Refusal> {
    const record = this.tokens.find(token);
    if (!record) return refuse('KEY_NOT_TRUSTED', 'this token is not known; `bailiff tokens add ACTOR` makes one');
    return this.current(`token:${record.token_id}`);
  }

  /** What a credential that was shown earlier stands for now. */
  current(credential: string): Principal | Refusal {
    const [kind, id = ''] = credential.split(':');
    const record = kind === 'key' ? this.keys.get(id) : this.tokens.get(id);
    if (!record) return refuse('KEY_NOT_TRUSTED', `${kind} ${id} is no longer known; ask an operator for a new one`);
    const { actor, role, tenant, workspaces } = record;
    return lapseOf(record, `${kind} ${id}`) ?? { actor, role, tenant, workspaces, credential };
  }
}
