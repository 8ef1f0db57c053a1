import { realpathSync, type Stats } from 'node:fs';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import { below, decodeName, encodeName, parentOf } from '../../paths/names.ts';
import { MAX_SETTINGS_BYTES } from '../../workspace/secrets/credentials.ts';
import { type EntrySearch, type Finding, statOf } from './entry-search.ts';

/** Each command gets its own copy of the files that its account could not write, up to these limits. */
const MAX_COPIES = 2000;
const MAX_COPIED_BYTES = 256 * 1024 * 1024;

/** An entry as it was when it was looked at. */
export interface SeenEntry {
  /** Relative to the layer's folder. */
  readonly path: string;
  readonly inode: number;
  readonly mode: number;
  /** Of a file only: a folder's change with every entry. */
  readonly size?: number;
  readonly modifiedAt?: number;
  readonly changedAt?: number;
  /** For a secret that is hidden because of another of its names: that name. */
  readonly alias?: string;
}

/** One folder of the host that a command works in: the workspace, or a linked worktree's git folder. */
export interface Layer {
  readonly at: string;
  readonly folder: string;
  readonly mode: number;
  readonly inode: number;
  readonly secrets: readonly SeenEntry[];
  /** Settings files that show without the credentials in them. */
  readonly blanked: readonly SeenEntry[];
  /** Folders that show as empty. */
  readonly closed: readonly SeenEntry[];
  readonly policyFiles: readonly SeenEntry[];
  /** Sockets and FIFOs. Through an overlay they lead nowhere, so they are listed only for an unstaged command. */
  readonly channels: readonly SeenEntry[];
  /** Files and folders of another user or group, which a staged command gets as its own. */
  readonly copies: readonly SeenEntry[];
  /** There were more of those than can be copied. */
  readonly copiesLeftOut: boolean;
  /** The folders above all of these, parents first. */
  readonly parents: readonly SeenEntry[];
}

export interface LayerRequest {
  readonly at: string;
  readonly folder: string;
  readonly stats: Stats;
  /** False for an unstaged command, to which sockets and FIFOs are closed. */
  readonly staged: boolean;
  /** An overlay cannot write another user's files, so it gets copies of them. */
  readonly copiesForeign: boolean;
  /** Absolute, like `policyFiles`, and not all inside the folder. */
  readonly closed: readonly string[];
  readonly policyFiles: readonly string[];
}

export async function inspectLayer(search: EntrySearch, request: LayerRequest): Promise<Layer> {
  const { at, folder, stats, staged } = request;
  const seen = (paths: readonly string[]) => paths.flatMap((path) => seenEntry(folder, path) ?? []);
  const inside = (paths: readonly string[]) => paths.flatMap((path) => below(folder, path) ?? []);
  const findings = await search.search(!staged);
  const found = (kind: Finding['kind']) => findings.filter((each) => each.kind === kind).map(({ path }) => path);

  const settings = search.credentials.among(folder, seen(found('settings')));
  const oversized = settings.filter(({ size = 0 }) => size > MAX_SETTINGS_BYTES);
  const hidden = await withOtherNames(search, folder, [...seen(found('secret')), ...oversized]);
  const closed = [...seen([...found('closed'), ...inside(request.closed)]), ...hidden].filter(isFolder);
  const isShown = ({ path }: SeenEntry) => !closed.some((each) => each.path !== path && isWithin(each.path, path));
  const secrets = hidden.filter((each) => !isFolder(each) && isShown(each));
  const secretPaths = new Set(secrets.map(({ path }) => path));
  const isOpen = (each: SeenEntry) => each.path !== '.' && !secretPaths.has(each.path) && isShown(each);

  const foreign = request.copiesForeign ? found('foreign') : [];
  const copies = withinBudget(seen(foreign.slice(0, MAX_COPIES)).filter(isOpen));
  const entries = {
    secrets,
    blanked: settings.filter(isOpen),
    closed: closed.filter(isShown),
    policyFiles: seen(inside(request.policyFiles)).filter(isOpen),
    channels: staged ? [] : seen(found('channel')).filter(isShown),
    copies: copies.kept,
  };
  const parents = seen(parentsOf(Object.values(entries).flat()));
  const copiesLeftOut = foreign.length > MAX_COPIES || copies.leftOut;
  return { at, folder, mode: stats.mode, inode: stats.ino, ...entries, copiesLeftOut, parents };
}

export function isFolder({ mode }: SeenEntry): boolean {
  return (mode & 0o170000) === 0o040000;
}

function isLink({ mode }: SeenEntry): boolean {
  return (mode & 0o170000) === 0o120000;
}

function seenEntry(folder: string, path: string): SeenEntry | undefined {
  const stats = statOf(encodeName(`${folder}/${path}`));
  if (!stats) return undefined;
  const { ino: inode, mode, size, mtimeMs: modifiedAt, ctimeMs: changedAt } = stats;
  return stats.isDirectory() ? { path, inode, mode } : { path, inode, mode, size, modifiedAt, changedAt };
}

/** Adds what a hidden link leads to, in place of the link, and every hard link of a hidden file. */
async function withOtherNames(search: EntrySearch, folder: string, named: readonly SeenEntry[]): Promise<SeenEntry[]> {
  const hidden = new Map(named.filter((each) => !isLink(each)).map((each) => [each.path, each]));
  const add = (path: string, alias: string) => {
    const other = hidden.has(path) ? undefined : seenEntry(folder, path);
    if (other) hidden.set(path, { ...other, alias });
  };
  for (const link of named.filter(isLink)) {
    const target = targetOf(`${folder}/${link.path}`);
    const path = target === undefined ? undefined : below(folder, target);
    if (path !== undefined && path !== '.') add(path, link.path);
    else if (target !== undefined) hidden.set(link.path, link);
  }
  const hasLinks = ({ path }: SeenEntry) => (statOf(encodeName(`${folder}/${path}`))?.nlink ?? 1) > 1;
  const linked = [...hidden.values()].filter((each) => !isFolder(each) && hasLinks(each));
  if (linked.length > 0) {
    await search.search(true);
    const names = new Map(linked.map(({ inode, path, alias }) => [inode, alias ?? path]));
    for (const { path, inode } of search.namesOf(new Set(names.keys()))) add(path, names.get(inode) ?? path);
  }
  return [...hidden.values()];
}

function targetOf(link: string): string | undefined {
  try {
    return decodeName(realpathSync.native(encodeName(link), 'buffer'));
  } catch {
    return undefined;
  }
}

function withinBudget(files: readonly SeenEntry[]): { kept: SeenEntry[]; leftOut: boolean } {
  let bytes = 0;
  const kept = files.filter(({ size = 0 }) => {
    const fits = bytes + size <= MAX_COPIED_BYTES;
    if (fits) bytes += size;
    return fits;
  });
  return { kept, leftOut: kept.length < files.length };
}

function parentsOf(entries: readonly SeenEntry[]): string[] {
  const parents = new Set<string>();
  for (const entry of entries) {
    for (let path = parentOf(entry.path); path !== '.' && !parents.has(path); path = parentOf(path)) parents.add(path);
  }
  return [...parents].sort();
}
