import { statfsSync } from 'node:fs';
import { join, relative } from 'node:path';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import { otherUser } from '../launch/prepare-folder.ts';
import type { Layout } from '../layout/layout.ts';
import { homeOf } from '../layout/machine.ts';
import type { Mount } from '../layout/mounts.ts';
import type { LastingHome } from './lasting.ts';
import { writeSettings } from './write-settings.ts';

const OVERLAY_FILESYSTEM = 0x794c7630;

/** A sandbox that stands, and in which nothing of an agent's has run yet. */
export interface Built {
  readonly layout: Layout;
  readonly mounts: readonly Mount[];
  /** The folder, in a `/proc`, of its first process. */
  readonly first: string;
}

/** Gives a sandbox the user's settings, and warns of each cache that its lasting home lacks. */
export function finishHome({ layout, mounts, first }: Built, lasting: LastingHome | undefined): void {
  const [home, root] = [homeOf(layout), `${first}/root`];
  const scratch = [home, ...(layout.home.lasting?.scratch ?? [])];
  for (const file of layout.home.settings) {
    // A single command does not get the variables that would have a tool look elsewhere.
    for (const path of [join(home, file.name), ...(lasting && file.elsewhere ? [file.elsewhere] : [])]) {
      const top = mounts.findLast(({ target }) => isWithin(target, path))?.target;
      if (top === undefined || !scratch.includes(top)) continue;
      writeSettings(
        lasting && top === home ? lasting.files : `${root}${top}`,
        relative(top, path),
        file,
        otherUser(layout),
      );
    }
  }
  if (!lasting) return;
  const uncovered = lasting.caches.filter(
    (it) => it.source && statfsSync(`${root}${it.path}`).type !== OVERLAY_FILESYSTEM,
  );
  if (uncovered.length > 0) {
    const remedy = "the user can put Bailiff's home on a local disk";
    const message = `no overlay can cover ${uncovered.map(({ path }) => path).join(', ')}, so this session starts without that cache; ${remedy}`;
    lasting.warnings.push({ code: 'STAGING_LIMIT', message });
  }
}
