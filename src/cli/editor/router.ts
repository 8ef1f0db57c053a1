// Stands between an editor and its agent, outside the sandbox. The editor sees one agent, and each folder that it names gets
// one of its own, in a session.
import { isAbsolute } from 'node:path';
import { RequestError } from '@agentclientprotocol/sdk/unstable';
import { isTable, valueAt } from '../../hosts/settings-file.ts';
import { messageOf } from '../../protocol/errors.ts';
import { isWithin } from '../../protocol/text/is-within.ts';
import { realFolder } from '../../workspaces/registry.ts';
import { requireProjectFolder, workspaceToShare } from '../wrap/workspace.ts';
import type { Agent } from './agent.ts';
import { type Call, failure, type Params, type Peer, type Reply } from './peer.ts';

/** What differs between the protocols. The functions that check a call throw a `RequestError` to refuse it. */
export interface Dialect {
  readonly envelope: object;
  /** The parameter that names a conversation. */
  readonly key: string;
  /** The calls that each later agent is sent too, before any other. */
  readonly repeated: readonly string[];
  /** The requests whose folder gets a session. */
  readonly opening: readonly string[];
  /** The folder of such a request that names none. */
  folderFor(call: Call, latest: () => Promise<Agent>): Promise<unknown>;
  forAgent(call: Call): Params | undefined;
  /** Adds what the agent's model has not heard yet, and takes that from `news`. */
  withNews?(call: Call, news: string[]): Call;
  forEditor(call: Call): Params | undefined;
  replyTo(method: string, reply: Reply): Reply;
  /** Puts an agent's holds to the person. */
  attend?(agent: Agent, editor: Peer): Promise<void>;
}

export interface RouterDeps {
  readonly editor: Peer;
  readonly dialect: Dialect;
  start(folder: string): Promise<Agent>;
  /** Where an agent runs until the editor has named a folder. */
  firstFolder(): Promise<string>;
}

export class Router {
  readonly #deps: RouterDeps;
  readonly #agents = new Map<string, Promise<Agent>>();
  /** By the editor's name for each. */
  readonly #conversations = new Map<unknown, { readonly agent: Agent; readonly id: string }>();
  readonly #repeated = new Map<string, Call>();
  readonly #routing = new Set<Promise<unknown>>();
  #latest: Promise<Agent> | undefined;
  /** The agent that was started before any folder was named, until the editor names its folder or another. */
  #provisional: Promise<Agent> | undefined;

  constructor(deps: RouterDeps) {
    this.#deps = deps;
    deps.editor.onCall = (call) => {
      const routed = this.#toAgent(call).catch((error) => deps.editor.reply(call.id, failure(error)));
      this.#routing.add(routed);
      void routed.then(() => this.#routing.delete(routed));
    };
  }

  async close(): Promise<void> {
    await Promise.all(this.#routing);
    await Promise.allSettled([...this.#agents.values()].map(async (agent) => (await agent).end()));
  }

  async #toAgent(given: Call): Promise<void> {
    const { editor, dialect } = this.#deps;
    const call = { ...given, params: dialect.forAgent(given) };
    const { method, params } = call;
    const cancelled = call.id === undefined ? editor.passedOn.get(params?.requestId) : undefined;
    if (cancelled) return editor.passOn(call, cancelled.to);
    const opens = dialect.opening.includes(method);
    const name = params?.[dialect.key];
    const agent = await (opens ? this.#open(call) : this.#agentFor(params));
    const known = this.#conversations.get(name);
    if (opens && typeof name === 'string' && known?.agent !== agent) this.#bind(agent, known?.id ?? name, name);
    const own = this.#conversations.get(name);
    if (own) this.#use(agent, String(name));
    const repeats = dialect.repeated.includes(method);
    if (repeats && call.id === undefined) this.#repeated.set(method, call);

    const passed = own ? { ...call, params: { ...params, [dialect.key]: own.id } } : call;
    editor.passOn(dialect.withNews?.(passed, agent.news) ?? passed, agent.peer, ({ result, error }) => {
      if (repeats && !error) this.#repeated.set(method, call);
      if (opens) void this.#retireProvisional();
      const made = opens ? (valueAt(result, dialect.key) ?? valueAt(result, 'thread', 'id')) : undefined;
      const named = typeof made === 'string' ? this.#nameOf(agent, made) : undefined;
      const isRenamed = named !== made && isTable(result);
      return dialect.replyTo(method, { result: isRenamed ? { ...result, [dialect.key]: named } : result, error });
    });
  }

  #toEditor(agent: Agent, call: Call): void {
    const { editor, dialect } = this.#deps;
    try {
      const params = dialect.forEditor(call);
      const id = params?.[dialect.key];
      const named = typeof id === 'string' ? { ...params, [dialect.key]: this.#nameOf(agent, id) } : params;
      agent.peer.passOn({ ...call, params: named }, editor);
    } catch (error) {
      agent.peer.reply(call.id, failure(error));
    }
  }

  /** Two agents may give their conversations one id, and neither may speak in the other's. */
  #nameOf(agent: Agent, id: string): string {
    const isShared = this.#deps.dialect.attend === undefined;
    const isFree = isShared || !this.#conversations.has(id);
    return agent.names.get(id) ?? this.#bind(agent, id, isFree ? id : `${id}-${agent.session.id.slice(-8)}`);
  }

  #bind(agent: Agent, id: string, name: string): string {
    const earlier = this.#conversations.get(name);
    earlier?.agent.names.delete(earlier.id);
    agent.names.set(id, name);
    this.#conversations.set(name, { agent, id });
    return name;
  }

  #use(agent: Agent, name: string): void {
    agent.conversation = name;
    agent.onConversation();
  }

  async #agentFor(params: Params = {}): Promise<Agent> {
    const own = this.#conversations.get(params[this.#deps.dialect.key])?.agent;
    const [named] = [params.cwd, params.cwds, params.roots].flat().filter((it) => typeof it === 'string');
    const folder = named === undefined ? undefined : realFolder(named);
    if (own && folder && !isWithin(own.session.root, folder))
      throw RequestError.invalidParams(
        undefined,
        `this conversation's session is for ${own.folder}; start one in ${named}`,
      );
    return own ?? this.#agents.get(folder ?? '') ?? this.#latestAgent();
  }

