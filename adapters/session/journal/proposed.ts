import { mkdirSync, writeFileSync } from 'node:fs';
import { hashAt } from '../../paths/content.ts';
import { byPath, parentOf } from '../../paths/names.ts';
import { stateAt } from '../../paths/state.ts';
import { type Roots, withWalker } from '../../paths/walker.ts';
import { unlessGone } from '../../system/file-users.ts';
import type { KeptStep } from '../../workspace/journal/read.ts';

/** New contents for some files, or none for a removal, as steps that wait. `scratch` takes their copies. */
export function proposedSteps(
  roots: Roots,
  files: ReadonlyMap<string, Buffer | undefined>,
  scratch: string,
): Promise<KeptStep[]> {
  return withWalker(roots, async (real) => {
    const steps = new Map<string, KeptStep>();
    const realAt = (path: string) => unlessGone(() => stateAt(real.find(path), path));
    const add = (path: string, copy?: string) => {
      const after = copy === undefined ? undefined : stateAt(copy, path);
      const content = after?.type === 'file' ? copy : undefined;
      steps.set(path, { slot: steps.size, path, before: realAt(path), after, old: '', content, waits: true });
    };
    for (const [index, [path, content]] of [...files].entries()) {
      const [before, copy] = [realAt(path), `${scratch}/proposed-${index}`];
      if (content) writeFileSync(copy, content, { mode: before?.type === 'file' ? before.mode & 0o777 : 0o600 });
      const isSame = content
        ? before?.type === 'file' && (await hashAt(copy)) === (await hashAt(real.at(path)))
        : !before;
      if (isSame || before?.type === 'dir') continue;
      for (let above = parentOf(path); above !== '.' && !realAt(above) && !steps.has(above); above = parentOf(above)) {
        mkdirSync(`${copy}-${steps.size}`, 0o700);
        add(above, `${copy}-${steps.size}`);
      }
      add(path, content && copy);
    }
    return [...steps.values()].sort(byPath);
  });
}
