// Shows a session's holds as an editor's own permission requests. The agent sees neither a request nor its answer.
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import {
  methods,
  type PermissionOption,
  type ToolCallContent,
  type ToolCallUpdate,
} from '@agentclientprotocol/sdk/unstable';
import type { Inspection } from '../../engine/inspect.ts';
import type { Attention } from '../../engine/sessions/holds.ts';
import { valueAt } from '../../hosts/settings-file.ts';
import { messageOf } from '../../protocol/errors.ts';
import type { FileDiff } from '../../protocol/result.ts';
import { visible, visibleLines } from '../../protocol/visible.ts';
import { type Choice, choicesFor, prepareChoice } from '../commands/holds/choices.ts';
import { describeAction, describeResult } from '../terminal/describe.ts';
import type { Agent } from './agent.ts';
import type { Peer } from './peer.ts';

const KINDS = { a: 'allow_once', t: 'allow_always', A: 'allow_always', r: 'reject_once' } as const;
const CONFIRMATION: readonly PermissionOption[] = [
  { optionId: 'yes', name: 'Change the policy and approve', kind: 'allow_once' },
  { optionId: 'no', name: 'Go back', kind: 'reject_once' },
];

export class PermissionRequests {
  readonly #agent: Agent;
  readonly #editor: Peer;
  /** By hold. Aborted once it has been decided elsewhere. */
  readonly #asked = new Map<string, AbortController>();
  #open = 0;

  constructor(agent: Agent, editor: Peer) {
    [this.#agent, this.#editor] = [agent, editor];
  }

  /** Follows the session until it ends. */
  async watch(): Promise<void> {
    const { connection, session, notices } = this.#agent;
    // An editor can show something only in a conversation that it has taken up.
    await new Promise<void>((resolve) => {
      this.#agent.onConversation = () => {
        if (notices.length > 0) this.#tell('Bailiff has started a session', 'completed', notices.splice(0).join('\n'));
        resolve();
      };
    });
    try {
      for (let seen = 0; ; ) {
        const { version, waiting, alerts } = await connection.call<Attention>('wrap.watch', { id: session.id, seen });
        seen = version;
        for (const alert of alerts) this.#tell(`Bailiff ${quoted(alert)}`, 'failed');
        for (const [id, asking] of this.#asked) if (!waiting.some((it) => it.id === id)) asking.abort();
        for (const { id, title } of waiting) if (id !== undefined && !this.#asked.has(id)) void this.#ask(id, title);
      }
    } catch {
      for (const asking of this.#asked.values()) asking.abort();
    }
  }

  async #ask(id: string, title: string): Promise<void> {
    const asking = new AbortController();
    this.#asked.set(id, asking);
    const toolCall = { toolCallId: `bailiff-${randomUUID()}`, title: `Bailiff holds ${quoted(title)}` };
    const sessionId = this.#agent.conversation;
    await this.#review(+1);
    const outcome = await this.#decide(id, sessionId, toolCall, asking.signal).catch((error) => ({
      ok: false,
      text: messageOf(error),
    }));
    await this.#review(-1);
    const update = { ...toolCall, status: outcome.ok ? 'completed' : 'failed', content: [textOf(outcome.text)] };
    this.#editor.notify(methods.client.session.update, {
      sessionId,
      update: { sessionUpdate: 'tool_call_update', ...update },
    });
  }

  /** A call that waits for the answer waits longer while a request is open. */
  async #review(change: number): Promise<void> {
    this.#open += change;
    const { connection, session } = this.#agent;
    await connection.call('wrap.review', { id: session.id, open: this.#open > 0 }).catch(() => {});
  }

  async #decide(
    id: string,
    sessionId: unknown,
    named: ToolCallUpdate,
    signal: AbortSignal,
  ): Promise<{ ok: boolean; text: string }> {
    const { connection } = this.#agent;
    for (let isFirst = true; ; isFirst = false) {
      const action = await connection.call<Inspection>('show', { id });
      if (!action.hold) return { ok: action.result.ok, text: describeResult(action.result) };
      const [choices, toolCall] = [choicesFor(action), { ...named, ...toolCallFor(action) }];
      if (isFirst)
        this.#editor.notify(methods.client.session.update, {
          sessionId,
          update: { sessionUpdate: 'tool_call', ...toolCall },
        });
      const chosen = await this.#choose({ sessionId, toolCall, options: choices.map(optionFor) }, signal);
      const choice = choices.find((it) => optionFor(it).optionId === chosen);
      if (!choice) {
        const { hold, result } = await connection.call<Inspection>('show', { id });
        return { ok: result.ok, text: hold ? 'It still waits. `bailiff review` shows it.' : describeResult(result) };
      }
      const { question, decide } = await prepareChoice(connection, action, choice);
      const confirmation = {
        sessionId,
        toolCall: { ...named, content: [textOf(question ?? '')] },
        options: CONFIRMATION,
      };
      if (question && (await this.#choose(confirmation, signal)) !== 'yes') continue;
      const result = await decide();
      if (result.status !== 'held' && result.reason_code !== 'HOLD_STALE')
        return { ok: result.ok, text: describeResult(result) };
    }
  }

  /** Undefined if the person chooses nothing. */
  #choose(request: object, signal: AbortSignal): Promise<unknown> {
    return new Promise((resolve) => {
      const withdraw = () => {
        this.#editor.notify(methods.protocol.cancelRequest, { requestId });
        resolve(undefined);
      };
      const requestId = this.#editor.request(methods.client.session.requestPermission, request, ({ result }) => {
        signal.removeEventListener('abort', withdraw);
        resolve(
          valueAt(result, 'outcome', 'outcome') === 'selected' ? valueAt(result, 'outcome', 'optionId') : undefined,
        );
      });
      if (signal.aborted) withdraw();
      else signal.addEventListener('abort', withdraw);
    });
  }

  #tell(title: string, status: 'completed' | 'failed', text?: string): void {
    const toolCall = { toolCallId: `bailiff-${randomUUID()}`, title, status, content: text ? [textOf(text)] : [] };
    const update = { sessionUpdate: 'tool_call', kind: 'other', ...toolCall };
    this.#editor.notify(methods.client.session.update, { sessionId: this.#agent.conversation, update });
  }
}

