import { existsSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { type Command, Option } from 'commander';
import type { Shared } from '../../../engine/sessions/sharing.ts';
import { BailiffError } from '../../../protocol/errors.ts';
import { visible } from '../../../protocol/visible.ts';
import { withConnection } from '../../connection/connect.ts';
import { implement } from '../../invocation.ts';
import { plural } from '../../terminal/plural.ts';
import { tell } from '../../terminal/tell.ts';
import { workspaceToShare } from '../../wrap/workspace.ts';

interface Options {
  readonly always?: boolean;
  readonly forget?: boolean;
  readonly write?: boolean;
  readonly session?: string;
}

export function define(command: Command): void {
  command
    .description("Show a file or folder in this workspace's running sessions. Secrets in it stay hidden.")
    .argument('<path>')
    .option('--write', 'let them change the folder too, with each change judged and undoable')
    .option('--always', 'also in its later sessions')
    .addOption(new Option('--forget', 'no longer in its later sessions').conflicts('always'))
    .option('--session <id>', 'only in that session');
  implement<Options>(command, ['bailiff share ../shared-lib --always'], async (invocation) => {
    const { always, forget, session, write } = invocation.options;
    const path = resolve(invocation.args[0] ?? '');
    if (!forget && !existsSync(path)) throw new BailiffError('NOT_FOUND', `there is no ${path}; check its spelling`);
    if (write && !forget && !statSync(path).isDirectory())
      throw new BailiffError('BAD_REQUEST', `only a folder can be shared for writing; name the one that ${path} is in`);
    const request = { path, folder: process.cwd(), session, write, always: forget ? false : always };
    const shared = await withConnection(invocation, async (connection) => {
      if (write && !forget) await workspaceToShare(connection, path, tell);
      return connection.call<Shared>('sessions.share', request);
    });
    const where = [
      ...(shared.sessions.length > 0 ? [plural(shared.sessions.length, 'running session')] : []),
      ...(always ? ['later ones'] : []),
    ];
    invocation.print(shared, () =>
      forget
        ? `Later sessions will not have ${visible(path)}.`
        : `${visible(path)} can be read ${write ? 'and written ' : ''}in ${where.join(' and ').replace(/^later ones/, 'later sessions')}.`,
    );
  });
}