  #latestAgent(): Promise<Agent> {
    if (this.#latest) return this.#latest;
    const first = this.#deps.firstFolder().then((folder) => this.#agentIn(folder));
    [this.#latest, this.#provisional] = [first, first];
    const forget = () => {
      if (this.#latest === first) this.#latest = undefined;
    };
    first.then(({ exited }) => exited).then(forget, forget);
    return first;
  }

  async #open(call: Call): Promise<Agent> {
    const { dialect } = this.#deps;
    const { cwd, additionalDirectories: more, [dialect.key]: name } = call.params ?? {};
    const known = this.#conversations.get(name)?.agent.folder;
    const folder = projectFolder(cwd ?? known ?? (await dialect.folderFor(call, () => this.#latestAgent())));
    const opening = this.#agentIn(folder);
    const agent = await opening;
    this.#latest = opening;
    const { connection, session, notices } = agent;
    for (const path of (Array.isArray(more) ? more : []).filter((it) => !isWithin(session.root, projectFolder(it)))) {
      await workspaceToShare(connection, path, (line) => notices.push(line));
      await connection.call('sessions.share', { path, folder, session: session.id, write: true });
    }
    if (agent === (await this.#provisional?.catch(() => {}))) this.#provisional = undefined;
    return agent;
  }

  async #retireProvisional(): Promise<void> {
    const agent = await this.#provisional?.catch(() => undefined);
    if (!agent?.peer.isIdle) return;
    this.#provisional = undefined;
    await agent.end();
  }

  #agentIn(folder: string): Promise<Agent> {
    const running = this.#agents.get(folder);
    if (running) return running;
    const starting = this.#start(folder);
    const forget = () => {
      this.#agents.delete(folder);
      if (this.#latest === starting) this.#latest = undefined;
    };
    this.#agents.set(folder, starting);
    starting.then(({ exited }) => exited).then(forget, forget);
    return starting;
  }

  async #start(folder: string): Promise<Agent> {
    const { editor, dialect, start } = this.#deps;
    const agent = await start(folder);
    agent.peer.onCall = (call) => this.#toEditor(agent, call);
    void dialect.attend?.(agent, editor);
    for (const { id, method, params } of this.#repeated.values()) {
      if (id === undefined) agent.peer.notify(method, params);
      else await agent.peer.ask(method, params);
    }
    return agent;
  }
}

function projectFolder(given: unknown): string {
  try {
    const folder = typeof given === 'string' && isAbsolute(given) ? realFolder(given) : undefined;
    if (folder === undefined) throw new Error(`${JSON.stringify(given)} is not the absolute path of a folder`);
    requireProjectFolder(folder);
    return folder;
  } catch (error) {
    throw RequestError.invalidParams(undefined, messageOf(error).replace('`cd` to', 'open'));
  }
}
