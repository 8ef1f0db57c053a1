import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import type { Command } from 'commander';
import type { SessionRecord } from '../../../engine/sessions/records.ts';
import { type Guarded, guardedEditors } from '../../../hosts/editors.ts';
import { type Integrated, integratedHosts } from '../../../hosts/integrated.ts';
import { shortId } from '../../../protocol/short-id.ts';
import { visible } from '../../../protocol/visible.ts';
import type { Hold } from '../../../review/holds.ts';
import type { WorkspaceReport } from '../../../workspaces/init.ts';
import { withConnection } from '../../connection/connect.ts';
import { runningDaemon } from '../../connection/running-daemon.ts';
import { type Connection, implement } from '../../invocation.ts';
import { localTime } from '../../terminal/local-time.ts';
import { plainReason } from '../../terminal/outcome.ts';
import { paint } from '../../terminal/style.ts';
import { describeUsage } from '../../terminal/usage.ts';
import { workspaceHere } from './options.ts';

interface Status {
  readonly daemon: { readonly running: boolean; readonly pid?: number; readonly url?: string };
  readonly workspace: WorkspaceReport | null;
  /** The running ones, and the holds, of every workspace. */
  readonly sessions: readonly SessionRecord[];
  readonly holds: readonly Hold[];
  readonly hosts: readonly Integrated[];
  readonly editors: readonly Guarded[];
}

const LISTED = 5;
const LABEL_WIDTH = 'Workspace  '.length;

export function define(command: Command): void {
  implement(command, ['bailiff status'], async (invocation) => {
    const session = process.env.BAILIFF_SESSION;
    if (session && !existsSync(invocation.home.id)) {
      const text = `This is inside session ${visible(shortId(session))}. Bailiff's other commands work in a terminal outside it.`;
      return invocation.print({ session }, () => text);
    }
    const daemon = await runningDaemon(invocation.home);
    const known = existsSync(invocation.home.id)
      ? await withConnection(invocation, ask)
      : { workspace: null, sessions: [], holds: [] };
    const status: Status = {
      daemon: { running: daemon !== undefined, pid: daemon?.pid, url: daemon?.url },
      ...known,
      hosts: integratedHosts(known.workspace?.workspace ?? process.cwd()),
      editors: guardedEditors(homedir(), process.env),
    };
    invocation.print(status, () => describe(status));
  });
}

async function ask(connection: Connection): Promise<Omit<Status, 'daemon' | 'hosts' | 'editors'>> {
  const [workspace = null, { sessions }, { holds }] = await Promise.all([
    workspaceHere(connection),
    connection.call<{ sessions: SessionRecord[] }>('sessions.list'),
    connection.call<{ holds: Hold[] }>('holds'),
  ]);
  return { workspace, sessions: sessions.filter(({ ended_at }) => !ended_at), holds };
}

function describe({ daemon, workspace, sessions, holds, hosts, editors }: Status): string {
  const elsewhere = (root: string): string => (root === workspace?.workspace ? '' : ` in ${root}`);
  const running = sessions.map(({ id, program, shell, started_at, workspace: root, usage }) => {
    const what = (program ?? `shell ${shell}`).slice(0, 40);
    return `${paint('cyan', shortId(id))}  ${visible(what + elsewhere(root))}, since ${localTime(started_at)}${usage?.calls ? `; ${describeUsage(usage)}` : ''}`;
  });
  const held = holds.map(
    ({ id, reason, workspace: root }) =>
      `${paint('yellow', shortId(id))}  ${visible(plainReason(reason) + elsewhere(root))}`,
  );
  const rows = {
    Daemon: [
      daemon.running
        ? `${paint('green', 'running')} (pid ${daemon.pid})`
        : `${paint('yellow', 'not running')}; \`bailiff start\` starts it, and so does a session`,
    ],
    Workspace: workspaceLines(workspace),
    Sessions: running.length > 0 ? some(running) : ['none'],
    Holds: held.length > 0 ? [...some(held), '`bailiff review` goes through them.'] : ['none'],
    Hosts: [
      hosts.map(({ host, kind }) => `${host} (${kind})`).join(', ') || 'none is integrated; a session needs none',
    ],
    Editors: editors.length > 0 ? editors.map(editorLine) : ['none is guarded; `bailiff editor` sets one up'],
  };
  return Object.entries(rows)
    .flatMap(([label, lines]) => lines.map((line, at) => paint('bold', (at ? '' : label).padEnd(LABEL_WIDTH)) + line))
    .join('\n');
}

function editorLine({ editor, agents, unguarded, missing }: Guarded): string {
  if (missing) return paint('red', `${editor}: ${visible(missing)} is gone; run \`bailiff editor ${editor}\` again`);
  return visible(
    `${editor} guards ${agents.join(', ')}${unguarded.length > 0 ? `, and not ${unguarded.join(', ')}` : ''}`,
  );
}

function workspaceLines(report: WorkspaceReport | null): string[] {
  if (!report) return ['none here; a session or `bailiff init` makes this project one'];
  const root = visible(report.workspace);
  if (report.problem) return [root, paint('red', visible(report.problem))];
  if (report.mode === 'enforce') return [`${root}, in ${paint('green', 'enforce')} mode`];
  return [`${root}, in ${paint('yellow', 'observe')} mode`, 'Most rules only record, until `bailiff enforce`.'];
}

function some(lines: readonly string[]): string[] {
  return lines.length > LISTED ? [...lines.slice(0, LISTED), `and ${lines.length - LISTED} more`] : [...lines];
}
