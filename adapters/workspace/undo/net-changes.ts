import type { PathWalker } from '../../paths/walker.ts';
import { presentAt, type Step, type Timeline } from './timeline.ts';
import { hasSameContent, isSameVersion, type Version } from './version.ts';

/** Everything that can be known of some actions' changes. */
export interface Records {
  readonly timeline: Timeline;
  readonly walker: PathWalker;
  /** The steps of all other actions since the first of these. They are read only when asked for. */
  others(): Promise<Timeline>;
}

export interface NetChange {
  readonly path: string;
  readonly before?: Version | undefined;
  readonly after?: Version | undefined;
}

/**
 * The net change at a path. Where someone else changed it between two steps there is one change up to that edit and
 * another from it, so that neither has the edit in it.
 */
export async function netChangesAt(records: Records, path: string): Promise<NetChange[]> {
  const steps = records.timeline.get(path) ?? [];
  const changes: NetChange[] = [];
  let first: Step | undefined;
  for (const [index, step] of steps.entries()) {
    first ??= step;
    const next = steps[index + 1];
    if (next && (await isSameVersion(step.after, next.before))) continue;
    const change = { path, before: first.before, after: step.after };
    if (first === step || !(await cancelsOut(records, change))) changes.push(change);
    first = undefined;
  }
  return changes;
}

/** The content that a change left, from wherever it now is: the manifest, the workspace, or what displaced it. */
export async function contentLeftBy(records: Records, change: NetChange): Promise<Buffer | undefined> {
  return (await change.after?.content()) ?? (await copyOf(records, change))?.content();
}

async function copyOf({ timeline, walker, others }: Records, { path, after }: NetChange): Promise<Version | undefined> {
  const among = async (versions: (Version | undefined)[]): Promise<Version | undefined> => {
    for (const version of versions) {
      if (after && version && (await hasSameContent(after, version)) && version.address()) return version;
    }
    return undefined;
  };
  const displaced = (from: Timeline) => (from.get(path) ?? []).map(({ before }) => before);
  return (await among([presentAt(walker, path), ...displaced(timeline)])) ?? among(displaced(await others()));
}

async function cancelsOut(records: Records, change: NetChange): Promise<boolean> {
  const { before, after } = change;
  if (!before || !after) return before === after;
  if (before.state.mode !== after.state.mode || before.state.size !== after.state.size) return false;
  const known = after.state.type !== 'file' || (await after.digest()) ? after : await copyOf(records, change);
  return known !== undefined && hasSameContent(before, known);
}
