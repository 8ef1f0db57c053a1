import type { Intent, Payload } from '../protocol/result.ts';
import type { HostSetup, Launch } from './session/setup.ts';

/** Before a tool is used, after it, at the end of the model's turn, and at the end of the conversation. */
export type Moment = 'before' | 'after' | 'turn' | 'end';

/** What a host's hook reports. Only `before` and `after` have a tool. */
export interface HookEvent {
  readonly name: string;
  readonly moment: Moment;
  readonly tool: string;
  readonly input: Payload;
  readonly response?: unknown;
  /** What a tool that failed said, where the host reports that in place of a response. */
  readonly error?: string;
  readonly cwd: string;
  readonly conversation?: string;
  readonly callId?: string;
  readonly subagent?: string;
  /** Where the host keeps this conversation, which shows where its other files are. */
  readonly transcript?: string;
  /** The host's own name for how readily it asks. */
  readonly permissionMode?: string;
  /** The host refuses whatever it would have asked about. */
  readonly neverAsks: boolean;
}

/** How one host names its tools, and what it takes for an answer. */
export interface Host {
  readonly name: string;
  readonly title: string;
  readonly events: Readonly<Record<string, Moment>>;
  /** Whether the answer to this `after` event would not reach the model. */
  isUnheard?(event: HookEvent): boolean;
  /** The event of the user's prompt, whose answer reaches the model. */
  readonly promptEvent?: string;
  readonly shellTool: string;
  /** Its next command starts in the folder where the last one ended. */
  readonly keepsFolder?: boolean;
  /** The tool that searches the content of files. */
  readonly searchTool?: string;
  /** What a tool call comes to. None for a tool that touches nothing; undefined for one that is not known. */
  intentsOf(tool: string, input: Payload): Intent[] | undefined;
  /** The folders outside the workspace in which the host keeps plans, memory and output for this conversation. */
  ownFolders?(event: HookEvent, isWrite: boolean, path: string): string[];
  /** What it needs in a session. Absent for a host that has this in `setup/table.ts`. */
  setup?(launch: Launch): HostSetup;
  /** Adds to what the model reads, if not in the usual form. */
  tell?(event: HookEvent, text: string): object;
  deny(reason: string): object;
  /** Absent where the host would carry on instead of asking. */
  ask?(reason: string, input?: Payload): object;
  /** Has the host go on without its own question. Undefined where that would lift more than the question. */
  skipPrompt?(event: HookEvent): object | undefined;
  /** It asks in every mode of running, or refuses where nobody can answer. */
  readonly asksUnattended?: boolean;
  /** Has the host go on with other arguments, which its own rules and prompts then apply to. */
  rewrite(input: Payload): object;
  /** A search's arguments, changed to leave out these paths below its folder. Undefined if that cannot be said. */
  searchWithout?(input: Payload, paths: readonly string[]): Payload | undefined;
  /** A search's result less some files, for a host that has no `searchWithout`. Undefined if it has none of them. */
  resultWithout?(response: unknown, isHidden: (path: string) => boolean): string | undefined;
}

export const intent = (name: string, payload: Payload): Intent[] => [{ name, payload }];
export const shell = ({ command }: Payload, cwd?: unknown): Intent[] =>
  intent('run_shell', { ...(Array.isArray(command) ? { argv: command } : { command }), cwd: cwd || undefined });
export const preToolUse = (answer: object): object => ({
  hookSpecificOutput: { hookEventName: 'PreToolUse', ...answer },
});
export const denyToolUse = (reason: string): object =>
  preToolUse({ permissionDecision: 'deny', permissionDecisionReason: reason });
/** Adds to what the model reads. */
export const tellModel = ({ name }: HookEvent, text: string): object => ({
  hookSpecificOutput: { hookEventName: name, additionalContext: text },
});
