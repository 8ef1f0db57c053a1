import type { ReasonCode } from '../../protocol/codes.ts';
import type { Effect } from '../../protocol/effect.ts';
import type { Decision } from '../../protocol/result.ts';
import type { Policy } from '../policy.ts';
import type { ChangeCounts } from '../rules/condition.ts';
import { endpointOf, endpointOfUrl } from '../rules/host-pattern.ts';
import type { Rule } from '../rules/rule.ts';
import { type RuleMatch, rulesMatching } from '../rules/rule-index.ts';
import { subjectOf } from '../rules/subject.ts';
import { effectKey, type Facts, type Opinion } from '../verdict.ts';
import { changeCounter } from './changes.ts';
import { destroys } from './destruction.ts';

/** What one rule, or the policy's default, says about one effect. */
export interface Finding {
  readonly effect: Effect;
  readonly rule: Rule | undefined;
  readonly decision: Decision;
  readonly code: ReasonCode;
  /** What went wrong, where the code alone does not say. */
  readonly detail?: string;
  /** The rule's `when` waits for the staged changes. */
  readonly provisional?: boolean;
  /** It is the word of the policy's Open Policy Agent server. */
  readonly opa?: boolean;
}

const CODES = { allow: 'POLICY_ALLOW', deny: 'DENY_RULE', hold: 'HOLD_RULE', redirect: 'REDIRECT_RULE' } as const;

/** Returns what the policy says about each of these effects. There is always at least one finding. */
export function examiner(policy: Policy, effects: readonly Effect[], facts: Facts): (effect: Effect) => Finding[] {
  const countFor = changeCounter(effects, facts);
  const approved = (facts.approved ?? facts.granted) && new Set([...(facts.approved ?? []), ...(facts.granted ?? [])]);
  const origin = facts.redirectedBy === undefined ? undefined : redirectNamed(policy, facts.redirectedBy);
  // Syntax needs no rule, but a line of nothing else must not pass for want of a command.
  const hasSubstance = facts.stagedBytes !== undefined || effects.some(({ command }) => !command?.transparent);

  return (effect) => {
    const findings: Finding[] = [];
    const isTarget = origin !== undefined && isTargetOf(origin, effect);
    for (const match of rulesMatching(policy.index, subjectOf(effect), facts.actor, facts.sandboxed)) {
      const finding = isTarget && match.rule === origin ? undefined : findingOf(match, effect, facts, countFor);
      if (finding) findings.push(finding);
    }
    if (isTarget) findings.push({ effect, rule: origin, decision: 'allow', code: 'POLICY_ALLOW' });
    if (policy.opa && (!effect.command?.transparent || !hasSubstance)) findings.push(opinionOn(effect, facts));
    if (findings.every(({ code }) => code === 'COMMAND_OPAQUE'))
      findings.push(unmatched(policy, effect, facts, hasSubstance));
    if (!approved?.has(effectKey(effect))) return findings;
    return findings.map((it) => (it.decision === 'hold' ? { ...it, decision: 'allow', code: 'APPROVED' } : it));
  };
}

function opinionOn(effect: Effect, { opinions }: Facts): Finding {
  const unasked: Opinion = { decision: 'deny', failed: true, reason: 'it was not asked' };
  const { decision, reason: detail, failed } = opinions?.[effectKey(effect)] ?? unasked;
  if (decision === 'allow' && effect.command?.unparsed)
    return { effect, rule: undefined, decision: 'hold', code: 'COMMAND_OPAQUE' };
  return { effect, rule: undefined, decision, code: failed ? 'EVALUATOR_FAILURE' : CODES[decision], detail, opa: true };
}

function redirectNamed(policy: Policy, id: string): Rule | undefined {
  return policy.rules.find((rule) => rule.id === id && rule.spec.decision === 'redirect');
}

const FILE_INTENT = /^(?:(?:read|write|edit|patch|delete|move)_file|list_dir|make_dir|batch)$/;

/** A redirect allows what it names, not what that then goes on to do. */
function isTargetOf({ spec: { to } }: Rule, effect: Effect): boolean {
  if (FILE_INTENT.test(to?.name ?? '')) return true;
  if (effect.action !== to?.name || effect.command?.unparsed) return false;
  if (to.name !== 'http_request') return true;
  const [named, reached] = [endpointOfUrl(to.payload.url), endpointOf(effect.resource)];
  return named?.host === reached.host && named.port === reached.port;
}

function unmatched(policy: Policy, effect: Effect, facts: Facts, hasSubstance: boolean): Finding {
  const { command } = effect;
  if (command?.transparent && hasSubstance && !command.opaque && !command.unparsed) {
    return { effect, rule: undefined, decision: 'allow', code: 'POLICY_ALLOW' };
  }
  // Where any command that can be read would be allowed, one that cannot is for a person to read.
  if (command?.unparsed && allowsAnyCommand(policy, facts)) {
    return { effect, rule: undefined, decision: 'hold', code: 'COMMAND_OPAQUE' };
  }
  return { effect, rule: undefined, decision: policy.default, code: 'NO_RULE' };
}

