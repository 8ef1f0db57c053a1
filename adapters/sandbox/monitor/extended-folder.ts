// A host reads its settings from a system folder, such as `/etc`, and nothing can be made in a read-only folder to mount on.
// So the session gets another folder in its place, with all that the real one has and the further mount points.
import { closeSync, mkdirSync, openSync, readdirSync, readlinkSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { O_PATH } from '../../system/confined-open.ts';
import { unlessGone } from '../../system/file-users.ts';
import { mountPointsBelow } from '../../system/mount-points.ts';
import type { MountCalls } from '../../system/mounts.ts';
import type { ExtendedFolder } from './messages.ts';

/**
 * Makes `source` show the entries of `folder` beside its own. One overlay is much the better way, since each mount slows
 * every sandbox that the host starts in the session. But an overlay would show what lies under the folder's own mounts.
 */
export function extendFolder(mounts: MountCalls, { folder, source }: ExtendedFolder): void {
  if (mountPointsBelow(folder).length === 0 && mounts.merge([folder, source], source)) return;
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    const [real, shown] = [join(folder, entry.name), join(source, entry.name)];
    if (entry.isSymbolicLink()) {
      const target = unlessGone(() => readlinkSync(real));
      if (target !== undefined) symlinkSync(target, shown);
      continue;
    }
    const from = unlessGone(() => openSync(real, O_PATH));
    if (from === undefined) continue;
    if (entry.isDirectory()) mkdirSync(shown);
    else writeFileSync(shown, '');
    const to = openSync(shown, O_PATH);
    mounts.bind(from, to, real, { readOnly: true });
    for (const descriptor of [from, to]) closeSync(descriptor);
  }
}
