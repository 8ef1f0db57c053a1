// What the policy is asked about a remote.
import type { Question, Requester } from '../../src/engine/nested/request.ts';
import { readCommand } from '../../src/policy/command/read.ts';
import type { Verdict } from '../../src/policy/verdict.ts';
import type { Effect } from '../../src/protocol/effect.ts';
import { netEffect } from '../http/destination.ts';
import type { Remote } from './remote.ts';

/** `git-fetch` is from a remote that the person set, and `git-clone` from any other. */
export type Use = 'git-push' | 'git-fetch' | 'git-clone';

export function lendingFor(use: Use, { address, destination }: Remote): Question {
  return {
    effects: [{ action: 'lend_credential', resource: `${use}:${address}` }],
    implied: destination ? [netEffect(destination)] : [],
  };
}

export function commandEffects(argv: readonly string[]): readonly Effect[] {
  return readCommand({ argv }, { onPath: () => true }).effects;
}

/** Whether a rule, or a lapse of the credential, stands in the way; the policy's default does not count. */
export function isRuledOut({ decision, reason_code }: Verdict): boolean {
  return decision !== 'allow' && reason_code !== 'NO_RULE';
}

export function isAllowedWhenEnforced({ decision, observed }: Verdict): boolean {
  return (observed?.decision ?? decision) === 'allow';
}

/**
 * `commands` are the push as `run` rules see it. Where one of those holds it, a person's approval lends the
 * credential, and the policy needs no rule on lending.
 */
export async function pushQuestion(
  requester: Requester,
  remote: Remote,
  commands: readonly Effect[],
): Promise<Question> {
  const lending = lendingFor('git-push', remote);
  const implied = [...commands, ...(lending.implied ?? [])];
  const ruled = await requester.predict({ effects: [], implied: commands });
  return ruled.decision === 'hold' && ruled.rules.length > 0
    ? { effects: [], implied: [...lending.effects, ...implied] }
    : { effects: lending.effects, implied };
}
