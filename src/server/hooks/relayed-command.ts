import { randomUUID } from 'node:crypto';
import type { HookEvent } from '../../hosts/host.ts';
import { isRefusal } from '../../protocol/errors.ts';
import type { Intent, Result } from '../../protocol/result.ts';
import { isWithin } from '../../protocol/text/is-within.ts';
import { shellLine } from '../../protocol/text/shell-line.ts';
import { realFolder } from '../../workspaces/registry.ts';
import { type HookCaller, propose, refusalOf } from './caller.ts';
import { hostSandboxOf } from './host-sandbox.ts';
import type { Relay, Relays } from './relay.ts';

/** A workspace's commands share one lasting shell, and so its /tmp and its servers. */
const SHELL = 'integrate';
const EXIT_REFUSED = 126;
const EXIT_BY_STATUS: Partial<Record<Result['status'], number>> = { held: 3, timed_out: 124, cancelled: 130 };
const STREAMS = ['stdout', 'stderr'] as const;
const NAMED_CHANGES = 10;

/** The answer that has Bailiff run a host's command, once the host's own rules and its user have let it through. */
export async function relayCommand(caller: HookCaller, relays: Relays, event: HookEvent, { name, payload }: Intent) {
  const intent = { name, payload: { ...payload, cwd: payload.cwd ?? '.', shell: SHELL } };
  const predicted = await propose(caller, 'verify', intent);
  // A dry run of a denied command starts nothing, and puts the denial in the log.
  if (predicted.decision === 'deny') await propose(caller, 'dryrun', intent);
  if (predicted.decision === 'deny') return caller.host.deny(refusalOf(predicted) ?? '');
  const { command, argv } = intent.payload as { command?: string; argv?: string[] };
  const line = relays.offer(command ?? shellLine(argv ?? []), (relay) => run(caller, event, intent, relay));
  return caller.host.rewrite({ ...event.input, command: line });
}

async function run(caller: HookCaller, { tool, input, cwd }: HookEvent, intent: Intent, relay: Relay): Promise<number> {
  const { bailiff, host, principal, context } = caller;
  const place = bailiff.workspaces.locate(context.workspace, principal);
  if (isRefusal(place)) throw new Error(place.reason);
  const { veto, obstacle } = hostSandboxOf(relay.report, place.workspace.root);
  if (obstacle) throw new Error(obstacle);
  const shown = { stdout: 0, stderr: 0 };
  const output = (_id: string, stream: 'stdout' | 'stderr', text: string): void => {
    shown[stream] += text.length;
    if (text) relay.send(stream, text);
  };
  let running: string | undefined;
  const cancel = (): void => void (running && bailiff.runs.get(running)?.stop('CANCELLED', 'the host ended it'));
  const started = (id: string): void => {
    running = id;
    if (relay.signal.aborted) cancel();
  };
  relay.signal.addEventListener('abort', cancel);
  const background = input.run_in_background === true || input.is_background === true || tool !== host.shellTool;
  const request = { request_id: randomUUID(), intent, context, hook: { relayed: { background, veto } } };
  const result = await bailiff.engine.act('submit', principal, request, { started, output });
  running = undefined;
  for (const stream of background ? [] : STREAMS)
    output(result.id, stream, String(result.output[stream] ?? '').slice(shown[stream]));
  const ended = result.ok && host.keepsFolder && !background ? realFolder(String(result.output.cwd)) : undefined;
  if (ended && ended !== cwd)
    relay.send('folder', isWithin(place.workspace.root, ended) ? ended : place.workspace.root);
  for (const remark of remarksOn(result)) relay.send('stderr', `bailiff: ${remark}\n`);
  if (result.error?.code === 'EXIT_NONZERO') return Number(result.output.exit_code);
  return EXIT_BY_STATUS[result.status] ?? (result.ok ? 0 : EXIT_REFUSED);
}

function remarksOn({ id, status, reason, error, changes, warnings = [], redirect, output }: Result): string[] {
  const paths = changes.slice(0, NAMED_CHANGES).map(({ path }) => path);
  const more = changes.length > paths.length ? ` and ${changes.length - paths.length} more` : '';
  const unmade = paths.length > 0 ? ` These changes were not made: ${paths.join(', ')}${more}.` : '';
  const remarks = warnings.map(({ message }) => message);
  if (output.truncated) remarks.push('the output was cut at its limit');
  if (redirect) remarks.push(reason);
  if (status === 'denied') return [`denied: ${reason}.${unmade}`, ...remarks];
  if (status === 'held')
    return [
      `held: ${reason}.${unmade} Ask the user to run \`bailiff approve ${id}\`, which carries it out.`,
      ...remarks,
    ];
  return error && error.code !== 'EXIT_NONZERO' ? [error.message, ...remarks] : remarks;
}
