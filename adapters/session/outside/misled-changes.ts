// Changes that a program makes only because it does not see the outside, and that the person would otherwise find out later.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import type { Warning } from '../../../src/protocol/result.ts';
import { shortId } from '../../../src/protocol/short-id.ts';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import { shown } from '../../paths/names.ts';
import type { Layout } from '../../sandbox/layout/layout.ts';
import { scratchFolders } from '../../sandbox/layout/mounts.ts';
import { unlessGone } from '../../system/file-users.ts';
import type { KeptStep } from '../../workspace/journal/read.ts';

const TICKS_PER_SECOND = 100;
/** A process writes its pid file as it starts. One that began much earlier, or later, only has the same number. */
const [EARLIEST_MS, LATEST_MS] = [600_000, 3000];

export function misledChanges(layout: Layout, steps: readonly KeptStep[], id: string): Warning[] {
  const link = steps.find((step) => step.after?.target !== undefined && leadsNowhereOutside(layout, step));
  const pidFile = steps.find(namesLiveProcess);
  return [
    ...(link
      ? [
          {
            code: 'WRITE_NOT_KEPT',
            message: `${shown(link.path)} is a link to ${shown(link.after?.target ?? '')}, which only sessions have, so it will not work outside; the user can make it again in their own shell`,
          },
        ]
      : []),
    ...(pidFile
      ? [
          {
            code: 'OUTSIDE_SANDBOX',
            message: `${shown(pidFile.path)} belonged to a process that still runs outside the session, where it cannot be seen from here; \`bailiff undo ${shortId(id)} --path ${shown(pidFile.path)}\` brings the file back`,
          },
        ]
      : []),
  ];
}

function leadsNowhereOutside(layout: Layout, { path, after }: KeptStep): boolean {
  const target = resolve(layout.root, dirname(path), after?.target ?? '.');
  const isOwn = !isWithin(layout.root, target) && scratchFolders(layout).some((folder) => isWithin(folder, target));
  return isOwn && !existsSync(target);
}

function namesLiveProcess({ path, before, old, waits }: KeptStep): boolean {
  if (waits || before?.type !== 'file' || before.size > 200 || !/(?:\.pid|(?:^|\/)pid)$/.test(path)) return false;
  const pid = /^\s*(\d+)/.exec(unlessGone(() => readFileSync(old, 'utf8')) ?? '')?.[1];
  const stat = pid && unlessGone(() => readFileSync(`/proc/${pid}/stat`, 'utf8'));
  if (!stat || unlessGone(() => statSync(`/proc/${pid}`).uid) !== before.uid) return false;
  const ticks = Number(stat.slice(stat.lastIndexOf(') ')).split(' ')[20]);
  const startedAt =
    Date.now() - (Number.parseFloat(readFileSync('/proc/uptime', 'utf8')) - ticks / TICKS_PER_SECOND) * 1000;
  return startedAt > before.mtimeMs - EARLIEST_MS && startedAt < before.mtimeMs + LATEST_MS;
}
