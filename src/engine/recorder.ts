import { setImmediate } from 'node:timers/promises';
import type { AuditLog } from '../audit/log.ts';
import { maskText, maskValue } from '../audit/mask.ts';
import { loggedTenant } from '../identity/principal.ts';
import { effectKey, type Facts } from '../policy/verdict.ts';
import type { Effect } from '../protocol/effect.ts';
import type { Event } from '../protocol/entry.ts';
import { sourcesFirst } from '../protocol/folded.ts';
import type { AuditRef, Intent, Result } from '../protocol/result.ts';
import type { Write } from '../store/store.ts';
import { type Action, type ActionHeader, type ActionState, type Judgement, resultOf } from './action.ts';

const KEPT_EFFECTS = 500;
const KEPT_JUDGEMENTS = 200;
export const KEPT_CHANGES = 100;
const LOGGED_EFFECTS = 50;

/** An action while it is in hand. Each step of it is one entry, committed together with its stored state. */
export class ActionRecorder {
  header: ActionHeader;
  /** With only what the log keeps of the payload. */
  intent: Intent;
  policyDigest: string | null = null;
  background: boolean | undefined;
  /** Writes that go with the next entry. */
  readonly pending: Write[] = [];
  /** The last result that was recorded. */
  latest: Result | undefined;
  readonly #log: AuditLog;
  readonly #judgements: Judgement[] = [];
  readonly #entries: AuditRef[] = [];
  #unlogged = new Map<string, { action: string; resource: string }>();
  #tallied = false;

  constructor(log: AuditLog, header: ActionHeader, intentName: string) {
    this.#log = log;
    this.header = header;
    this.intent = { name: intentName, payload: {} };
  }

  /** Takes up an action that was stored earlier. */
  static reopen(log: AuditLog, action: Action): ActionRecorder {
    const { intent, policy_digest, background, judgements, result, has_output: _stored, entries, ...header } = action;
    const recorder = new ActionRecorder(log, header, intent.name);
    recorder.intent = intent;
    recorder.policyDigest = policy_digest;
    recorder.background = background;
    recorder.latest = result;
    recorder.#judgements.push(...judgements);
    recorder.#entries.push(...entries);
    recorder.#tallied = result.status === 'held' || entries.length > 1;
    return recorder;
  }

  judged(effects: readonly Effect[], facts: Facts, stopped: readonly Effect[]): void {
    const partial = effects.length > KEPT_EFFECTS;
    const kept = partial
      ? [...new Set([...stopped.slice(0, KEPT_EFFECTS), ...effects.slice(0, KEPT_EFFECTS)])]
      : effects;
    if (this.#judgements.length < KEPT_JUDGEMENTS || stopped.length > 0) {
      const recorded = Object.assign(
        {},
        facts,
        { params: this.intent.payload, approved: undefined },
        maskedFindings(facts, kept),
      );
      const judgement = { effects: kept.map(maskEffect), facts: recorded, partial: partial || undefined };
      this.#judgements[Math.min(this.#judgements.length, KEPT_JUDGEMENTS)] = judgement;
    }
    // A staged changeset is in the log as `changes`.
    for (const { action, resource } of facts.stagedBytes === undefined ? kept : []) {
      const room = this.#unlogged.size < (action === 'http_request' ? 4 : 1) * LOGGED_EFFECTS;
      if (room) this.#unlogged.set(`${action} ${resource}`, { action, resource });
    }
  }

  /** Rejects with `AUDIT_UNAVAILABLE`, and may then be tried again. */
  async record(
    type: 'decision' | 'review' | 'outcome',
    state: ActionState,
    details: Partial<Event> = {},
  ): Promise<Result> {
    const tally = !this.#tallied && state.status !== 'running' && this.header.method !== 'dryrun';
    const event = Object.assign(this.#event(state), { type }, type === 'decision' && this.#particulars(), details);
    const ref = await this.#log.append(event, (audit) => [
      ...this.#stored(resultOf(this.header, state, audit), audit),
      ...this.pending,
      ...(tally ? this.#tallies(state) : []),
    ]);
    this.pending.length = 0;
    this.#unlogged = new Map();
    this.#tallied ||= tally;
    this.#entries.push(ref);
    const result = resultOf(this.header, state, ref);
    this.latest = result;
    // Storing a long list and sending it each hold up every other client, so those get a turn in between.
    if (state.changes.length > KEPT_CHANGES) await setImmediate();
    return result;
  }