function allowsAnyCommand(policy: Policy, facts: Facts): boolean {
  const subject = subjectOf({ action: 'run_shell', resource: '' });
  const matches = rulesMatching(policy.index, subject, facts.actor, facts.sandboxed);
  return matches.some(({ rule }) => rule.spec.decision === 'allow' && !rule.condition);
}

function findingOf(
  { rule, match }: RuleMatch,
  effect: Effect,
  facts: Facts,
  countFor: (rule: Rule) => ChangeCounts,
): Finding | undefined {
  const { decision, max_amount: limit } = rule.spec;
  if (match === 'maybe' && rule.spec.literal && facts.sandboxed && effect.command) return undefined;
  const holds = conditionHolds(rule, effect, facts, countFor);
  if (holds === false) return undefined;
  if (holds === 'unknown') {
    // The staged changes will settle it. Where there will be none, the doubt counts against the action.
    if (facts.sandboxed ? decision !== 'allow' : decision === 'allow') return undefined;
    if (!facts.sandboxed) return { effect, rule, decision: 'hold', code: 'COMMAND_OPAQUE', detail: UNCOUNTED };
  }
  if (match === 'maybe') return { effect, rule, decision: 'hold', code: 'COMMAND_OPAQUE' };
  const deny = (code: ReasonCode, detail: string): Finding => ({ effect, rule, decision: 'deny', code, detail });
  if (typeof holds === 'object') return deny('EVALUATOR_FAILURE', `its "when" failed (${holds.error})`);
  if (limit !== undefined && decision !== 'deny') {
    const { amount } = facts.params;
    if (typeof amount !== 'number' || !(amount >= 0)) {
      return deny('MISSING_AMOUNT', `"amount" must be a number from 0 to ${limit}`);
    }
    if (amount > limit) return deny('AMOUNT_EXCEEDS_LIMIT', `the amount ${amount} is above its limit of ${limit}`);
  }
  if (decision === 'redirect' && facts.redirectedBy !== undefined) {
    return deny('DENY_RULE', `rule ${facts.redirectedBy} already redirected this action`);
  }
  if (decision === 'redirect' && facts.stagedBytes !== undefined) {
    return deny('DENY_RULE', 'a change that is already staged cannot be redirected');
  }
  const absent = rule.spec.require?.filter((path) => isAbsent(facts.params, path));
  if (absent?.length)
    return { effect, rule, decision: 'hold', code: 'HOLD_RULE', detail: `it lacks ${absent.join(', ')}` };
  return { effect, rule, decision, code: CODES[decision], provisional: holds === 'unknown' };
}

/** An empty value says as little as none. */
function isAbsent(params: Facts['params'], path: string): boolean {
  const member = (at: unknown, key: string): unknown =>
    typeof at === 'object' && at !== null && Object.hasOwn(at, key) ? (at as Facts['params'])[key] : undefined;
  const value = path.split('.').reduce(member, params) ?? '';
  return typeof value === 'object' ? Object.keys(value).length === 0 : String(value).trim() === '';
}

const UNCOUNTED = 'its changes cannot be counted unless Bailiff performs it';

/** Stands in for the absent counts, to tell an expression that waits for them from one that is at fault. */
const ANY_COUNTS = { files: 1n, deletions: 1n, lost: 1n, destroyed: 1n, bytes: 1n };

/** A write that Bailiff is yet to stage is judged again once its content is known. Null if that never will be. */
function namesProgram(effect: Effect, { sandboxed, stagedBytes }: Facts): boolean | null {
  if (effect.action !== 'write_file' || effect.entry === 'dir') return false;
  return effect.namesProgram ?? (sandboxed && stagedBytes === undefined ? false : null);
}

function conditionHolds(rule: Rule, effect: Effect, facts: Facts, countFor: (rule: Rule) => ChangeCounts) {
  const { condition } = rule;
  if (!condition) return true;
  const counts = condition.variables.has('changes') ? countFor(rule) : ANY_COUNTS;
  const evaluate = (changes: ChangeCounts) =>
    condition.evaluate({
      actor: facts.actor,
      action: effect.action,
      resource: effect.resource,
      entry: effect.entry ?? '',
      names_program: namesProgram(effect, facts),
      origin: effect.origin ?? 'agent',
      destroys: condition.variables.has('destroys') && destroys(rule, effect),
      undoable: effect.undoable ?? true,
      params: facts.params,
      confidence: facts.confidence ?? null,
      tainted: facts.sensed?.tainted === true,
      changes,
    });
  const holds = evaluate(counts);
  if (typeof holds === 'boolean' || counts.bytes !== undefined) return holds;
  return typeof evaluate({ ...ANY_COUNTS, ...counts }) === 'boolean' ? 'unknown' : holds;
}
