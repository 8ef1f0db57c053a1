// A session edits stand-ins. Before such an edit is judged, the hidden content is put back into a copy of it.
import { chmodSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import type { ChangeRules } from '../../../src/engine/sessions/runtime.ts';
import type { Effect } from '../../../src/protocol/effect.ts';
import type { Warning } from '../../../src/protocol/result.ts';
import { readAt } from '../../paths/content.ts';
import { isInGit, shown } from '../../paths/names.ts';
import { type State, stateAt } from '../../paths/state.ts';
import { keepOwner } from '../../paths/trees.ts';
import { withWalker } from '../../paths/walker.ts';
import type { KeptStep } from '../../workspace/journal/read.ts';
import { hidesCredentialsIn } from '../../workspace/secrets/credentials.ts';
import { editDropped, standInInGit, standInMoved } from '../../workspace/secrets/notices.ts';
import { type HiddenFile, MAX_EDITED_BYTES, onRealFile, originOf } from '../../workspace/secrets/restore.ts';
import { standInsInGit } from '../../workspace/secrets/stand-in.ts';
import type { Hidden } from './secrets.ts';

export interface Restored {
  readonly steps: KeptStep[];
  /** A change to a hidden file is also a read of it, so that the rule which hides the file decides. So is giving it to git. */
  readonly reads: Effect[];
  readonly warnings: Warning[];
  /** The paths to which a hidden file moves as it is, and stays hidden. */
  readonly carried: Set<string>;
}

type Covered = ReadonlyMap<string, Hidden>;

export function readOf(path: string, covered: Covered): Effect {
  const alias = covered.get(path)?.alias;
  return { action: 'read_file', resource: shown(path), ...(alias && { alias: shown(alias) }) };
}

export function isHiddenWhole({ path, type }: State, { terms }: ChangeRules, covered: Covered): boolean {
  return type !== 'dir' && (covered.get(path)?.isWhole === true || terms.hides(shown(path)));
}

export async function withHiddenContent(
  given: readonly KeptStep[],
  rules: ChangeRules,
  covered: Covered,
): Promise<Restored> {
  const hiddenAt = (real: State | undefined): HiddenFile | undefined => {
    const whole = real?.type === 'file' && isHiddenWhole(real, rules, covered);
    return real?.type === 'file' && (whole || hidesCredentialsIn(shown(real.path), rules))
      ? { ...real, whole }
      : undefined;
  };
  const waiting = given.filter(({ waits }) => waits);
  const removed = waiting.flatMap(({ before, after }) => (after ? undefined : hiddenAt(before)) ?? []);
  const reads = waiting.flatMap(({ path, before }) =>
    before && isHiddenWhole(before, rules, covered) ? readOf(path, covered) : [],
  );
  const restored: Restored = { steps: [], reads, warnings: [], carried: new Set() };

  async function restore(step: KeptStep, after: State, content: string): Promise<KeptStep> {
    const hidden = hiddenAt(step.before) ?? originOf(after, removed);
    if (!hidden || after.size > MAX_EDITED_BYTES) return step;
    const real = await withWalker(rules.scope.workspace, (walker) => readAt(walker.at(hidden.path), hidden.size));
    const edited = await readAt(content, after.size);
    const meant = onRealFile(hidden, edited, real);
    if (meant.equals(edited)) return step;
    // Under a name that no rule hides, the real content would be anyone's to read.
    if (!(hidden.whole ? isHiddenWhole(after, rules, covered) : hidesCredentialsIn(shown(after.path), rules))) {
      restored.warnings.push(standInMoved(hidden.path, step.path));
      return step;
    }
    if (meant === real) restored.warnings.push(editDropped(step.path));
    if (hidden.path !== step.path) restored.carried.add(step.path);
    const copy = `${content}-restored`;
    rmSync(copy, { force: true });
    writeFileSync(copy, meant, { flag: 'wx', mode: 0o600 });
    keepOwner(copy, stateAt(content, step.path) ?? after);
    chmodSync(copy, (after.mode & 0o777) | 0o400);
    utimesSync(copy, new Date(), Math.max(after.mtimeMs, 0) / 1000);
    return { ...step, content: copy, after: { ...after, size: meant.length } };
  }

  for (const step of given) {
    const { waits, after, content } = step;
    restored.steps.push(waits && after?.type === 'file' && content ? await restore(step, after, content) : step);
  }
  const inGit = given.map(({ path }) => path).filter(isInGit);
  const secrets = [...covered].flatMap(([path, { isWhole, size }]) => (isWhole ? { path, size } : []));
  for (const { path } of standInsInGit(rules.scope.workspace.root, secrets, inGit)) {
    // All of git's files in the round then depend on the verdict.
    const { resource, alias = resource } = readOf(path, covered);
    restored.warnings.push(standInInGit(path));
    reads.push(...inGit.map((file) => ({ action: 'read_file', resource: shown(file), alias })));
  }
  return restored;
}