  #event({
    decision,
    status,
    reason_code,
    reason,
    rules,
    observed,
    changes,
    error,
    output,
    warnings,
  }: ActionState): Omit<Event, 'type'> {
    const { id, actor, tenant, workspace, session, confidence } = this.header;
    return {
      id,
      actor,
      tenant: loggedTenant(tenant),
      workspace,
      session,
      intent: this.intent.name,
      subject: subjectOf(this.intent),
      decision,
      status,
      reason_code,
      reason,
      rules,
      policy_digest: this.policyDigest,
      confidence,
      observed,
      effects: this.#unlogged.size > 0 ? [...this.#unlogged.values()] : undefined,
      changes: changes.length > 0 ? firstOf(changes) : undefined,
      change_count: changes.length > 0 ? changes.length : undefined,
      // A failure's message can quote a file or a script's data, so only its code is logged.
      error_code: decision === 'deny' ? undefined : error?.code,
      exit_code: output.exit_code,
      warnings: warnings?.map(({ code }) => code),
    };
  }

  #particulars(): Partial<Event> {
    const { method, request_id, credential, acting_for } = this.header;
    return { method, request_id, key: credential, acting_for, payload: this.intent.payload };
  }

  #stored(result: Result, audit: AuditRef): Write[] {
    const { id, chain } = this.header;
    const { output, changes } = result;
    const apart = Object.keys(output).length > 0 || changes.length > KEPT_CHANGES;
    // Assigned, since spreading into a literal is several times slower and this runs for every decision.
    const action: Action = Object.assign({}, this.header, {
      intent: this.intent,
      policy_digest: this.policyDigest,
      background: this.background,
      judgements: this.#judgements,
      result: apart ? { ...result, output: {}, changes: firstOf(changes) } : result,
      has_output: apart || undefined,
      entries: [...this.#entries, audit],
    });
    const row = {
      action: id,
      json: JSON.stringify(action),
      runningOn: result.status === 'running' ? chain : undefined,
    };
    return apart ? [row, { output: id, json: JSON.stringify({ output, changes }) }] : [row];
  }

  #tallies({ decision, observed }: ActionState): Write[] {
    const tally = observed ? `observed:${observed.decision}` : decision;
    return [{ tally, tenant: this.header.tenant, minute: Math.floor(Date.now() / 60_000), count: 1 }];
  }
}

/** The part of a long list that is kept for good. */
function firstOf(changes: Result['changes']): Result['changes'] {
  return changes.length > KEPT_CHANGES ? sourcesFirst(changes, KEPT_CHANGES) : changes;
}

/** What was found out about the kept effects, in the form in which those are kept. */
function maskedFindings({ sensed, opinions }: Facts, kept: readonly Effect[]): Pick<Facts, 'sensed' | 'opinions'> {
  if (!sensed && !opinions) return {};
  const said = kept.flatMap((effect) => {
    const opinion = opinions?.[effectKey(effect)];
    return opinion ? [[effectKey(maskEffect(effect)), opinion]] : [];
  });
  return { sensed: sensed && maskValue(sensed), opinions: opinions && Object.fromEntries(said) };
}

function maskEffect(effect: Effect): Effect {
  return effect.command ? maskValue(effect) : { ...effect, resource: maskText(effect.resource.slice(0, 4096)) };
}

/** What an action is about, in a few words: its command, its target or its address. */
export function subjectOf({ payload }: Intent): string | undefined {
  const subject = payload.command ?? payload.argv ?? payload.target ?? payload.url ?? payload.resource ?? payload.id;
  const text = Array.isArray(subject) ? subject.join(' ') : subject;
  return typeof text === 'string' ? text.slice(0, 200) : undefined;
}
