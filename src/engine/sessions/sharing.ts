// Lets sessions read or write a path outside their workspace. Only a person can: no rule of a policy does, since a project brings its own.
import { realpath } from 'node:fs/promises';
import type { Principal } from '../../identity/principal.ts';
import { BailiffError, errorOf, isRefusal, messageOf } from '../../protocol/errors.ts';
import { notShared, notShown } from '../../protocol/not-shown.ts';
import type { Warning } from '../../protocol/result.ts';
import { isWithin } from '../../protocol/text/is-within.ts';
import type { EngineDeps } from '../deps.ts';
import type { Printed } from './runtime.ts';
import type { Session } from './session.ts';

const SHARED = 'shared-paths';

/** Each path that a workspace's sessions get, with what it led to when the person shared it. */
type Kept = Record<string, { readonly real: string; readonly write: boolean }>;

export interface ShareRequest {
  /** Absolute. */
  readonly path: string;
  /** A folder in the workspace. */
  readonly folder: string;
  readonly session?: string | undefined;
  /** True keeps it for the workspace's later sessions, and false stops that. */
  readonly always?: boolean | undefined;
  /** The path is a folder in another workspace, and the sessions may change it. */
  readonly write?: boolean | undefined;
}

export interface Shared {
  readonly path: string;
  readonly sessions: readonly string[];
  readonly always: boolean;
  readonly write: boolean;
}

export async function share(
  deps: EngineDeps,
  principal: Principal,
  { path, folder, session, always, write = false }: ShareRequest,
): Promise<Shared> {
  const named = session === undefined ? undefined : await deps.sessions.find(principal, session);
  const place = deps.workspaces.locate(named?.workspace ?? folder, principal);
  if (isRefusal(place)) throw errorOf(place);
  const { root } = place.workspace;
  const all = (await deps.sessions.list(principal)).filter(
    ({ id, workspace, part_of }) => workspace === root && !part_of && id === (named?.id ?? id),
  );
  const running = always === false ? [] : all.flatMap(({ id }) => deps.sessions.get(id) ?? []);
  if (running.length === 0 && always === undefined)
    throw new BailiffError(
      'NOT_FOUND',
      `no session is running in ${root}; add --always to share it with the later ones`,
    );
  // What cannot be shared throws here, before the log says that it was.
  for (const { sandbox } of running) if (!sandbox.canShare(path)) await sandbox.share(path);
  if (write && always !== false) workspaceToWrite(deps, principal, path, root);
  await deps.log.append({
    type: 'session.shared',
    by: principal.actor,
    workspace: root,
    subject: path,
    write: write || undefined,
    scope: always ? 'always' : always === false ? undefined : 'session',
  });
  for (const each of running) {
    // A lasting shell's command is all or nothing, which two workspaces cannot promise.
    const writes = write && each.record.shell === undefined;
    await (writes ? openToWrite(deps, each, path) : each.sandbox.share(path));
    const message = `The user has shared ${path}, which can now be ${writes ? 'read and written' : 'read'}.`;
    each.report.warn({ code: 'PATH_SHARED', message });
  }
  if (always !== undefined) await keep(deps, root, path, always && { write });
  return { path, sessions: running.map(({ record }) => record.id), always: always === true, write };
}

/** Gives a new session what was kept for its workspace, and more to read and write. Says what it could not have. */
export async function shareAtStart(
  deps: EngineDeps,
  session: Session,
  { share = [], write = [] }: { readonly share?: readonly string[]; readonly write?: readonly string[] },
): Promise<string[]> {
  const kept = (await deps.store.record<Kept>(SHARED, session.owner.workspace))?.body ?? {};
  const failures: string[] = [];
  const attempt = (path: string, writes: boolean) =>
    (writes ? openToWrite(deps, session, path) : session.sandbox.share(path)).catch((error) =>
      failures.push(messageOf(error)),
    );
  for (const [path, { real, write }] of Object.entries(kept)) {
    // It may lie in another workspace, whose agent could have put a link in its place.
    if ((await realpath(path).catch(() => undefined)) === real) await attempt(path, write);
    else
      failures.push(`${path} was not shared, since it is gone or leads elsewhere now; share it again, or add --forget`);
  }
  for (const path of share) await session.sandbox.share(path);
  for (const path of write) await attempt(path, true);
  return failures;
}

function openToWrite(deps: EngineDeps, session: Session, path: string): Promise<void> {
  return session.sharing.run(async () => {
    const [rules, refusal] = [session.rules(), session.sandbox.whyNotShared(path)];
    if (isRefusal(rules)) throw errorOf(rules);
    if (refusal) throw notShared(path, refusal);
    const root = workspaceToWrite(deps, rules.principal, path, session.owner.workspace);
    const known = session.folders.find(({ owner, sandbox }) => sandbox && owner.workspace === root);
    await (known ?? (await deps.sessions.addFolder(session, root))).sandbox?.open?.(path, await realpath(path));
  });
}

/** The root of the workspace whose policy will judge the changes in a folder. */
function workspaceToWrite({ workspaces, home }: EngineDeps, principal: Principal, path: string, own: string): string {
  const place = workspaces.locate(path, principal);
  if (isRefusal(place)) throw notShared(path, place.reason);
  const { root } = place.workspace;
  if (place.workspace.isHostFolder) throw notShared(path, "it is an agent host's own folder");
  if (root === own) throw notShared(path, "it is in the session's own workspace");
  if (isWithin(root, home)) throw notShared(path, "its workspace holds Bailiff's own home");
  return root;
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
      if (scope === 'always') await keep(deps, session.owner.workspace, path, { write: false });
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

async function keep({ store }: EngineDeps, root: string, path: string, how: { write: boolean } | false): Promise<void> {
  for (let isStored = false; !isStored; ) {
    const stored = await store.record<Kept>(SHARED, root);
    const { [path]: _earlier, ...others } = stored?.body ?? {};
    isStored = await store.swap(
      SHARED,
      root,
      stored?.revision ?? 0,
      how ? { ...others, [path]: { real: await realpath(path), ...how } } : others,
    );
  }
}
