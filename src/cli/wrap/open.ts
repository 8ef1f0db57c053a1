import { realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import { buildId } from '../../daemon/manifest.ts';
import type { Inheritance } from '../../engine/sessions/runtime.ts';
import type { WrapOpened } from '../../engine/sessions/wrap.ts';
import { findAddress } from '../../home/address.ts';
import type { Home } from '../../home/paths.ts';
import { BailiffError, errnoOf, messageOf } from '../../protocol/errors.ts';
import { notShown } from '../../protocol/not-shown.ts';
import { isWithin } from '../../protocol/text/is-within.ts';
import { OTHER_BUILD } from '../../protocol/version.ts';
import { visible } from '../../protocol/visible.ts';
import type { Connection } from '../invocation.ts';
import { workspaceFor, workspaceToShare } from './workspace.ts';

/** Bash's own start-up files set the prompt, so it is marked just before it is shown. */
const MARKED_PROMPT = { PROMPT_COMMAND: '[[ $PS1 == "(bailiff) "* ]] || PS1="(bailiff) $PS1"' };

export interface WrapOptions {
  readonly argv: readonly string[];
  readonly host?: string | undefined;
  readonly share?: readonly string[] | undefined;
  readonly maxTokens?: number | undefined;
  /** Where the program starts, if not in the working folder. */
  readonly folder?: string | undefined;
}

export interface OpenSession extends WrapOpened {
  readonly root: string;
  /** Call it once the session's processes have ended. It takes a host's login and history back. */
  finish(): Promise<void>;
}

interface Place {
  readonly home: Home;
  /** Free of links. */
  readonly folder: string;
  readonly inherited?: Inheritance;
  tell(line: string): void;
}

/** Opens the session for a program, and says what the person should know of it. The program is not started yet. */
export async function openSession(
  connection: Connection,
  { argv, host, share = [], maxTokens }: WrapOptions,
  { home, folder, inherited, tell }: Place,
): Promise<OpenSession> {
  const { workspace: root } = await workspaceFor(connection, folder, tell);
  const hosts = host === undefined ? undefined : await import('./host.ts');
  const hosted = await hosts?.openHostSession(connection, host ?? '', argv, { home, root, folder });
  const finish = async () => {
    for (const line of (await hosted?.finish()) ?? []) tell(visible(line));
  };
  const [shared, write] = [share.map((path) => resolve(path)), [] as string[]];
  for (const path of hosts?.addedFolders(argv, folder).filter((it) => !isWithin(root, realpathSync(it))) ?? []) {
    await workspaceToShare(connection, path, tell).then(
      () => write.push(path),
      (error) => tell(visible(`${path} cannot be written in this session: ${messageOf(error)}`)),
    );
    if (!write.includes(path) && path !== '/tmp') shared.push(path);
  }
  const env = { ...process.env, ...(argv.length === 1 && /(?:^|\/)bash$/.test(argv[0] ?? '') && MARKED_PROMPT) };
  const request = {
    folder,
    argv,
    host,
    env,
    profile: hosted?.profile,
    inherited,
    share: shared,
    write,
    max_tokens: maxTokens,
  };
  const ofBuild = findAddress(home).build === buildId() ? undefined : `${OTHER_BUILD.detail}; ${OTHER_BUILD.remedy}`;
  const opened = await connection.call<WrapOpened>('wrap.open', request).catch(async (error) => {
    await finish();
    // An earlier daemon that has started this version's programs can only say that they failed.
    throw ofBuild && errnoOf(error) === 'SANDBOX_UNAVAILABLE'
      ? new BailiffError('SANDBOX_UNAVAILABLE', ofBuild)
      : error;
  });
  if (ofBuild) tell(ofBuild);
  const left = await hosted
    ?.follow((hosts as NonNullable<typeof hosts>).noteJudge(connection, opened.id))
    .catch(async (error) => {
      await finish();
      throw error;
    });
  const unseen = opened.unseen.map((path) => notShown(path).message);
  for (const line of [...unseen, ...(opened.notices ?? []), ...(hosted?.notices ?? []), ...(left ?? [])])
    tell(visible(line));
  return { ...opened, root, finish };
}
