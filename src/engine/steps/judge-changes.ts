import { STRICTNESS } from '../../policy/decide/merge.ts';
import type { Verdict } from '../../policy/verdict.ts';
import { type ActionState, decided, failed, permits } from '../action.ts';
import type { DecidedAction, EngineDeps } from '../deps.ts';
import { scanOutput } from './gather-signals.ts';
import { failureOf, type Performed } from './perform.ts';
import { traceChanges } from './trace-changes.ts';

/** What an action did, and what the policy says of that. */
export interface JudgedChanges {
  readonly performed: Performed;
  /** Absent if judging failed. */
  readonly verdict?: Verdict;
  readonly mayCommit: boolean;
  /** What to record if committing or parking goes well. */
  readonly state: ActionState;
}

/** Judges what an action really changed, and scans what it printed. */
export async function judgeChanges(deps: EngineDeps, action: DecidedAction, ran: Performed): Promise<JudgedChanges> {
  const { judge, recorder, parked } = action;
  // The output of parked work was scanned when it ran.
  const policy = parked ? undefined : judge.policy;
  const suspicions = policy && ran.output ? await scanOutput(deps.signals, policy, recorder.header, ran.output) : [];
  const performed = { ...ran, warnings: [...(ran.warnings ?? []), ...suspicions] };
  const { changeset, failure } = performed;
  const dryRun = recorder.header.method === 'dryrun';
  try {
    const verdict = await verdictOnChanges(action, performed);
    const changes = changeset?.changes ?? [];
    const state = { ...decided(verdict, dryRun ? 'not_run' : 'completed'), ...outputOf(performed), changes };
    const ended = permits(verdict) && failure ? failed(state, failure.code, failure.message) : state;
    return { performed, verdict, mayCommit: permits(verdict) && !dryRun, state: ended };
  } catch (error) {
    return { performed, mayCommit: false, state: failedUnchanged(action, performed, error) };
  }
}

/** The verdict on the whole action, now that its real effects are known. */
export async function verdictOnChanges(action: DecidedAction, ran: Performed): Promise<Verdict> {
  const { judge, plan, verdict, changesVerdict } = action;
  if (changesVerdict) return changesVerdict;
  const { changeset, effects = [], stoppedBy, laterVerdicts } = ran;
  const { effects: traced, destroyedEarlier } = await traceChanges(action, changeset);
  const real = [...traced, ...effects, ...judge.unsettled(plan.effects)];
  // A redirect rule allows its own target: for a file intent the change itself, for a command only running it.
  const redirectedBy = verdict.redirect ? verdict.rules[0] : undefined;
  const facts = { stagedBytes: changeset?.bytes ?? 0, redirectedBy, destroyedEarlier };
  const staged = stoppedBy ?? (real.length > 0 ? await judge.staged(real, facts) : undefined);
  const [observed] = [verdict, staged, ...laterVerdicts]
    .flatMap((each) => each?.observed ?? [])
    .sort((a, b) => STRICTNESS[b.decision] - STRICTNESS[a.decision]);
  if (staged && !permits(staged)) return { ...staged, redirect: verdict.redirect, observed };
  const rules = permits(verdict) ? [...new Set([...verdict.rules, ...(staged?.rules ?? [])])] : verdict.rules;
  return { ...verdict, rules, observed };
}

/** The state of an action that ran, and none of whose changes became real. */
export function failedUnchanged({ verdict }: DecidedAction, performed: Performed, error: unknown): ActionState {
  const { code, message } = failureOf(error);
  return failed({ ...decided(verdict, 'failed'), ...outputOf(performed) }, code, message);
}

export function outputOf({ output = {}, warnings }: Performed): Pick<ActionState, 'output' | 'warnings'> {
  return { output, ...(warnings?.length && { warnings }) };
}
