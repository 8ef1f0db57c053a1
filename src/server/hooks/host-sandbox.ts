import { existsSync, readdirSync, statSync } from 'node:fs';
import { join, relative } from 'node:path';
import type { Veto } from '../../protocol/proposal.ts';
import { isWithin } from '../../protocol/text/is-within.ts';

const REMEDY = "Ask to run the command outside the host's sandbox";

interface Mount {
  /** What is mounted, as a path within its filesystem. */
  readonly source: string;
  readonly at: string;
  readonly isReadOnly: boolean;
  readonly type: string;
}

/** What the host's own sandbox closes to a command, which must stay closed when Bailiff runs that command outside it. */
export interface HostSandbox {
  readonly veto?: Veto;
  /** Why no command can be run for it. */
  readonly obstacle?: string;
}

/** `report` is what `bailiff-run` sends: a line that is empty unless the network is closed, then its mount table. */
export function hostSandboxOf(report: string, root: string): HostSandbox {
  const [offline, ...lines] = report.split('\n');
  const mounts = lines.flatMap(mountOf).filter(({ at }) => isWithin(root, at) || isWithin(at, root));
  // The table is in the order of mounting, and a later mount covers those at and below it.
  const mountAt = (path: string) => mounts.findLast(({ at }) => isWithin(at, path));
  const masked =
    offline && mounts.find((mount) => mount.at !== root && isWithin(root, mount.at) && masksContent(mount));
  if (masked) {
    const path = relative(root, masked.at);
    return { obstacle: `the host's sandbox hides ${path}, which Bailiff's would show. Start the host through Bailiff` };
  }
  if (!offline && !mounts.some(({ at, isReadOnly }) => isReadOnly && (isWithin(root, at) || mountAt(root)?.isReadOnly)))
    return {};
  return {
    veto({ action, resource }) {
      if (action === 'http_request')
        return offline ? `the host's own sandbox closes the network. ${REMEDY}` : undefined;
      // Git refreshes its index whenever it looks at a file, and does without that where it cannot.
      const isChange = (action === 'write_file' || action === 'delete_file') && resource !== '.git/index';
      const isClosed = isChange && mountAt(join(root, resource))?.isReadOnly;
      return isClosed ? `the host's own sandbox makes ${resource} read-only. ${REMEDY}` : undefined;
    },
  };
}

function mountOf(line: string): Mount[] {
  const fields = line
    .split(' ')
    .map((it) => it.replace(/\\([0-7]{3})/g, (_, code) => String.fromCharCode(Number.parseInt(code, 8))));
  const [, , , source = '', at, options = ''] = fields;
  const type = fields[fields.indexOf('-') + 1] ?? '';
  return at ? [{ source, at, type, isReadOnly: options.split(',').includes('ro') }] : [];
}

/** A sandbox also mounts over names that do not exist, to keep them from being made. */
function masksContent({ source, at, type }: Mount): boolean {
  const isBlank = source === '/null' || (type === 'tmpfs' && (source === '/' || source.startsWith('/bindfile')));
  return isBlank && existsSync(at) && hasContent(at);
}

function hasContent(path: string): boolean {
  const stats = statSync(path);
  return stats.isDirectory() ? readdirSync(path).length > 0 : stats.size > 0;
}
