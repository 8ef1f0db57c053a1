// The hooks of a host that runs inside a session. Files and the network are guarded from outside, whatever is said
// here. Anything inside can send these messages, so none of them can release more than a command's own `run` hold.
import type { Socket } from 'node:net';
import { relative, resolve } from 'node:path';
import type { Bailiff } from '../../engine/bailiff.ts';
import { subjectOf } from '../../engine/recorder.ts';
import { FirstTimes } from '../../engine/sessions/first-times.ts';
import { titleOf } from '../../engine/sessions/holds.ts';
import type { Session } from '../../engine/sessions/session.ts';
import { explainFailures, offerShare } from '../../engine/sessions/sharing.ts';
import { SESSION_PROOF } from '../../hosts/address.ts';
import { printedBy, readEvent } from '../../hosts/event.ts';
import { type HookEvent, type Host, tellModel } from '../../hosts/host.ts';
import type { Policy } from '../../policy/policy.ts';
import { isRefusal, messageOf } from '../../protocol/errors.ts';
import { isBuiltIn } from '../../protocol/intents.ts';
import { notShown } from '../../protocol/not-shown.ts';
import type { Intent, Payload, Result } from '../../protocol/result.ts';
import { isWithin } from '../../protocol/text/is-within.ts';
import { visible } from '../../protocol/visible.ts';
import { customIntent, type HookCaller, propose, questionOf, refusalOf } from './caller.ts';
import { authorizeOrResume } from './held-calls.ts';
import { createHookServer } from './listener.ts';
import { callKey, OpenCalls } from './open-calls.ts';
import { isHeldOnlyForPush } from './push.ts';

const [MAX_CONNECTIONS, MAX_SHOWN] = [64, 1000];
const LOGGED_CHARACTERS = 1000;

