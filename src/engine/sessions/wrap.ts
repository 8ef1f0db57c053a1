// The sessions that `bailiff wrap` opens: one program each, acting as the local agent.

import { existsSync, lstatSync, realpathSync } from 'node:fs';
import type { Socket } from 'node:net';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { maskText } from '../../audit/mask.ts';
import { LOCAL_AGENT } from '../../home/paths.ts';
import type { HostProfile } from '../../hosts/session/profile.ts';
import { type LentProvider, type Swap, swapped } from '../../hosts/session/providers.ts';
import { localKeyId } from '../../identity/enrolment.ts';
import { DEFAULT_TENANT, type Principal } from '../../identity/principal.ts';
import { BailiffError, errorOf, isRefusal } from '../../protocol/errors.ts';
import { notShown } from '../../protocol/not-shown.ts';
import type { Result, Warning } from '../../protocol/result.ts';
import { isWithin } from '../../protocol/text/is-within.ts';
import { shellLine } from '../../protocol/text/shell-line.ts';
import { newActionId } from '../action.ts';
import type { Bailiff } from '../bailiff.ts';
import { readableBy } from '../judge.ts';
import { sessionEnvironment } from './environment.ts';
import { judgeNotes, type ProposedNote } from './notes.ts';
import type { SessionRecord } from './records.ts';
import type { SessionSummary } from './report.ts';
import type { SessionOwner } from './rules.ts';
import type { Inheritance, Program, ProgramRequest } from './runtime.ts';
import type { Session } from './session.ts';
import { shareAtStart } from './sharing.ts';
import type { Usage } from './usage.ts';

const KEY_CHECK_MS = 1000;
const WARNINGS_MS = 500;

export interface WrapRequest {
  readonly folder: string;
  readonly argv: readonly string[];
  readonly env: Readonly<Record<string, string>>;
  readonly host?: string;
  readonly profile?: HostProfile;
  readonly inherited?: Inheritance;
  /** Absolute paths to share from the start. */
  readonly share?: readonly string[];
  /** The same for folders to write in, each in a workspace. */
  readonly write?: readonly string[];
  readonly max_tokens?: number;
}

export interface Wrapped {
  readonly session: Session;
  readonly program: Program;
  start(terminal: ProgramRequest['terminal']): void;
}

export interface WrapOpened extends Pick<Program, 'endpoints' | 'uid'> {
  readonly id: string;
  /** The names of the variables that were left out because they look like secrets. */
  readonly withheld: readonly string[];
  /** The files and folders that the program's arguments name, and that the session does not show. */
  readonly unseen: readonly string[];
  /** What the person should hear before the program starts. */
  readonly notices?: readonly string[];
  /** The pipe for each inherited descriptor. */
  readonly pipes?: Readonly<Record<number, string>>;
  /** The character that, with Ctrl, opens the review. An earlier release's daemon has none. */
  readonly review_key?: string;
}

export type WrapEvent =
  | { readonly event: 'stopped' }
  | { readonly event: 'warned'; readonly warnings: readonly Warning[] }
  | {
      readonly event: 'exited';
      readonly code: number;
      /** Set if the session was ended before its program was. */
      readonly because?: string;
      readonly summary: SessionSummary;
      readonly usage?: Usage;
      readonly warnings: readonly Warning[];
    };

const MAX_NOTICES = 5;
const TOLD_WITHHELD = 'told-withheld';
const NOT_LOGGED = 74;
const EXITED = 'its program exited';

