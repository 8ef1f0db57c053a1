import { hash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { parseDocument } from 'yaml';
import * as z from 'zod';
import { NAMED_KEY, type NamedPolicy, namedPolicies, namedPolicy } from '../../../policy/formats/lelu-named.ts';
import { BailiffError } from '../../../protocol/errors.ts';
import { decodeSavedText } from '../../../protocol/text/saved-text.ts';
import { replacePolicy } from '../../../workspaces/policies/amend.ts';
import type { Call } from '../../methods/method.ts';
import { bothSpellings, type Route, route } from '../route.ts';
import { inForce, placeOf } from './policy.ts';

const where = z.object({ workspace: z.string().optional() });
const one = where.extend({ id: z.string() });
const { name, description, rules, is_active } = namedPolicy.shape;
const upsert = where.extend({ name, description, rules, isActive: is_active });
type Where = z.infer<typeof where>;

/** Lelu's platform keeps named lists of rules. Here they are kept in the workspace's policy file, and bind at once. */
export const NAMED_POLICY_ROUTES: readonly Route[] = [
  route('GET /api/policies', 'operator', 'The named policies, newest first', where, (call, input) => {
    const { all } = open(call, input);
    return { policies: all.toReversed().map(shown), count: all.length };
  }),
  route('GET /api/policies/:id', 'operator', 'One of them', one, (call, input) => ({
    policy: shown(find(open(call, input).all, input.id)),
  })),
  route('POST /api/policies', 'operator', 'Add one, or replace the one of that name', upsert, async (call, input) => {
    const { all, save } = open(call, input);
    const { name, description, rules, isActive: is_active } = input;
    const before = all.find((each) => each.name === name);
    const updated_at = new Date().toISOString();
    const made = { user_id: call.principal.actor, created_at: before?.created_at || updated_at, updated_at };
    const policy = { name, description, is_active, rules, ...made };
    await save(before ? all.map((each) => (each === before ? policy : each)) : [...all, policy]);
    return { policy: shown(policy) };
  }),
  route('DELETE /api/policies/:id', 'operator', 'Remove one', one, async (call, input) => {
    const { all, save } = open(call, input);
    const gone = find(all, input.id);
    await save(all.filter((each) => each !== gone));
    return { deleted: true };
  }),
];

function open(call: Call, input: Where) {
  const workspace = placeOf(call, input);
  const { digest, format } = inForce(call, input);
  const document = parseDocument(decodeSavedText(readFileSync(workspace.policyFile)), { merge: true });
  async function save(policies: readonly NamedPolicy[]): Promise<void> {
    if (format !== 'bailiff' && format !== 'lelu') {
      const remedy = 'rewrite it with `bailiff policy convert`';
      throw new BailiffError('POLICY_FOREIGN', `a policy in the ${format} format has no named policies; ${remedy}`);
    }
    if (policies.length > 0) document.set(NAMED_KEY, policies);
    else document.delete(NAMED_KEY);
    const text = document.toString({ lineWidth: 120 });
    await replacePolicy(call.bailiff, call.principal, workspace, Buffer.from(text), digest);
  }
  return { all: namedPolicies.parse(document.toJS())[NAMED_KEY] ?? [], save };
}

function idOf({ name }: NamedPolicy): string {
  return hash('sha256', name).slice(0, 24);
}

function find(all: readonly NamedPolicy[], id: string): NamedPolicy {
  const found = all.find((each) => idOf(each) === id || each.name === id);
  if (found) return found;
  throw new BailiffError('NOT_FOUND', `there is no named policy ${id}; GET /api/policies lists them`);
}

function shown(policy: NamedPolicy): object {
  return bothSpellings({ id: idOf(policy), ...policy });
}
