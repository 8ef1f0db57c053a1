import type { TraceRequest } from '../../../src/engine/changeset.ts';
import { addTo } from '../../../src/protocol/add-to.ts';
import type { Effect } from '../../../src/protocol/effect.ts';
import { parentOf, shown } from '../../paths/names.ts';
import type { Entry } from '../changeset/entries.ts';
import type { Examined } from '../changeset/examined.ts';
import { outsideWorktree, WORKTREE_RECORD } from '../git/outside-worktrees.ts';
import { isInnerPointer } from '../git/pointers.ts';
import { MAX_POINTER_BYTES } from '../git/root-folder.ts';
import { COMPARED_BYTES, isWipedBy } from './likeness.ts';
import { findEarlierCopies, findMoves } from './moves.ts';
import { type ContentContext, contentKeysOf, ownAmong } from './new-content.ts';
import { FROM_REPOSITORY, type GitOrigin, NO_ORIGIN, type Origins } from './origins.ts';
import { damagesRepository, repositoryOf } from './repository-damage.ts';

const IN_GIT_FOLDER = /(?:^|\/)\.git(?:\/|$)/;
/** What git changes whenever it puts another commit or a stash into a work tree, or removes one. */
const CHECKOUT_STATE = /(?:^|\/)\.git(?:\/(?:.+\/)?(?:index|HEAD|refs\/stash|reftable\/tables\.list))?$/;

/** The subcommands that put another commit's files into a work tree, or a stash's. */
const CHECKING_OUT = [
  ...['checkout', 'switch', 'restore', 'reset', 'merge', 'pull', 'rebase', 'cherry-pick', 'revert', 'am', 'bisect'],
  ...['stash', 'clean', 'read-tree', 'checkout-index', 'sparse-checkout', 'worktree', 'merge-recursive', 'clone'],
];

export interface TraceContext extends ContentContext {
  readonly request: TraceRequest;
  origins(): Promise<Origins>;
  /** What the entry displaces was made by this session, or without one by this actor. */
  isOwn(entry: Pick<Entry, 'path' | 'before'>): boolean;
  readonly ownPaths: Iterable<string>;
  isUndoable(entry: Entry): boolean;
}

export interface Traced {
  readonly effects: ReadonlyMap<Effect, Entry>;
  /** The entries that leave a file which is the author's own work. */
  readonly made: ReadonlySet<Entry>;
  /** The contents of the author's files that git took away, and may bring back. */
  readonly putAway: readonly string[];
  /** The author's earlier files to which deleted ones have moved. */
  readonly copies: readonly string[];
  /** Those about whose origin a rule asks. */
  readonly guarded: ReadonlySet<Entry>;
}

/** Works out what a changeset takes from the repository and what it destroys, as far as a rule asks. */
export async function trace(effects: ReadonlyMap<Effect, Entry>, context: TraceContext): Promise<Traced> {
  const { request, views, pace } = context;
  const [guarded, counted] = [new Set<Entry>(), new Set<Entry>()];
  /** The git folder of each counted entry that holds history. */
  const history = new Map<Entry, string>();
  let ranGit = CHECKING_OUT.includes(request.git ?? '');
  for (const [effect, entry] of effects) {
    const { resource, aliases = [] } = effect;
    ranGit ||= entry.before !== undefined && [resource, ...aliases].some((name) => CHECKOUT_STATE.test(name));
    const asked = request.asks(effect);
    if (asked.origin) guarded.add(entry);
    if (asked.loss) counted.add(entry);
    const folder = asked.loss ? repositoryOf(entry.path, aliases) : undefined;
    if (folder) history.set(entry, folder);
    await pace();
  }
  const hasContent = (side: Entry['after']) => side !== undefined && side.type !== 'dir';
  const isSessions = (entry: Entry) => request.session !== undefined && context.isOwn(entry);
  const files = [...counted].filter((entry) => !IN_GIT_FOLDER.test(entry.path) && !history.has(entry));

  const destroyed = await damageToRepositories(history, isSessions, context);
  for (const entry of counted) if (await cutsOffWorktree(entry, context)) destroyed.add(entry);
  for (const entry of files) {
    if (hasContent(entry.before) && !isSessions(entry) && (await losesContent(entry, context))) destroyed.add(entry);
  }
  await pace();
  const irreversible = new Set(files.filter((it) => it.before?.type === 'file' && !context.isUndoable(it)));
  const origins = new Map<Entry, GitOrigin>();
  // A checkout renames nothing, so git is not asked about a file that lives on.
  const lost = ranGit ? [...destroyed, ...irreversible].filter(({ livesAt }) => livesAt === undefined) : [];
  for (const entry of new Set([...guarded, ...lost])) {
    origins.set(entry, await originOf(entry, ranGit, context));
    if (origins.get(entry)?.recoverable) destroyed.delete(entry);
    await pace();
  }
  const gone = files.filter((entry) => destroyed.has(entry) && !hasContent(entry.after));
  const moves = await findMoves(
    gone,
    files.filter(({ after }) => hasContent(after)),
    views,
    pace,
  );
  const isIntact = (path: string) =>
    !IN_GIT_FOLDER.test(path) &&
    views.before.isUntouched(path) &&
    context.isOwn({ path, before: views.before.state(path) });
  const unmoved = gone.filter((entry) => !moves.has(entry) && !context.isOwn(entry));
  const copies = await findEarlierCopies(unmoved, { paths: context.ownPaths, isIntact }, views, pace);

  const traced = new Map<Effect, Entry>();
  for (const [effect, entry] of effects) {
    const { fromRepository, recoverable } = origins.get(entry) ?? NO_ORIGIN;
    const origin = fromRepository ? 'repository' : effect.action === 'delete_file' && isSessions(entry) && 'session';
    // Where a path changes its type, it is the deletion that destroys.
    const displaces = effect.action === 'delete_file' || entry.before?.type === entry.after?.type;
    const target = moves.get(entry)?.path ?? copies.get(entry);
    const isFinal = irreversible.has(entry) && !recoverable && !target && !isSessions(entry);
    const found: Partial<Effect> = {
      ...(origin && { origin }),
      ...(counted.has(entry) && entry.before && { destroys: displaces && destroyed.has(entry) }),
      ...(target && { movedTo: shown(target) }),
      ...(isFinal && { undoable: false }),
    };
    traced.set(guarded.has(entry) || counted.has(entry) ? { ...effect, ...found } : effect, entry);
    await pace();
  }

  // What was moved or checked out is new at its path, and is the person's all the same.
  const moved = new Set([...moves].flatMap(([source, target]) => (context.isOwn(source) ? [] : [target])));
  const appeared = ranGit ? files.filter((it) => !it.before && hasContent(it.after) && !moved.has(it)) : [];
  const left = ranGit ? files.filter((it) => hasContent(it.before) && !it.after && context.isOwn(it)) : [];
  const putAway = await contentKeysOf(left, context);
  const written = await ownAmong(appeared, putAway, context);
  const isMade = (entry: Entry) =>
    hasContent(entry.after) &&
    !moved.has(entry) &&
    (entry.before ? context.isOwn(entry) : !ranGit || written.has(entry) || IN_GIT_FOLDER.test(entry.path));
  const made = new Set<Entry>();
  for (const entry of [...counted, ...guarded]) {
    if (isMade(entry)) made.add(entry);
    await pace();
  }
  return { effects: traced, made, putAway, copies: [...copies.values()], guarded };
}