export async function openWrapped(
  bailiff: Bailiff,
  principal: Principal,
  request: WrapRequest,
  callerGone: AbortSignal,
  onHook?: (session: Session, socket: Socket) => void,
): Promise<WrapOpened> {
  const { sessions, wrapped, workspaces } = bailiff;
  const { host, inherited } = request;
  const place = workspaces.locate(request.folder, principal);
  if (isRefusal(place)) throw errorOf(place);
  const { root } = place.workspace;
  const id = newActionId();
  const owner = localOwner(bailiff, id, root);
  const { env: ofHost = {}, mounts, open, quiet, heldPermissions, setup, providers } = request.profile ?? {};
  const { env: wanted, max_tokens } = bailiff.sessionSettings;
  const { env, withheld } = sessionEnvironment({ ...request.env, ...ofHost }, [...wanted, ...Object.keys(ofHost)]);
  const swaps = swapsOf(providers ?? []);
  const exposed = wanted.filter((name) => swapped(env[name] ?? '', swaps) !== (env[name] ?? ''));
  for (const [name, value] of Object.entries(env)) if (!wanted.includes(name)) env[name] = swapped(value, swaps);
  const argv = request.argv.map((word) => swapped(word, swaps));
  const maxTokens = request.max_tokens ?? max_tokens;
  const profile = {
    env,
    nestedNamespaces: true,
    mounts,
    heldPermissions,
    setup,
    providers,
    entered: inherited?.entered,
    hosts: { open, quiet },
  };
  const about = { program: maskText(shellLine(argv)).slice(0, 200), host };
  const session = await sessions.open({ owner, about, profile, onHook, maxTokens });
  const leave = () => void sessions.end(id, 'its terminal was closed').finally(() => wrapped.delete(id));
  callerGone.addEventListener('abort', leave, { once: true });
  if (callerGone.aborted) leave();
  const program = await session.sandbox.program();
  const start = (terminal: ProgramRequest['terminal']) =>
    program.start({ argv, folder: join(root, place.base), terminal, inherited });
  wrapped.set(id, { session, program, start });
  const failures = await shareAtStart(bailiff, session, request);
  const unseen = [...pathsAmong(argv.slice(1), request.folder), ...(setup?.folders ?? [])].filter(
    (path) => !session.sandbox.shows(path),
  );
  const lacking = session.sandbox
    .lacking()
    .filter(({ path }) => !unseen.includes(path))
    .slice(0, MAX_NOTICES)
    .map(
      ({ path, neededBy }) =>
        `${neededBy ? `${neededBy} needs what is missing here, and may not work` : 'the project refers to what is missing here'}: ${notShown(path).message}`,
    );
  const isCounted = providers?.some(({ urls }) => urls.length > 0);
  const ofModel = [
    ...exposed.map(
      (name) => `${name} is inside the session, where any command can read it, since \`sessions.env\` names it`,
    ),
    ...(!isCounted && (request.max_tokens ?? (host && max_tokens))
      ? [
          "this session's tokens are not limited, since Bailiff does not know where its program reaches a model; `--host` names that",
        ]
      : []),
  ];
  const notices = [...failures, ...ofModel, ...lacking, ...(await newlyWithheld(bailiff, session, withheld, argv))];
  for (const message of lacking) if (host) session.report.warn({ code: 'TOLD_AT_START', message });
  const pipes = Object.fromEntries(
    (inherited?.descriptors ?? []).map(({ number }) => [number, program.pipeFor(number)]),
  );
  return {
    id,
    endpoints: program.endpoints,
    uid: program.uid,
    withheld,
    unseen,
    notices,
    pipes,
    review_key: bailiff.sessionSettings.review_key,
  };
}

/**
 * A program may do without a variable in silence, and then do something else. So the model hears of them in each session, and
 * the person of each once in a workspace, or whenever the command line names it.
 */
async function newlyWithheld(
  { store }: Bailiff,
  session: Session,
  withheld: readonly string[],
  argv: readonly string[],
): Promise<string[]> {
  if (withheld.length === 0) return [];
  const sentence = (names: readonly string[]) =>
    `the session does not get these variables, which look like secrets: ${names.join(', ')}; \`sessions.env\` in config.yaml passes one on`;
  if (session.record.host) session.report.warn({ code: 'TOLD_AT_START', message: sentence(withheld) });
  const { workspace } = session.owner;
  const stored = await store.record<{ names: string[] }>(TOLD_WITHHELD, workspace);
  const told = stored?.body.names ?? [];
  const fresh = withheld.filter((name) => !told.includes(name) || argv.some((word) => word.includes(name)));
  if (fresh.length > 0)
    await store.swap(TOLD_WITHHELD, workspace, stored?.revision ?? 0, { names: [...new Set([...told, ...fresh])] });
  return fresh.length > 0 ? [sentence(fresh)] : [];
}

/** As in `--add-dir ../lib` or `--include-directories=/a,/b`. The person typed them, so they may be looked up. */
function pathsAmong(args: readonly string[], folder: string): string[] {
  const words = args.flatMap((arg) => arg.replace(/^--[\w-]+=/, '').split(','));
  const paths = words.filter((word) => /^(?:\/.|\.\.(?:\/|$))/.test(word)).map((word) => resolve(folder, word));
  return [...new Set(paths)].filter((path) => path !== '/tmp' && existsSync(path));
}

