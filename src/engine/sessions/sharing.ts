// Lets sessions read a path outside their workspace. Only a person can: no rule of a policy does, since a project brings its own.
import { realpath } from 'node:fs/promises';
import type { Principal } from '../../identity/principal.ts';
import { BailiffError, errorOf, isRefusal, messageOf } from '../../protocol/errors.ts';
import { notShown } from '../../protocol/not-shown.ts';
import type { Warning } from '../../protocol/result.ts';
import type { EngineDeps } from '../deps.ts';
import type { Printed } from './runtime.ts';
import type { Session } from './session.ts';

const SHARED = 'shared-paths';

/** Each path that a workspace's sessions get, with what it led to when the person shared it. */
type Kept = Record<string, string>;

export interface ShareRequest {
  /** Absolute. */
  readonly path: string;
  /** A folder in the workspace. */
  readonly folder: string;
  readonly session?: string | undefined;
  /** True keeps it for the workspace's later sessions, and false stops that. */
  readonly always?: boolean | undefined;
}

export interface Shared {
  readonly path: string;
  readonly sessions: readonly string[];
  readonly always: boolean;
}

export async function share(
  deps: EngineDeps,
  principal: Principal,
  { path, folder, session, always }: ShareRequest,
): Promise<Shared> {
  const named = session === undefined ? undefined : await deps.sessions.find(principal, session);
  const place = deps.workspaces.locate(named?.workspace ?? folder, principal);
  if (isRefusal(place)) throw errorOf(place);
  const { root } = place.workspace;
  const all = (await deps.sessions.list(principal)).filter(
    ({ id, workspace }) => workspace === root && id === (named?.id ?? id),
  );
  const running = always === false ? [] : all.flatMap(({ id }) => deps.sessions.get(id) ?? []);
  if (running.length === 0 && always === undefined)
    throw new BailiffError(
      'NOT_FOUND',
      `no session is running in ${root}; add --always to share it with the later ones`,
    );
  // What cannot be shared throws here, before the log says that it was.
  for (const { sandbox } of running) if (!sandbox.canShare(path)) await sandbox.share(path);
  await deps.log.append({
    type: 'session.shared',
    by: principal.actor,
    workspace: root,
    subject: path,
    scope: always ? 'always' : always === false ? undefined : 'session',
  });
  for (const each of running) await showTo(each, path);
  if (always !== undefined) await keep(deps, root, path, always);
  return { path, sessions: running.map(({ record }) => record.id), always: always === true };
}

/** Gives a new session what was kept for its workspace, and `more`. Says which of the first it could not have. */
export async function shareAtStart(
  { store }: EngineDeps,
  session: Session,
  more: readonly string[],
): Promise<string[]> {
  const kept = (await store.record<Kept>(SHARED, session.owner.workspace))?.body ?? {};
  const failures: string[] = [];
  for (const [path, real] of Object.entries(kept)) {
    // It may lie in another workspace, whose agent could have put a link in its place.
    if ((await realpath(path).catch(() => undefined)) !== real)
      failures.push(`${path} was not shared, since it is gone or leads elsewhere now; share it again, or add --forget`);
    else await session.sandbox.share(path).catch((error) => failures.push(messageOf(error)));
  }
  for (const path of more) await session.sandbox.share(path);
  return failures;
}

/**
 * A program has missed a path that exists outside. A person at the terminal is asked, as for any hold. Gives that hold's
 * id, if there is one.
 */
export async function offerShare(deps: EngineDeps, session: Session, path: string): Promise<string | undefined> {
  if (!session.holds.isAttended || !session.sandbox.canShare(path) || !session.offered.add(path)) return undefined;
  const { result, withdraw } = await session.requester.submit({
    intent: { name: 'share', payload: { target: path } },
    effects: [],
    needsPerson: `The session wants to read ${path}, which is outside the workspace. Secrets in it would stay hidden`,
    async perform(_signal, scope) {
      await session.sandbox.share(path);
      if (scope === 'always') await keep(deps, session.owner.workspace, path, true);
      return {};
    },
  });
  void session.sandbox.gone.then(withdraw);
  return result.status === 'held' ? result.id : undefined;
}

/** Says which of a program's errors are the session's doing, and offers the person each path that it has missed. */
export async function explainFailures(deps: EngineDeps, session: Session, printed: Printed): Promise<Warning[]> {
  const missed = session.sandbox.missed(printed);
  for (const path of missed) await offerShare(deps, session, path);
  const hints = session.sandbox.explain(printed);
  const unnamed = missed.filter((path) => !hints.some(({ message }) => message.includes(path)));
  return [...hints, ...unnamed.map(notShown)].filter((warning) => session.isNews(warning));
}

async function showTo(session: Session, path: string): Promise<void> {
  await session.sandbox.share(path);
  session.report.warn({ code: 'PATH_SHARED', message: `The user has shared ${path}, which can now be read.` });
}

async function keep({ store }: EngineDeps, root: string, path: string, isKept: boolean): Promise<void> {
  for (let isStored = false; !isStored; ) {
    const stored = await store.record<Kept>(SHARED, root);
    const { [path]: _earlier, ...others } = stored?.body ?? {};
    isStored = await store.swap(
      SHARED,
      root,
      stored?.revision ?? 0,
      isKept ? { ...others, [path]: await realpath(path) } : others,
    );
  }
}
