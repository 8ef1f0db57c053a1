import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { type Command, Option } from 'commander';
import type { Shared } from '../../../engine/sessions/sharing.ts';
import { BailiffError } from '../../../protocol/errors.ts';
import { visible } from '../../../protocol/visible.ts';
import { callOnce } from '../../connection/connect.ts';
import { implement } from '../../invocation.ts';
import { plural } from '../../terminal/plural.ts';

interface Options {
  readonly always?: boolean;
  readonly forget?: boolean;
  readonly session?: string;
}

export function define(command: Command): void {
  command
    .description("Show a file or folder in this workspace's running sessions, read-only. Secrets in it stay hidden.")
    .argument('<path>')
    .option('--always', 'also in its later sessions')
    .addOption(new Option('--forget', 'no longer in its later sessions').conflicts('always'))
    .option('--session <id>', 'only in that session');
  implement<Options>(command, ['bailiff share ../shared-lib --always'], async (invocation) => {
    const { always, forget, session } = invocation.options;
    const path = resolve(invocation.args[0] ?? '');
    if (!forget && !existsSync(path)) throw new BailiffError('NOT_FOUND', `there is no ${path}; check its spelling`);
    const shared = await callOnce<Shared>(invocation, 'sessions.share', {
      path,
      folder: process.cwd(),
      session,
      always: forget ? false : always,
    });
    const where = [
      ...(shared.sessions.length > 0 ? [plural(shared.sessions.length, 'running session')] : []),
      ...(always ? ['later ones'] : []),
    ];
    invocation.print(shared, () =>
      forget
        ? `Later sessions will not have ${visible(path)}.`
        : `${visible(path)} can be read in ${where.join(' and ').replace(/^later ones/, 'later sessions')}.`,
    );
  });
}
