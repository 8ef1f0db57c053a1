import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { writePrivateFile } from '../../../src/home/private-file.ts';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import { realPathOf } from '../../paths/real-path.ts';
import { runSystemTool } from '../../paths/system-tool.ts';
import type { Roots } from '../../paths/walker.ts';

/** One address of a repository's settings, such as `remote.origin.url`. It may hold a password. */
export interface RemoteSetting {
  readonly key: string;
  readonly url: string;
}

/** Addresses are kept as hashes, for the passwords in them. */
interface Provenance {
  readonly agents: readonly string[];
  /** Present while a commit may be changing the settings, and after a crash in one: the addresses that were the person's. */
  readonly before?: readonly string[];
}

/** The remotes that the person set: those in the real repository's settings that did not get there by a commit of Bailiff's. */
export async function ownRemotes(home: string, roots: Roots): Promise<RemoteSetting[]> {
  // Read on both sides of the settings, so that a commit in between cannot pass an agent's address off.
  const earlier = read(home, roots);
  const settings = await remotesOf(roots);
  const later = read(home, roots);
  return (settings ?? []).filter(({ url }) => isOwn(earlier, url) && isOwn(later, url));
}

/** Runs a commit that may change the repository's settings, and notes the addresses that it brings. */
export async function notingRemotes(home: string, roots: Roots, commit: () => Promise<void>): Promise<void> {
  const before = (await ownRemotes(home, roots)).map(({ url }) => hashOf(url));
  const write = (provenance: Provenance) => writePrivateFile(fileOf(home, roots), JSON.stringify(provenance));
  write({ agents: [], before });
  await commit();
  const after = await remotesOf(roots);
  try {
    if (after) write({ agents: after.map(({ url }) => hashOf(url)).filter((hash) => !before.includes(hash)) });
  } catch {
    // The commit has happened, and what was written before it errs on the safe side.
  }
}

/** Before a session's broker changes the settings: notes the addresses that the new file `settings` brings. Without one, every address that is not the person's now counts as an agent's. */
export async function notingSettings(home: string, roots: Roots, settings: string | undefined): Promise<void> {
  const before = (await ownRemotes(home, roots)).map(({ url }) => hashOf(url));
  const after = settings === undefined ? undefined : await remotesIn(settings);
  const agents = [...read(home, roots).agents, ...(after ?? []).map(({ url }) => hashOf(url))].filter(
    (hash) => !before.includes(hash),
  );
  const isKnown = after !== undefined && read(home, roots).before === undefined;
  writePrivateFile(
    fileOf(home, roots),
    JSON.stringify({ agents: [...new Set(agents)], ...(!isKnown && { before }) } satisfies Provenance),
  );
}

function isOwn({ agents, before }: Provenance, url: string): boolean {
  return before ? before.includes(hashOf(url)) : !agents.includes(hashOf(url));
}

function read(home: string, roots: Roots): Provenance {
  const file = fileOf(home, roots);
  try {
    return existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : { agents: [] };
  } catch {
    return { agents: [], before: [] };
  }
}

function fileOf(home: string, { root, gitFolder }: Roots): string {
  return join(home, 'remotes', hashOf(gitFolder ?? join(root, '.git')));
}

/** The git folder of the repository that the workspace is, or is a folder of. */
export function repositoryOf({ root, gitFolder }: Roots): string | undefined {
  if (gitFolder) return gitFolder;
  if (existsSync(join(root, '.git/config'))) return join(root, '.git');
  return root === '/' ? undefined : repositoryOf({ root: dirname(root) });
}

/** Undefined if the settings cannot be read. */
async function remotesOf(roots: Roots): Promise<RemoteSetting[] | undefined> {
  const repository = repositoryOf(roots);
  return repository ? remotesIn(join(repository, 'config')) : [];
}

async function remotesIn(file: string): Promise<RemoteSetting[] | undefined> {
  const query = ['config', '--file', file, '--no-includes', '--null', '--list'];
  const listing = await runSystemTool('git', query, { env: { GIT_DIR: '/dev/null' }, timeoutMs: 10_000 });
  const found = listing?.matchAll(/(?<=^|\0)((?:remote|submodule)\.[^\0\n]+\.(?:push)?url)\n([^\0]+)\0/g);
  return found && Array.from(found, ([, key = '', url = '']) => ({ key, url }));
}

function hashOf(text: string): string {
  return createHash('sha256').update(text).digest('hex');
}

/** Whether changing these paths of the workspace may change the repository's settings. */
export function touchesSettings({ root }: Roots, paths: readonly string[]): boolean {
  const real = realPathOf(join(root, '.git/config')) ?? '/';
  return paths.some((path) => path === '.git' || path === '.git/config' || isWithin(join(root, path), real));
}
