import { hashAt } from '../../paths/content.ts';
import { objectFileOf } from '../../paths/git-files.ts';
import type { Entry } from '../changeset/entries.ts';
import type { Examined } from '../changeset/examined.ts';
import type { Sides, Views } from '../changeset/views.ts';
import { algorithmOf } from '../git/object-store.ts';
import { Refs } from '../git/refs.ts';
import type { Repositories } from './repositories.ts';

const HISTORY_FILE = /^(?:.*\/)?\.git(\/(?:HEAD|packed-refs|(?:refs|objects|reftable)(?:\/.*)?))$/;

/** For a path that holds part of a repository's history, by its own name or another: its git folder. */
export function repositoryOf(path: string, aliases: readonly string[] = []): string | undefined {
  for (const name of [path, ...aliases]) {
    const inside = name.includes('.git/') ? HISTORY_FILE.exec(name)?.[1] : undefined;
    if (inside !== undefined && path.endsWith(inside)) return path.slice(0, -inside.length);
  }
  return undefined;
}

/**
 * Whether a changeset breaks the repository in `folder`, or takes history from it. `git gc` and `git branch -D`
 * delete the same kinds of file, so it is the result that is looked at. `displaced` are its changes to what was there.
 */
export async function damagesRepository(
  folder: string,
  displaced: readonly Entry[],
  examined: Examined,
  repositories: Repositories,
): Promise<boolean> {
  const { views } = examined;
  const refs = { before: new Refs(views.before, folder, folder), after: new Refs(views.after, folder, folder) };
  const isGone = (name: string) => views.before.state(`${folder}/${name}`) && !views.after.state(`${folder}/${name}`);
  if (['HEAD', 'objects', 'refs', 'reftable/tables.list'].some(isGone)) return true;
  const [branch, head] = [await refs.after.branch(), await refs.after.resolve('HEAD')];
  const hadHead = (await refs.before.resolve('HEAD')) !== undefined;
  if (hadHead && head === undefined && (branch === undefined || branch === (await refs.before.branch()))) return true;

  if (await losesBranches(folder, displaced, refs)) return true;
  const lost = new Set<string>();
  for (const entry of displaced) {
    if (objectFileOf(entry.path) !== undefined && !(await keepsContent(views, entry))) lost.add(entry.path);
  }
  if (lost.size === 0 || (await isWhole(refs.after, 'after', lost, examined, repositories))) return false;
  if (await isWhole(refs.before, 'before', new Set(), examined, repositories)) return true;
  if (await (await repositories.storeOf([])).isBlocked()) return true;
  // It cannot be checked, as in a partial clone. Whatever git removes there, it packs first.
  return !examined.entries.some(({ path, before }) => !before && path.startsWith(`${folder}/objects/pack/`));
}

/** Git itself never spoils a ref's file, removes `packed-refs`, or deletes the last branch. */
async function losesBranches(folder: string, displaced: readonly Entry[], refs: Record<Sides, Refs>): Promise<boolean> {
  const named = displaced.map(({ path, after }) => ({ name: path.slice(folder.length + 1), after }));
  const branches = named.filter(({ name }) => name.startsWith('refs/heads/'));
  for (const { name, after } of branches) {
    if (after?.type === 'file' && (await refs.before.resolve(name)) && !(await refs.after.resolve(name))) return true;
  }
  const packed = named.find(({ name }) => name === 'packed-refs');
  if (!packed && branches.every(({ after }) => after)) return false;
  const [old, fresh] = [await refs.before.all(), await refs.after.all()];
  const hasBranch = (all: Map<string, string>) => [...all.keys()].some((name) => name.startsWith('refs/heads/'));
  if (hasBranch(old) && !hasBranch(fresh) && (await refs.after.branch()) !== undefined) return true;
  return packed !== undefined && !packed.after?.size && [...old.keys()].some((name) => !fresh.has(name));
}

/** Git sets the time of an object that it would have written again. */
async function keepsContent({ before, after }: Views, entry: Entry): Promise<boolean> {
  if (entry.after?.type !== 'file' || entry.before?.type !== 'file' || entry.before.size !== entry.after.size)
    return false;
  return (await hashAt(before.address(entry.path))) === (await hashAt(after.address(entry.path)));
}

/** Whether every object behind the refs is there. */
async function isWhole(
  refs: Refs,
  side: Sides,
  lost: ReadonlySet<string>,
  examined: Examined,
  repositories: Repositories,
) {
  const { views, names } = examined;
  const placeOf = (path: string) => views[side].placeApart(path) ?? names.onDisk(path);
  const files = new Map<string, string>();
  for await (const path of views[side].files(`${refs.common}/objects`)) {
    const name = lost.has(path) ? undefined : objectFileOf(path);
    if (name !== undefined) files.set(name, placeOf(path));
  }
  const head = await refs.resolve('HEAD');
  const tips = [...new Set([...(await refs.all()).values(), ...(head ? [head] : [])])];
  if (tips[0] === undefined) return true;
  const list = `${refs.common}/shallow`;
  const options = { input: tips, shallow: views[side].state(list)?.type === 'file' ? placeOf(list) : undefined };
  const store = await repositories.storeOf([], files);
  return store.run(algorithmOf(tips[0]), ['rev-list', '--objects', '--quiet', '--stdin'], options);
}
