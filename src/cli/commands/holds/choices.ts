// The answers that a person can give to one hold, in `review` and over a wrapped program's screen.
import type { Allowance } from '../../../engine/history/allow.ts';
import type { Inspection } from '../../../engine/inspect.ts';
import type { Result } from '../../../protocol/result.ts';
import { visible } from '../../../protocol/visible.ts';
import type { Connection } from '../../invocation.ts';
import { patchLines } from '../../terminal/changes.ts';

export interface Choice {
  readonly key: 'a' | 't' | 'A' | 'r';
  readonly label: string;
}

interface Prepared {
  /** A change of the policy, to which the person must agree first. */
  readonly question?: string;
  decide(note?: string): Promise<Result>;
}

export function choicesFor({ hold }: Inspection): Choice[] {
  // A round that no rule has stopped is held for a reason that no change of the policy lifts.
  const hasRule = hold?.intent !== 'round' || hold.stopped.length > 0;
  const isByPolicy = hasRule && (hold?.reason_code === 'NO_RULE' || hold?.reason_code === 'HOLD_RULE');
  return [
    {
      key: 'a',
      label:
        hold?.stale_path === undefined
          ? hold?.intent === 'share'
            ? 'let it in'
            : 'approve once'
          : 'approve and merge',
    },
    ...(hold?.for_session ? [{ key: 't', label: 'for this session' } as const] : []),
    ...(isByPolicy
      ? [{ key: 'A', label: hold?.intent === 'budget' ? 'no limit in this session' : 'always' } as const]
      : []),
    { key: 'r', label: 'reject' },
  ];
}

export function describeChoices(choices: readonly Choice[]): string {
  return choices.map(({ key, label }) => `[${key}] ${label}`).join('  ');
}

/** The decision names the revision that was shown, so it cannot land on anything else. */
export async function prepareChoice(
  connection: Pick<Connection, 'call'>,
  { id, hold }: Inspection,
  { key }: Choice,
): Promise<Prepared> {
  const shown = { id, revision: hold?.revision };
  if (key === 'r') return { decide: (note) => connection.call('reject', { ...shown, note }) };
  const approve = (scope?: string) =>
    connection.call<Result>('approve', { ...shown, scope, merge: hold?.stale_path !== undefined });
  if (key === 'A' && /^(?:share|budget)$/.test(hold?.intent ?? '')) return { decide: () => approve('always') };
  if (key !== 'A') return { decide: () => approve(key === 't' ? 'session' : undefined) };
  const { file, patch } = await connection.call<Allowance>('policy.allow', { id, dry_run: true });
  if (patch === '') return { decide: () => approve() };
  return {
    question: [`To allow this from now on, ${visible(file)} gets:`, ...patchLines(patch)].join('\n'),
    decide: () => connection.call('policy.allow', { id, patch }).then(() => approve()),
  };
}
