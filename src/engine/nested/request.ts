import type { UntrustedFiles } from '../../policy/decide/untrusted.ts';
import type { Terms, Verdict } from '../../policy/verdict.ts';
import type { Effect } from '../../protocol/effect.ts';
import type { Intent, Result } from '../../protocol/result.ts';
import type { ApprovalScope } from '../../review/holds.ts';
import type { Outcome } from '../adapter.ts';
import type { ReadWatch, TrackedReads } from './untrusted-reads.ts';

export interface Question {
  readonly effects: readonly Effect[];
  /** Effects that come with the others. A rule that names one counts, but the policy's default does not. */
  readonly implied?: readonly Effect[];
}

/** Something that a running program asks for, such as a connection or a push. It becomes an action of its own. */
export interface NestedRequest extends Question {
  /** What the log keeps, and a reviewer sees. */
  readonly intent: Intent;
  /** What an approval covers, in words that are added to a hold's reason. */
  readonly description?: string;
  /** A reviewer approved exactly this along with the command that asks, so no hold applies. A denial still does. */
  readonly approved?: boolean;
  /** Why a person must decide it. No rule then has a say, and `always` is the request's own to keep. */
  readonly needsPerson?: string;
  /** It can be approved for the rest of the session. */
  readonly repeats?: boolean;
  perform(signal: AbortSignal, scope: ApprovalScope): Promise<Outcome>;
}

export interface Submitted {
  /** The first answer, which may be a hold. */
  readonly result: Result;
  /** The answer after any review. Never rejects. */
  readonly settled: Promise<Result>;
  /** False once it has been decided. */
  isHeld(): boolean;
  /** Takes a hold out of the queue, if it is still there. Never rejects. */
  withdraw(): Promise<void>;
}

/** Asks in the name of one command or session, each time under the policy and the taint of that moment. */
export interface Requester {
  /** No action is recorded. An untrusted source that it allows taints the actor. */
  predict(question: Question): Promise<Verdict>;
  submit(request: NestedRequest): Promise<Submitted>;
  /** Undefined while the policy is broken, or the credential has lapsed. */
  terms(): Terms | undefined;
  /** Taints the actor when its processes read an untrusted file. `open` is called only if a rule names some. */
  trackReads(open: (files: UntrustedFiles) => ReadWatch): TrackedReads;
}
