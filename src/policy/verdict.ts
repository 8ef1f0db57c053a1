import type { ReasonCode } from '../protocol/codes.ts';
import type { Effect } from '../protocol/effect.ts';
import type { Topic } from '../protocol/proposal.ts';
import type { Decision, Intent, Payload, Result } from '../protocol/result.ts';
import type { Sensed } from '../signals/assess.ts';

/** Everything besides the effects that a decision depends on. Plain JSON: no clock, no disk. */
export interface Facts {
  readonly actor: string;
  /** The intent's payload. */
  readonly params: Payload;
  /** Bailiff performs the action itself. False for `authorize` and hooks. */
  readonly sandboxed: boolean;
  readonly confidence?: number;
  readonly acting_for?: string;
  readonly topic?: Topic;
  readonly sensed?: Sensed;
  /** What the policy's Open Policy Agent server said of each effect, as `effectKey` names it. */
  readonly opinions?: Readonly<Record<string, Opinion>>;
  /** Present when the effects are those of a staged changeset: the bytes that it writes or removes. */
  readonly stagedBytes?: number;
  /** If they destroy a file: the others that the session has destroyed, or the actor within the hour. */
  readonly destroyedEarlier?: readonly string[] | undefined;
  /** The redirect rule whose target is being judged. It allows that target, and a second redirect denies. */
  readonly redirectedBy?: string;
  /** Effects that a reviewer approved, as `effectKey` names them. A hold on one is lifted; a deny is not. */
  readonly approved?: readonly string[];
  /** Those that were approved earlier, for the rest of the session. Unlike `approved`, they answer no signal's hold. */
  readonly granted?: readonly string[] | undefined;
}

export interface Opinion {
  readonly decision: 'allow' | 'hold' | 'deny';
  readonly reason?: string;
  /** The server gave no usable answer. */
  readonly failed?: boolean;
  /** The server's policy says nothing about it. */
  readonly silent?: boolean;
  /** What it lets a delegation have at most. */
  readonly limits?: { readonly scopes?: readonly string[]; readonly seconds?: number };
}

export interface Verdict {
  readonly decision: Decision;
  readonly reason_code: ReasonCode;
  /** A sentence that names the rule and the effect; for a denial or hold, also what can be done. */
  readonly reason: string;
  /** The ids of the rules that decided. Empty when `default` did. */
  readonly rules: readonly string[];
  /** The effects that are held or denied. Empty for an allow. */
  readonly stopped: readonly Effect[];
  readonly redirect?: Intent;
  /** Present in observe mode, whether or not it differs from the decision. */
  readonly observed?: Result['observed'];
}

/** What a program is lent: the hosts that it reaches, variables of the daemon's, and files of the user's home. */
export type Lending = Readonly<Record<'net' | 'env' | 'files', readonly string[]>>;

/** What a policy says about the sandbox of one action. */
export interface Terms {
  /** Equal for two actions whenever `hides` and `mayHideBelow` answer alike, so that a search can be kept. */
  readonly hidingKey: string;
  /** A deny or hold `read` rule that is in force names this path. */
  hides(path: string): boolean;
  /** The ids of those rules. */
  hiddenBy(path: string): string[];
  /** False only if nothing in this folder, at any depth, can be hidden. */
  mayHideBelow(folder: string): boolean;
  /** Present when a rule says `staged: false` for every command of the line. */
  readonly unstaged?: { readonly writable: readonly string[]; readonly ports: readonly number[] };
  /** Whether any `net` effect could be allowed. If not, the sandbox needs no proxy. */
  readonly mayUseNetwork: boolean;
  /** Ports of the host's loopback that an allow `net` rule names, less those that another rule denies or holds. */
  readonly loopbackPorts: readonly number[];
  /** An allow `net` rule or an approval names this address (`localhost` names the loopback); a wildcard or observe mode does not. */
  namesAddress(address: string, port: number): boolean;
  /** An allow rule with `private` names this host in full, and no rule denies the address. */
  opensPrivate(host: string, port: number, address: string): boolean;
  /** The programs that a rule with `lend` names. */
  readonly lentPrograms: readonly string[];
  lendingFor(effect: Effect): Lending | undefined;
}

export function effectKey(effect: Effect): string {
  return `${effect.action} ${effect.resource}`;
}