export function programOf({ wrapped }: Bailiff, id: string): Wrapped {
  const found = wrapped.get(id);
  if (found) return found;
  throw new BailiffError('NOT_FOUND', `session ${id} has ended`);
}

/**
 * Waits until the program is stopped or has exited, or is kept from something. An exit is answered after the last round. A
 * caller that `tellsModel` gets all that no hook will tell.
 */
export async function nextOfWrapped(bailiff: Bailiff, id: string, tellsModel = false): Promise<WrapEvent> {
  const { session, program } = programOf(bailiff, id);
  let event = await program.next(WARNINGS_MS);
  for (; !event; event = await program.next(WARNINGS_MS)) {
    // An agent host's hooks tell the model, and a line from here would tear its screen.
    const warnings =
      tellsModel && !session.hasHooks
        ? session.takeNotices()
        : session.record.host === undefined
          ? warningsOf(session)
          : [];
    if (warnings.length > 0) return { event: 'warned', warnings };
  }
  if (event.event === 'stopped') return event;
  const because = await bailiff.sessions.end(id, EXITED);
  const warnings = warningsOf(session);
  return {
    ...event,
    // A script that ran `wrap` must not take work that is missing from the log for done.
    code: session.isLogged ? event.code : event.code || NOT_LOGGED,
    because: because === EXITED ? undefined : because,
    summary: session.report.summary((held) => bailiff.holds.of(held) !== undefined),
    usage: await bailiff.sessions.usageOf(id),
    warnings,
  };
}

/** The summary at the end has what was stopped, and a person at the terminal has seen each hold. */
function warningsOf(session: Session): Warning[] {
  const isKnown = (code: string) =>
    /^(?:CHANGES_TAKEN_BACK|HOLD_|TOLD_AT_START|PATH_SHARED)/.test(code) ||
    (code === 'NETWORK_HELD' && session.holds.isAttended);
  return session.takeNotices().filter(({ code }) => !isKnown(code));
}

/** Whether a workspace's sessions could read this path themselves. It need not exist. */
export function isReadable({ workspaces, policies }: Bailiff, root: string, path: string): boolean {
  const workspace = workspaces.get(root);
  const policy = workspace && policies.current(workspace);
  const realOf = (each: string): string =>
    lstatSync(each, { throwIfNoEntry: false })
      ? realpathSync.native(each)
      : join(realOf(dirname(each)), basename(each));
  const real = realOf(path);
  // Git's settings may hold a password, which a session sees without.
  const isPlain = isWithin(root, real) && !/\/(?:\.git\/|\.(?:npm|yarn)rc)/.test(real);
  return isPlain && policy !== undefined && !isRefusal(policy) && readableBy(policy, LOCAL_AGENT)(relative(root, real));
}

export async function endSession({ sessions }: Bailiff, principal: Principal, id: string): Promise<SessionRecord> {
  const found = await sessions.find(principal, id);
  await sessions.end(found.id, `${principal.actor} ended it`);
  return sessions.find(principal, found.id);
}

/** Judges what a session has left in its host's own folder. The session may have ended. */
export async function keepNotes(
  bailiff: Bailiff,
  principal: Principal,
  id: string,
  notes: readonly ProposedNote[],
): Promise<Result[]> {
  const { workspace } = await bailiff.sessions.find(principal, id);
  return judgeNotes(bailiff, localOwner(bailiff, id, workspace), notes);
}

function localOwner(bailiff: Bailiff, id: string, workspace: string): SessionOwner {
  return { id, workspace, actor: LOCAL_AGENT, tenant: DEFAULT_TENANT, credential: localCredential(bailiff) };
}

function swapsOf(providers: readonly LentProvider[]): Swap[] {
  const swaps = providers.flatMap(({ keys, helper }) => [...keys, ...(helper?.secret ? [helper] : [])]);
  return swaps.sort((a, b) => b.secret.length - a.secret.length);
}

/** The local agent's key may be rotated while a session lasts. */
function localCredential({ paths }: Bailiff): () => string {
  let [credential, checkedAt] = ['', Number.NEGATIVE_INFINITY];
  return () => {
    if (performance.now() - checkedAt > KEY_CHECK_MS)
      [credential, checkedAt] = [`key:${localKeyId(paths, LOCAL_AGENT)}`, performance.now()];
    return credential;
  };
}
