// The hooks that `bailiff integrate` writes into a project's settings. The host works on the real workspace.
import { realpathSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import type { Bailiff } from '../../engine/bailiff.ts';
import { scopeOf } from '../../engine/deps.ts';
import type { OutsideEdit } from '../../engine/hosts/reports.ts';
import { keyIdOf, readPrivateKey } from '../../home/key-file.ts';
import { LOCAL_AGENT, privateKeyFile } from '../../home/paths.ts';
import { readEvent } from '../../hosts/event.ts';
import { type HookEvent, type Host, tellModel } from '../../hosts/host.ts';
import { HOSTS } from '../../hosts/table.ts';
import type { Principal } from '../../identity/principal.ts';
import { isRefusal, messageOf } from '../../protocol/errors.ts';
import type { Intent, Result } from '../../protocol/result.ts';
import { isWithin } from '../../protocol/text/is-within.ts';
import { FRESH_MS } from '../../store/store.ts';
import type { Scope } from '../../workspaces/scope.ts';
import { customIntent, type HookCaller, isOwnTool, propose, questionOf, refusalOf } from './caller.ts';
import { authorizeOrResume } from './held-calls.ts';
import { type Decided, OpenCalls } from './open-calls.ts';
import type { Relays } from './relay.ts';
import { relayCommand } from './relayed-command.ts';
import { confineSearch, type HiddenFileFinder, screenResult } from './search.ts';

// One call of `exec` with nothing for the host's shell to expand, and no option that could choose another home.
const PLAIN_EXEC =
  /^bailiff exec (?:(?:--wait|--dry-run|--json|--timeout \w+) )*(?:-- |(?!-))(?:[\w./:=,@%+ -]|'[^']*'|"[^"$`\\!]*")+$/;

interface Options {
  readonly perform: boolean;
  /** The hook is not called after tools. */
  readonly alone: boolean;
}

export interface HookAdapters {
  readonly hidden: HiddenFileFinder;
  relays(): Relays;
  watchEdit(scope: Scope, id: string, targets: readonly string[]): Promise<OutsideEdit>;
}

export class IntegratedHooks {
  readonly #bailiff: Bailiff;
  readonly #adapters: HookAdapters;
  readonly #open: OpenCalls;

  constructor(bailiff: Bailiff, adapters: HookAdapters) {
    this.#bailiff = bailiff;
    this.#adapters = adapters;
    this.#open = new OpenCalls(bailiff);
  }

  /** Gives the host's answer, or undefined for "no objection". It throws where the host must block. */
  async answer(route: string, text: string): Promise<object | undefined> {
    const [name = '', ...flags] = route.split('/');
    const host = HOSTS.get(name);
    if (!host) throw new Error(`there is no host ${name}`);
    const event = readEvent(host, text, '');
    if (event.moment === 'turn' || event.moment === 'end') return void (await this.#open.closeUnmade(event));
    if (event.moment === 'after') return this.#after(host, event);
    const options = { perform: flags.includes('perform'), alone: flags.includes('alone') };
    return this.#before(await this.#callerOf(host, event), event, options);
  }

  async #before(caller: HookCaller, event: HookEvent, { perform, alone }: Options): Promise<object | undefined> {
    const { host } = caller;
    const { tool, input } = event;
    if (isOwnTool(tool) || (tool === host.shellTool && PLAIN_EXEC.test(String(input.command)))) return undefined;
    const all = host.intentsOf(tool, input) ?? [customIntent(tool, input)];
    const intents = all.filter((intent) => !isOnOwnFile(host, event, intent));
    const [first] = intents;
    if (perform && first?.name === 'run_shell' && intents.length === 1)
      return relayCommand(caller, this.#adapters.relays(), event, first);

    const isSearch = first !== undefined && tool === host.searchTool;
    const asks = host.asksUnattended && !event.neverAsks;
    const decided: Decided[] = [];
    for (const intent of intents) {
      const result = await (asks
        ? propose({ ...caller, terms: { asks } }, 'authorize', intent)
        : authorizeOrResume(caller, intent, input));
      const refusal = asks && result.status === 'held' ? undefined : refusalOf(result);
      if (refusal) return host.deny(refusal);
      const edit = alone ? undefined : await this.#watch(caller, result, intent);
      if (edit || result.status === 'held') decided.push({ result, edit });
    }
    const narrowed = isSearch ? await confineSearch(caller, this.#adapters.hidden, event, !alone) : undefined;
    if (typeof narrowed === 'string') return host.deny(narrowed);
    if (decided.length > 0 && !alone) await this.#open.add(host, event, decided);
    const held = decided.find(({ result }) => result.status === 'held');
    return held ? host.ask?.(questionOf(held.result), narrowed) : narrowed && host.rewrite(narrowed);
  }

  async #after(host: Host, event: HookEvent): Promise<object | undefined> {
    if (event.tool === host.searchTool) {
      const screened = await screenResult(await this.#callerOf(host, event), this.#adapters.hidden, event);
      if (screened) return screened;
    }
    return this.#open.made(host, event).then(
      () => undefined,
      (error) => tellModel(event, `Bailiff could not record this call, so it cannot be undone: ${messageOf(error)}`),
    );
  }

  /** Keeps what the host is about to edit. */
  async #watch({ principal, context }: HookCaller, { id }: Result, intent: Intent): Promise<Decided['edit']> {
    const targets = process.platform === 'linux' ? filesChangedBy(intent) : [];
    if (targets.length === 0) return undefined;
    const place = this.#bailiff.workspaces.locate(context.workspace, principal);
    return isRefusal(place) ? undefined : this.#adapters.watchEdit(scopeOf(this.#bailiff, place), id, targets);
  }

  async #callerOf(host: Host, { cwd, conversation }: HookEvent): Promise<HookCaller> {
    await this.#bailiff.store.caughtUp(FRESH_MS);
    const context = { workspace: cwd, session: conversation };
    return { bailiff: this.#bailiff, host, principal: localAgent(this.#bailiff), context };
  }
}

/** Whoever could read the listener's key could read this one too. */
function localAgent({ paths, credentials }: Bailiff): Principal {
  let keyId: string;
  try {
    keyId = keyIdOf(readPrivateKey(privateKeyFile(paths, LOCAL_AGENT)));
  } catch {
    throw new Error(`the key of ${LOCAL_AGENT} cannot be read in ${paths.folder}; run \`bailiff init\` in the project`);
  }
  const principal = credentials.use(`key:${keyId}`);
  if (isRefusal(principal)) throw new Error(principal.reason);
  return principal;
}

function filesChangedBy({ name, payload }: Intent): string[] {
  if (name === 'batch') return (payload.steps as Intent[]).flatMap(filesChangedBy);
  if (!/^(write|edit|delete|move)_file$/.test(name)) return [];
  return [payload.source, payload.target].filter((path) => typeof path === 'string');
}

function isOnOwnFile(host: Host, event: HookEvent, { name, payload: { target } }: Intent): boolean {
  if (!/^(read|write|edit)_file$/.test(name) || typeof target !== 'string') return false;
  // After a link, `..` leads elsewhere than it reads.
  if (target.split('/').includes('..')) return false;
  const path = resolve(event.cwd, target);
  const folders = host.ownFolders?.(event, name !== 'read_file', path) ?? [];
  return folders.some((folder) => isWithin(folder, path) && isWithin(withoutLinks(folder), withoutLinks(path)));
}

function withoutLinks(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return join(withoutLinks(dirname(path)), basename(path));
  }
}