function optionFor({ key, label }: Choice): PermissionOption {
  const optionId = { a: 'approve', t: 'session', A: 'always', r: 'reject' }[key];
  return { optionId, name: label.replace(/^./, (first) => first.toUpperCase()), kind: KINDS[key] };
}

function toolCallFor(action: Inspection): Omit<ToolCallUpdate, 'toolCallId'> {
  const { diff = [], workspace = '', hold } = action;
  const stopped = new Set(hold?.stopped.map(({ resource }) => resource));
  const shown = diff.filter(({ path, patch }) => patch !== undefined && stopped.has(path));
  // What an editor's diff cannot show, such as a mode or a link, is in the text.
  const rest = diff.filter((file) => !shown.includes(file) || file.note !== undefined);
  const text = describeAction(
    { ...action, diff: rest, result: { ...action.result, changes: [] } },
    { isBeingAsked: true },
  );
  return {
    kind: diff.length > 0 ? 'edit' : hold?.intent === 'connect' ? 'fetch' : 'other',
    status: 'pending',
    content: [textOf(text), ...shown.map((file) => diffOf(join(workspace, file.path), file))],
  };
}

/** The two sides have the lines of the patch's hunks, and not the whole file. */
function diffOf(path: string, { op, patch = '' }: FileDiff): ToolCallContent {
  const lines = patch.split('\n');
  const side = (sign: string) =>
    lines
      .flatMap((line, at) =>
        line[0] === sign || line[0] === ' ' ? `${line.slice(1)}\n` : line[0] === '@' && at > 0 ? '…\n' : [],
      )
      .join('');
  return {
    type: 'diff',
    path,
    oldText: op === 'create' ? null : visibleLines(side('-')),
    newText: visibleLines(side('+')),
  };
}

/** Editors render Markdown, in which an agent's text could be a link or an image. */
function textOf(text: string): ToolCallContent {
  const fence = '`'.repeat(Math.max(2, ...(text.match(/`+/g) ?? []).map(({ length }) => length)) + 1);
  return {
    type: 'content',
    content: { type: 'text', text: `${fence}text\n${stripVTControlCharacters(text)}\n${fence}` },
  };
}

function quoted(text: string): string {
  return `\`${visible(text).replaceAll('`', "'")}\``;
}
