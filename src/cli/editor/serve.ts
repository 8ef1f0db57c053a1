import { realpathSync } from 'node:fs';
import { withConnection } from '../connection/connect.ts';
import { ensureDaemon } from '../connection/start-daemon.ts';
import type { Invocation } from '../invocation.ts';
import type { WrapOptions } from '../wrap/open.ts';
import { emptyProject } from '../wrap/workspace.ts';
import { ACP } from './acp.ts';
import { Agent } from './agent.ts';
import { APP_SERVER } from './app-server.ts';
import { Peer } from './peer.ts';
import type { Protocol } from './protocols.ts';
import { Router } from './router.ts';

/** Serves an editor on standard input and output, until the input ends. */
export async function serveEditor(
  invocation: Pick<Invocation, 'home' | 'options'>,
  options: WrapOptions,
  protocol: Protocol,
): Promise<number> {
  const dialect = protocol === 'acp' ? ACP : APP_SERVER;
  const { envelope, attend } = dialect;
  const editor = new Peer(process.stdin, process.stdout, envelope);
  const start = (folder: string) =>
    Agent.start({ invocation, options, envelope, isAttended: attend !== undefined }, folder);

  /** An editor usually starts its agent in the project. Any other folder must not become a workspace for that. */
  async function firstFolder(): Promise<string> {
    await ensureDaemon(invocation);
    return withConnection(invocation, (connection) =>
      connection.call('workspaces.find', { folder: process.cwd() }).then(
        () => realpathSync(process.cwd()),
        () => emptyProject(invocation.home),
      ),
    );
  }

  const router = new Router({ editor, dialect, start, firstFolder });
  await new Promise((resolve) => {
    process.stdout.removeAllListeners('error').on('error', resolve);
    process.stdin.on('end', resolve).on('error', resolve);
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.once(signal, resolve);
  });
  editor.close('the editor has gone');
  await router.close();
  process.stdin.destroy();
  return 0;
}
