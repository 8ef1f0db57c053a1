// What a program that is lent credentials sees in the place of the workspace, /tmp and the user's home.
import { existsSync } from 'node:fs';
import { cp, lstat, mkdir, readFile, writeFile } from 'node:fs/promises';
import { dirname, join, relative } from 'node:path';
import { ActionError } from '../../src/protocol/errors.ts';
import { isWithin } from '../../src/protocol/text/is-within.ts';
import type { Scope } from '../../src/workspaces/scope.ts';
import { parseAddress } from '../git/address.ts';
import { realPathOf } from '../paths/real-path.ts';
import { expandHome } from '../sandbox/layout/machine.ts';
import { ownRemotes } from '../workspace/git/own-remotes.ts';
import type { Call } from './call.ts';

const NAME = String.raw`[\w./+@-]+`;

/** The folders to mount, under `folder`, by where they are seen. */
export interface Stage {
  readonly workspace: string;
  readonly tmp: string;
  readonly home: string;
}

export async function setStage(
  folder: string,
  scope: Scope,
  call: Call,
  lent: readonly string[],
  userHome: string,
): Promise<Stage> {
  const stage = { workspace: join(folder, 'workspace'), tmp: join(folder, 'tmp'), home: join(folder, 'home') };
  const { root } = scope.workspace;
  for (const each of Object.values(stage)) await mkdir(each);
  if (isWithin(root, call.folder)) await mkdir(join(stage.workspace, relative(root, call.folder)), { recursive: true });
  for (const [path, content] of call.files) {
    const [seen, real] = isWithin(root, path) ? [root, stage.workspace] : ['/tmp', stage.tmp];
    // Programs take their settings from names that start with a dot. That also refuses `..`.
    if (/(?:^|\/)\./.test(relative(seen, path)) || isWithin(userHome, path) !== isWithin(userHome, seen)) continue;
    await put(join(real, relative(seen, path)), content);
  }
  await writeRepository(join(stage.workspace, '.git'), scope, call.git);

  for (const path of lent.map((each) => expandHome(each, userHome))) {
    const real = realPathOf(path);
    if (
      real &&
      [root, scope.home, ...scope.otherRoots].some((closed) => isWithin(closed, real) || isWithin(real, closed))
    ) {
      throw new ActionError('NOT_FOUND', `${path} cannot be lent, since it overlaps a workspace or Bailiff's home`);
    }
    // A copy, so that what the program is told to save, such as an alias, does not last.
    if (real) await cp(real, join(stage.home, relative(userHome, path)), { recursive: true, filter: copyIfFile });
  }
  return stage;
}

/** Says whether `cp` has anything left to do. Its own copy of a file never ends if the file is saved meanwhile. */
async function copyIfFile(from: string, to: string): Promise<boolean> {
  const stats = await lstat(from);
  if (!stats.isFile()) return true;
  await mkdir(dirname(to), { recursive: true });
  if (!existsSync(to)) await writeFile(to, await readFile(from), { mode: stats.mode });
  return false;
}

/** A repository with the branches of the agent's, the person's own remotes, and no other setting or hook. */
async function writeRepository(
  folder: string,
  { home, workspace }: Scope,
  { head, refs, branches }: Call['git'],
): Promise<void> {
  const remotes = (await ownRemotes(home, workspace)).flatMap(({ key, url }) => {
    const [, name, kind] = new RegExp(String.raw`^remote\.(${NAME})\.(\w+)$`).exec(key) ?? [];
    const address = parseAddress(url)?.text.replace(/ .*/, '');
    return name && address
      ? [`[remote "${name}"]\n${kind} = "${address}"\nfetch = +refs/heads/*:refs/remotes/${name}/*\n`]
      : [];
  });
  const tracking = Array.from(
    branches.matchAll(new RegExp(String.raw`^branch\.(${NAME})\.(remote|merge) (${NAME})$`, 'gm')),
    ([, name, key, value]) => `[branch "${name}"]\n${key} = ${value}\n`,
  );
  const current = new RegExp(`^refs/${NAME}$`).test(head)
    ? `ref: ${head}`
    : /^[\da-f]{40}$/.test(head)
      ? head
      : 'ref: refs/heads/main';
  const listed = refs.match(new RegExp(`^[\\da-f]{40} refs/(?:heads|remotes|tags)/${NAME}$`, 'gm')) ?? [];
  for (const name of ['refs', 'objects']) await mkdir(join(folder, name), { recursive: true });
  await put(join(folder, 'HEAD'), `${current}\n`);
  await put(join(folder, 'packed-refs'), listed.map((line) => `${line}\n`).join(''));
  await put(join(folder, 'config'), ['[core]\nrepositoryFormatVersion = 0\n', ...remotes, ...tracking].join(''));
}

async function put(file: string, content: string | Buffer): Promise<void> {
  await mkdir(dirname(file), { recursive: true });
  await writeFile(file, content);
}
