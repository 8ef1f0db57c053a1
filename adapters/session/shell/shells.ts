import { join } from 'node:path';
import { newActionId } from '../../../src/engine/action.ts';
import type { Mandate } from '../../../src/engine/adapter.ts';
import type { Session } from '../../../src/engine/sessions/session.ts';
import type { Sessions } from '../../../src/engine/sessions/sessions.ts';
import type { Carried } from '../../../src/policy/command/read.ts';
import type { Effect } from '../../../src/protocol/effect.ts';
import { Mutex } from '../../../src/protocol/mutex.ts';
import type { Veto } from '../../../src/protocol/proposal.ts';
import type { Warning } from '../../../src/protocol/result.ts';
import type { Scope } from '../../../src/workspaces/scope.ts';
import type { LastingSandbox } from '../session-sandbox.ts';
import { Bash } from './bash.ts';

type Caller = Mandate['caller'];

const MAX_REMEMBERED = 1000;

export interface OpenShell {
  readonly session: Session<LastingSandbox>;
  readonly bash: Bash;
}

/** The shell that one actor has under one name in one workspace. It outlasts its sessions, to tell of their ends. */
export class LastingShell {
  /** What its earlier lines left that bears on `run` rules. */
  carried: Carried | undefined;
  /** That of its latest command for an agent host. It also binds whatever earlier ones left running. */
  veto: Veto | undefined;
  /** Its commands take turns. */
  readonly turns = new Mutex();
  readonly #sessions: Sessions<LastingSandbox>;
  readonly #name: string;
  readonly #idleMs: number;
  #sessionId = newActionId();
  #open: OpenShell | undefined;
  #credential = '';
  #users = 0;
  #idle: NodeJS.Timeout | undefined;
  #endedBecause: Promise<string> | undefined;

  constructor(sessions: Sessions<LastingSandbox>, name: string, idleMs: number) {
    this.#sessions = sessions;
    this.#name = name;
    this.#idleMs = idleMs;
  }

  /** The id of its session, or of the one that its next command will open. */
  get sessionId(): string {
    this.#noticeEnd();
    return this.#sessionId;
  }

  /** Absolute. Undefined before its first command. */
  get folder(): string | undefined {
    this.#noticeEnd();
    return this.#open?.bash.folder;
  }

  get isInUse(): boolean {
    return this.#users > 0 || this.folder !== undefined;
  }

  /** Keeps it from ending as idle, until the function that this gives is called. */
  use(): () => void {
    this.#users++;
    clearTimeout(this.#idle);
    return () => {
      if (--this.#users > 0 || !this.#open) return;
      const end = () => void this.#sessions.end(this.#sessionId, 'it was idle for too long');
      this.#idle = setTimeout(end, this.#idleMs).unref();
    };
  }

  /** Call it in turn. The warnings say if an earlier session of this shell has ended. */
  async open(
    { actor, tenant, credential }: Caller,
    { workspace, base }: Scope,
  ): Promise<OpenShell & { readonly warnings: Warning[] }> {
    this.#credential = credential ?? '';
    this.#noticeEnd();
    if (this.#open) return { ...this.#open, warnings: [] };
    const because = await this.#endedBecause;
    const owner = {
      id: this.#sessionId,
      workspace: workspace.root,
      actor,
      tenant,
      credential: () => this.#credential,
      veto: (effect: Effect) => this.veto?.(effect),
      hasVeto: () => this.veto !== undefined,
    };
    const session = await this.#sessions.open({ owner, about: { shell: this.#name }, profile: {} });
    this.#open = { session, bash: new Bash(session.sandbox, join(workspace.root, base)) };
    this.#endedBecause = undefined;
    const message = `the shell "${this.#name}" had ended because ${because}, so this is a new one, without its folder, variables, functions, jobs or /tmp`;
    return { ...this.#open, warnings: because ? [{ code: 'SHELL_RESTARTED', message }] : [] };
  }

  #noticeEnd(): void {
    if (!this.#open || this.#sessions.get(this.#sessionId)) return;
    this.#endedBecause = this.#sessions.whyEnded(this.#sessionId);
    [this.#open, this.carried, this.#sessionId] = [undefined, undefined, newActionId()];
  }
}

export class LastingShells {
  readonly #sessions: Sessions<LastingSandbox>;
  readonly #idleMs: number;
  readonly #byKey = new Map<string, LastingShell>();

  constructor(sessions: Sessions<LastingSandbox>, idleMs: number) {
    this.#sessions = sessions;
    this.#idleMs = idleMs;
  }

  named(name: string, { actor, tenant }: Caller, { workspace }: Scope): LastingShell {
    const key = JSON.stringify([tenant, actor, workspace.root, name]);
    const shell = this.#byKey.get(key) ?? new LastingShell(this.#sessions, name, this.#idleMs);
    this.#byKey.delete(key);
    for (const [oldest, other] of this.#byKey) {
      if (this.#byKey.size < MAX_REMEMBERED) break;
      if (!other.isInUse) this.#byKey.delete(oldest);
    }
    this.#byKey.set(key, shell);
    return shell;
  }
}