async function losesContent({ path, before, after, livesAt }: Entry, { views, pace }: Examined): Promise<boolean> {
  if (before?.type !== after?.type) return true;
  if (livesAt === path) return false;
  await pace();
  const old = await views.before.readStart(path, COMPARED_BYTES);
  const fresh = old && (await views.after.readStart(path, COMPARED_BYTES));
  if (old && fresh) return isWipedBy(old, fresh);
  // Otherwise a `chmod` could hide that a file has been wiped.
  return before?.type === 'file' && views[old ? 'after' : 'before'].isClosed(path);
}

async function cutsOffWorktree({ path, after }: Entry, { workspace, views }: Examined): Promise<boolean> {
  if (after || !WORKTREE_RECORD.test(path)) return false;
  return outsideWorktree(workspace, path, await views.before.read(path, MAX_POINTER_BYTES)) !== undefined;
}

/** The changes to a repository's history, in each repository that they damage. */
async function damageToRepositories(
  history: ReadonlyMap<Entry, string>,
  isSessions: (entry: Entry) => boolean,
  context: TraceContext,
): Promise<Set<Entry>> {
  const byRepository = new Map<string, Entry[]>();
  for (const [entry, folder] of history) if (entry.before) addTo(byRepository, folder, entry);
  const damage = new Set<Entry>();
  for (const [folder, displaced] of byRepository) {
    const files = displaced.filter(({ before }) => before?.type !== 'dir');
    if (files.every(isSessions) || !(await damagesRepository(folder, displaced, context, context.repositories)))
      continue;
    for (const entry of files) damage.add(entry);
  }
  return damage;
}

async function originOf(entry: Entry, searchHistory: boolean, context: TraceContext): Promise<GitOrigin> {
  const { workspace, views, repositories, request } = context;
  if (IN_GIT_FOLDER.test(entry.path)) {
    // A work tree put in a guarded folder would bring the person's files there under new names.
    const beside = { action: 'write_file', resource: `${shown(parentOf(entry.path))}/file`, entry: 'file' } as const;
    const isPlain = (await isInnerPointer(workspace, views, entry)) && !(entry.after && request.asks(beside).origin);
    return isPlain ? { fromRepository: true, recoverable: false } : NO_ORIGIN;
  }
  // A folder has no content, and each file in it has an effect of its own.
  if (entry.before?.type === 'dir' && !entry.after && entry.implied) return FROM_REPOSITORY;
  const checkout = await repositories.checkoutOf(entry.path);
  if (!checkout) return NO_ORIGIN;
  const origins = await context.origins();
  // Git removes a file before it moves `HEAD`. Whether the removal belonged to a checkout is judged again with its round.
  const isUnderWay = searchHistory && request.git !== undefined && !entry.after;
  return isUnderWay && (await origins.isKeptByGit(entry, checkout))
    ? FROM_REPOSITORY
    : origins.of(entry, checkout, searchHistory);
}
