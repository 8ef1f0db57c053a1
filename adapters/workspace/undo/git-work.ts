// Says what some changes to a git folder came to, from the lines that git added to its logs.
import { shown } from '../../paths/names.ts';
import { algorithmOf, type ObjectStore } from '../git/object-store.ts';
import { contentLeftBy, type Records } from './net-changes.ts';
import { presentAt } from './timeline.ts';

const LOG = /^((?:.*\/)?\.git)\/(?:worktrees\/[^/]+\/)?logs\/(?:refs\/heads\/(.+)|HEAD|refs\/(stash))$/s;
const LINE = /^([0-9a-f]{40,64}) ([0-9a-f]{40,64}) [^\t\n]*\t([^:\n]*):? ?(.*)$/gm;
const MAX_LOG_BYTES = 16 << 20;
const MAX_SENTENCES = 12;

interface Moved {
  readonly from: string;
  to: string;
  readonly how: string;
  readonly detail: string;
  count: number;
}

/** Such as "committed 2 files to main". An agent can write these logs too, so this explains a diff and proves nothing. */
export async function gitWorkOf(records: Records, objectsOf: (folder: string) => ObjectStore): Promise<string[]> {
  const sentences: string[] = [];
  for (const path of [...records.timeline.keys()].sort()) {
    const [, folder, branch, stash] = LOG.exec(path) ?? [];
    if (folder === undefined) continue;
    for (const moved of movesIn(await addedTo(records, path))) {
      if (sentences.length === MAX_SENTENCES) return sentences;
      const { from, to, how, detail, count } = moved;
      if (stash) sentences.push('stashed changes');
      else if (branch === undefined) {
        if (how === 'checkout') sentences.push(`switched to ${detail.split(' ').at(-1)}`);
      } else if (how === 'commit') {
        const files = await filesBetween(objectsOf(folder), from, to);
        const what = files === undefined ? '' : ` ${files} file${files === 1 ? '' : 's'}`;
        sentences.push(`committed${what} to ${shown(branch)}${count > 1 ? ` in ${count} commits` : `: ${detail}`}`);
      } else if (how === 'branch') sentences.push(`made the branch ${shown(branch)}`);
      else sentences.push(`moved ${shown(branch)} to ${to.slice(0, 7)}, by ${how}`);
    }
  }
  return sentences;
}

/** A log only grows, so its present file will do where the one that was left is not at hand. */
async function addedTo(records: Records, path: string): Promise<string> {
  let added = '';
  for (const { before, after } of records.timeline.get(path) ?? []) {
    const present = presentAt(records.walker, path);
    if (!after || Math.max(after.state.size, present?.state.size ?? 0) > MAX_LOG_BYTES) continue;
    const content = (await contentLeftBy(records, { path, after })) ?? (await present?.content());
    added += content?.toString('utf8', before?.state.size ?? 0, after.state.size) ?? '';
  }
  return added;
}

/** Commits that follow one another count as one move. */
function movesIn(log: string): Moved[] {
  const moves: Moved[] = [];
  for (const [, from = '', to = '', action = '', detail = ''] of log.matchAll(LINE)) {
    const [last, how] = [moves.at(-1), /^commit(?: \(initial\))?$/.test(action) ? 'commit' : action];
    if (how === 'commit' && last?.how === how && last.to === from) Object.assign(last, { to, count: last.count + 1 });
    else moves.push({ from, to, how, detail: detail.slice(0, 200), count: 1 });
  }
  return moves;
}

async function filesBetween(objects: ObjectStore, from: string, to: string): Promise<number | undefined> {
  const args = /^0+$/.test(from) ? ['ls-tree', '-r', '--name-only', to] : ['diff-tree', '-r', '--name-only', from, to];
  let count = 0;
  return (await objects.run(algorithmOf(to), args, { input: [], onLine: () => count++ })) ? count : undefined;
}
