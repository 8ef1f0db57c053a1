import { isBuildOutput } from './build-output.ts';

const TOOL_FOLDER =
  /^(?:.*?\/)??(?:\.git|node_modules|site-packages|\.venv|venv|__pycache__|CMakeFiles|vendor\/bundle)(?=\/)/s;

/** The outermost folder around a path that only tools write in: git's own, or one of installed packages. */
export function toolFolderOf(path: string): string | undefined {
  return TOOL_FOLDER.exec(path)?.[0];
}

/** Whether a person would think of this path as part of the work, and not as something that a tool keeps. */
export function isSourcePath(path: string): boolean {
  return toolFolderOf(`${path}/`) === undefined && !isBuildOutput(path);
}

export function sourcesFirst<Item extends { readonly path: string }>(
  items: readonly Item[],
  most = items.length,
): Item[] {
  const [sources, others]: [Item[], Item[]] = [[], []];
  for (const item of items) {
    if (sources.length === most) break;
    (isSourcePath(item.path) ? sources : others).push(item);
  }
  return sources.concat(others).slice(0, most);
}

/** A folder whose changes are counted and not listed. */
export interface FoldedFolder {
  readonly path: string;
  readonly change_count: number;
}

/** Parts the changes that a person reads from those that are only counted. */
export function fold<Item extends { readonly path: string }>(
  items: readonly Item[],
  isKept: (item: Item) => boolean = () => false,
): { listed: Item[]; folded: FoldedFolder[] } {
  const listed: Item[] = [];
  const counts = new Map<string, number>();
  for (const item of items) {
    const folder = toolFolderOf(item.path);
    if (folder === undefined || isKept(item)) listed.push(item);
    else counts.set(folder, (counts.get(folder) ?? 0) + 1);
  }
  return { listed, folded: [...counts].map(([path, change_count]) => ({ path, change_count })) };
}