export class SessionHooks {
  readonly #bailiff: Bailiff;
  readonly #session: Session;
  readonly #host: Host;
  readonly #attended: boolean;
  readonly #open: OpenCalls;
  readonly #server = createHookServer(
    (_route, text) => this.#answer(text),
    SESSION_PROOF,
    () => true,
  );
  /** The holds that the host's user has been told of. */
  readonly #shown = new FirstTimes(MAX_SHOWN);
  #connections = 0;

  /** `attended` says that a person can answer the host's prompts. */
  constructor(bailiff: Bailiff, session: Session, host: Host, attended: boolean) {
    this.#bailiff = bailiff;
    this.#session = session;
    this.#host = host;
    this.#attended = attended;
    this.#open = new OpenCalls(bailiff);
    session.sandbox.gone.then(() => this.#close()).catch(() => {});
  }

  accept(socket: Socket): void {
    if (this.#connections >= MAX_CONNECTIONS) return void socket.destroy();
    this.#session.hasHooks = true;
    this.#connections++;
    socket.once('close', () => this.#connections--);
    this.#server.emit('connection', socket);
  }

  #close(): Promise<void> {
    const { report } = this.#session;
    if (!this.#session.hasHooks && Object.values(report.summary(() => false).changed).some((count) => count > 0)) {
      const cause = 'its settings or flags switch hooks off, or it does not trust this folder';
      const message = `${this.#host.title} never called Bailiff's hook, so files and the network were guarded but no \`run\` rule was judged; perhaps ${cause}`;
      report.warn({ code: 'HOOK_NOT_CALLED', message });
    }
    return this.#open.closeUnmade();
  }

  async #answer(text: string): Promise<object | undefined> {
    try {
      const event = readEvent(this.#host, text, this.#session.owner.workspace);
      if (event.moment === 'before') return await this.#before(event);
      return await (event.moment === 'after' ? this.#after(event) : this.#endTurn(event)).catch(() => undefined);
    } catch (error) {
      return this.#host.deny(`Bailiff blocked this, since its hook failed: ${messageOf(error)}.`);
    }
  }

  async #before(event: HookEvent): Promise<object | undefined> {
    const [host, session] = [this.#host, this.#session];
    const intents = intentsOf(host, event);
    if (intents.length === 0) return undefined;
    const rules = session.rules();
    if (isRefusal(rules)) return host.deny(`Bailiff denies this: ${rules.reason}.`);
    const context = { workspace: session.owner.workspace, session: session.owner.id };
    const caller = { bailiff: this.#bailiff, host, principal: rules.principal, context, terms: { inSession: true } };

    let asked: Result | undefined;
    for (const intent of intents) {
      if (await isLeftToPush(caller, rules.policy, intent)) continue;
      const asks = intent.name === 'run_shell' && this.#attended && host.ask !== undefined && !event.neverAsks;
      const ask = () => judge(asks ? { ...caller, terms: { inSession: true, asks } } : caller, intent, event);
      let result = await ask();
      if (!asks && result?.status === 'held' && session.holds.isAttended) {
        await this.#bailiff.sessions.follower.caughtUp();
        await session.holds.answered([result.id]);
        result = await ask();
      }
      if (asks && result?.status === 'held') asked = result;
      else if (result && refusalOf(result)) {
        session.noteStop(result, subjectOf(intent));
        return host.deny(intent.name === 'read_file' ? hiddenBy(result) : (refusalOf(result) ?? ''));
      }
    }
    await this.#askForReads(event, intents);
    const writes = this.#pathsWritten(event, intents);
    // A call that only looks holds no round off.
    await session.beginCall(callKey(host, event), onlyLooks(intents) ? 0 : undefined, {
      about: aboutOf(event, intents),
      writes,
    });
    if (!asked) return (await this.#willAsk(writes)) ? host.skipPrompt?.(event) : undefined;
    await this.#open.add(host, event, [{ result: asked }]);
    return host.ask?.(questionOf(asked));
  }

  async #after(event: HookEvent): Promise<object | undefined> {
    const [host, session] = [this.#host, this.#session];
    const intents = intentsOf(host, event);
    await this.#open.made(host, event);
    if (!onlyLooks(intents)) await session.endCall(callKey(host, event), aboutOf(event, intents));
    // The write itself has usually waited already. One that was judged only with its round has not.
    await session.awaitAnswers(this.#pathsWritten(event, intents));
    for (const { name, payload } of intents) {
      if (name !== 'run_shell') continue;
      const printed = { texts: printedBy(event), folder: resolve(event.cwd, String(payload.cwd ?? '.')) };
      for (const warning of await explainFailures(this.#bailiff, session, printed)) session.report.warn(warning);
    }
    return host.isUnheard?.(event) ? undefined : this.#tell(event);
  }

  async #endTurn(event: HookEvent): Promise<object | undefined> {
    await this.#open.closeUnmade(event);
    await this.#session.endCall(undefined);
    return event.name === this.#host.promptEvent ? this.#tell(event) : undefined;
  }

  #tell(event: HookEvent): object | undefined {
    const notices = this.#session.takeNotices();
    if (notices.length === 0) return undefined;
    const { holds } = this.#session;
    // Under an editor or an SDK, nothing that `wrap` prints is seen. The host shows this to its user.
    const fresh = holds.isAttended ? [] : holds.waiting.filter(({ hold }) => this.#shown.add(hold.id));
    const lines = fresh.map(
      (it) => `Bailiff holds ${visible(titleOf(it))}. Run \`bailiff review\` in a terminal to answer.`,
    );
    const text = notices.map(({ message }) => message).join('\n');
    return {
      ...(this.#host.tell ?? tellModel)(event, text),
      ...(lines.length > 0 && { systemMessage: lines.join('\n') }),
    };
  }

  /** A host's own tool is about to read outside the workspace, perhaps a file that the person has named. */
  async #askForReads({ cwd }: HookEvent, intents: readonly Intent[]): Promise<void> {
    const session = this.#session;
    for (const { name, payload } of intents) {
      const path = resolve(cwd, String(payload.target));
      if (name !== 'read_file' || !session.sandbox.canShare(path)) continue;
      const held = await offerShare(this.#bailiff, session, path);
      await this.#bailiff.sessions.follower.caughtUp();
      await session.holds.answered(held === undefined ? [] : [held]);
      if (!session.sandbox.shows(path) && session.isNews(notShown(path))) session.report.warn(notShown(path));
    }
  }

  /** The workspace's paths that one of the host's own file tools names. */
  #pathsWritten({ cwd }: HookEvent, intents: readonly Intent[]): string[] {
    const steps = intents.flatMap((it) => (it.name === 'batch' ? (it.payload.steps as Intent[]) : it));
    const targets = steps.flatMap(({ name, payload }) =>
      /^(?:write|edit|patch|delete|move)_file$/.test(name) ? String(payload.target) : [],
    );
    return targets.map((target) => relative(this.#session.owner.workspace, resolve(cwd, target)));
  }

  /** Whether Bailiff will put this write to the person, whatever it holds. The host's own question would be the same one. */
  async #willAsk([path, ...others]: readonly string[]): Promise<boolean> {
    const { holds, folders, owner } = this.#session;
    const target = resolve(owner.workspace, path ?? '/');
    const rules = folders.find((it) => isWithin(it.owner.workspace, target))?.rules();
    if (!holds.isAttended || others.length > 0 || !rules || isRefusal(rules)) return false;
    const resource = relative(rules.scope.workspace.root, target);
    const harmless = { entry: 'file', namesProgram: false, gitKeys: [], destroys: false, undoable: true } as const;
    return (await rules.judge([{ action: 'write_file', resource, ...harmless }], 0)).decision === 'hold';
  }
}

function intentsOf(host: Host, { tool, input }: HookEvent): Intent[] {
  return host.intentsOf(tool, input) ?? [customIntent(tool, input)];
}

/** Undefined for what needs no verdict here: a change is judged in its round, and a connection by the proxy. */
async function judge(caller: HookCaller, intent: Intent, { cwd, input }: HookEvent): Promise<Result | undefined> {
  const { name, payload } = intent;
  const root = caller.context.workspace;
  if (name === 'run_shell') {
    const folder = resolve(cwd, String(payload.cwd ?? '.'));
    const placed = {
      name,
      payload: { ...payload, cwd: isWithin(root, folder) && folder !== root ? folder : undefined },
    };
    return caller.terms?.asks ? propose(caller, 'authorize', placed) : authorizeOrResume(caller, placed, input);
  }
  if (name === 'read_file') {
    // The session has only a stand-in for a hidden file. This tells the model why, and puts the attempt in the log.
    const target = resolve(cwd, String(payload.target));
    const placed = { name, payload: { target } };
    const predicted = isWithin(root, target) ? await propose(caller, 'verify', placed) : undefined;
    return predicted?.rules.length && predicted.decision !== 'allow' ? propose(caller, 'dryrun', placed) : undefined;
  }
  if (isBuiltIn(name)) return undefined;
  // Such as an MCP server's tool. It is confined like any program here, so it needs no rule, but one may name it.
  const predicted = await propose(caller, 'verify', intent);
  return predicted.reason_code === 'NO_RULE' ? undefined : authorizeOrResume(caller, intent, input);
}

async function isLeftToPush(
  caller: HookCaller,
  policy: Policy,
  { name, payload: { command } }: Intent,
): Promise<boolean> {
  if (name !== 'run_shell' || typeof command !== 'string' || !/\bpush\b/.test(command)) return false;
  if (!isHeldOnlyForPush(policy, caller.principal.actor, command)) return false;
  // The gates and the signals still have their say.
  return (await propose(caller, 'verify', { name, payload: { command } })).reason_code === 'HOLD_RULE';
}

function hiddenBy({ rules }: Result): string {
  return `Bailiff hides this file, by rule ${rules[0]}. Do not try another way; ask the user for what you need of it.`;
}

function onlyLooks(intents: readonly Intent[]): boolean {
  return intents.every(({ name }) => name === 'read_file' || name === 'http_request');
}

/** What the log says that a round was about. */
function aboutOf({ tool }: HookEvent, [first]: readonly Intent[]): Payload {
  const [step = first] = (first?.name === 'batch' ? first.payload.steps : []) as Intent[];
  const { command, target } = step && isBuiltIn(step.name) ? step.payload : ({} as Payload);
  const cut = (text: unknown) =>
    typeof text === 'string' ? text.slice(0, LOGGED_CHARACTERS).toWellFormed() : undefined;
  return { tool: cut(tool), command: cut(command), target: cut(target) };
}
