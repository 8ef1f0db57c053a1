import { join, relative } from 'node:path';
import { isRefusal, type Refusal } from '../../protocol/errors.ts';
import type { Payload, Result } from '../../protocol/result.ts';
import type { EngineDeps } from '../deps.ts';
import type { SessionRecord } from './records.ts';
import { runRound } from './rounds.ts';
import { rulesOf, type SessionOwner, type SessionRules } from './rules.ts';
import type { FolderSandbox, SessionSandbox } from './runtime.ts';

export interface FolderParts {
  readonly record: SessionRecord;
  readonly owner: SessionOwner;
  readonly rules: SessionRules;
  /** Absent for its host's own folder, which it changes only through the engine. */
  readonly sandbox?: (Pick<SessionSandbox, 'journal' | 'recovery'> & Partial<FolderSandbox>) | undefined;
  /** The root of the session's own workspace. */
  readonly from: string;
}

/** One workspace that a session writes in. Each has its own record, so that its history is looked at and undone in it. */
export class SessionFolder {
  readonly record: SessionRecord;
  readonly owner: SessionOwner;
  readonly sandbox: FolderParts['sandbox'];
  readonly #deps: EngineDeps;
  readonly #from: string;
  #lastRules: SessionRules;

  constructor(deps: EngineDeps, { record, owner, rules, sandbox, from }: FolderParts) {
    [this.#deps, this.#from, this.#lastRules] = [deps, from, rules];
    [this.record, this.owner, this.sandbox] = [record, owner, sandbox];
  }

  /** A path of this workspace as the person and the agent know it: from the session's own. */
  readonly nameOf = (path: string): string =>
    this.owner.workspace === this.#from
      ? path
      : this.sandbox
        ? relative(this.#from, join(this.owner.workspace, path))
        : join(this.owner.workspace, path);

  rules(): SessionRules | Refusal {
    const rules = rulesOf(this.#deps, this.owner);
    if (!isRefusal(rules)) this.#lastRules = rules;
    return rules;
  }

  /** Judges and logs what has been changed here. `denied` is how many of the last results are calls that were refused. */
  async round(about: Payload, isLast: boolean): Promise<{ results: Result[]; denied: number }> {
    const round = (await this.sandbox?.journal.takeRound(isLast)) ?? { denials: [] };
    // Changes are refused while there is no policy, so these were made under the last one.
    this.rules();
    const results = await runRound(this.#deps, { owner: this.owner, rules: this.#lastRules, about }, round);
    return { results: results.map((result) => this.named(result)), denied: round.denials.length };
  }

  named(result: Result): Result {
    return { ...result, changes: result.changes.map((change) => ({ ...change, path: this.nameOf(change.path) })) };
  }
}
