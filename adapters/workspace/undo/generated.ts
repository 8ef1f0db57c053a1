// Tells the files that a tool made, and that nobody would commit, from a project's sources.
import ignore, { type Ignore } from 'ignore';
import { isBuildOutput } from '../../../src/protocol/build-output.ts';
import { toolFolderOf } from '../../../src/protocol/folded.ts';
import { childOf, parentOf } from '../../paths/names.ts';
import type { PathWalker } from '../../paths/walker.ts';
import { MAX_INDEX_BYTES, trackedBy } from '../git/index-file.ts';
import { presentAt } from './timeline.ts';

const MAX_IGNORE_BYTES = 1 << 20;

/**
 * Installed packages, and the build output that git ignores, unless git tracks them. Any other ignored file is shown, since
 * an agent can write `.gitignore` too. It gives the outermost folder that is left out, or the file itself.
 */
export function generatedFinder(walker: PathWalker): (path: string) => Promise<string | undefined> {
  const read = async (path: string, most: number) => {
    const file = presentAt(walker, path);
    return file?.state.type === 'file' && file.state.size <= most ? file.content() : undefined;
  };
  const rules = new Map<string, Ignore>();
  let isTracked: ((path: string) => boolean) | undefined;

  async function rulesIn(folder: string): Promise<Ignore> {
    const known = rules.get(folder);
    if (known) return known;
    const found = ignore({ ignorecase: false, allowRelativePaths: true });
    for (const name of ['.git/info/exclude', '.gitignore'])
      found.add((await read(childOf(folder, name), MAX_IGNORE_BYTES))?.toString() ?? '');
    rules.set(folder, found);
    return found;
  }

  /** The nearest file that has a word on it decides. */
  async function isIgnored(path: string, slash: string): Promise<boolean> {
    for (let folder = parentOf(path); ; folder = parentOf(folder)) {
      const { ignored, unignored } = (await rulesIn(folder)).test(
        path.slice(folder === '.' ? 0 : folder.length + 1) + slash,
      );
      if (ignored || unignored || folder === '.') return ignored;
    }
  }

  return async (path) => {
    const installed = toolFolderOf(`${path}/`);
    if (installed?.endsWith('.git') || (installed === undefined && !isBuildOutput(path))) return undefined;
    isTracked ??= trackedBy((await read('.git/index', MAX_INDEX_BYTES)) ?? Buffer.alloc(0));
    if (isTracked(path)) return undefined;
    for (const { index, 0: slash } of path.matchAll(/\/|$/g)) {
      const top = path.slice(0, index);
      if (top === installed || (isBuildOutput(top) && (await isIgnored(top, slash)))) return top;
    }
    return undefined;
  };
}
