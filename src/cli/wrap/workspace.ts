import { existsSync, mkdirSync, realpathSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import type { Home } from '../../home/paths.ts';
import { BailiffError, errnoOf } from '../../protocol/errors.ts';
import { notShared } from '../../protocol/not-shown.ts';
import { visible } from '../../protocol/visible.ts';
import type { WorkspaceReport } from '../../workspaces/init.ts';
import type { Connection } from '../invocation.ts';

/** Refuses a folder that is, or holds, the user's home: a session would have every key and setting in it. */
export function requireProjectFolder(folder: string): void {
  const home = existsSync(homedir()) ? realpathSync(homedir()) : homedir();
  if (folder !== '/' && !`${home}/`.startsWith(`${folder}/`)) return;
  const what = folder === home ? 'is your home' : folder === '/' ? 'is the whole machine' : 'holds your home';
  throw new BailiffError(
    'BAD_REQUEST',
    `${folder} ${what}, which a session must not have; \`cd\` to a project's folder`,
  );
}

/** A folder for a program that must run although no project has been named yet, as to say what it can do or to log in. */
export function emptyProject({ folder }: Home): string {
  mkdirSync(`${folder}-no-project`, { recursive: true, mode: 0o700 });
  return realpathSync(`${folder}-no-project`);
}

/** The workspace around a folder. If there is none, the folder's repository, or else the folder, becomes one. */
export async function workspaceFor(
  connection: Connection,
  folder: string,
  tell: (line: string) => void,
): Promise<WorkspaceReport> {
  const found = await connection.call<WorkspaceReport>('workspaces.find', { folder }).catch((error) => {
    if (errnoOf(error) !== 'NOT_FOUND') throw error;
  });
  const known = found?.host_folder ? undefined : found;
  if (known) requireProjectFolder(known.workspace);
  const root = repositoryAround(folder) ?? folder;
  if (!known) await refuseLendingPolicy(root);
  const made = known
    ? undefined
    : await connection.call<WorkspaceReport & { created: string[] }>('workspaces.init', {
        folder: root,
        enforce: true,
      });
  const report = known ?? (made as WorkspaceReport);
  if (made) {
    const policy = made.created.includes('policy')
      ? 'a new policy that enforces'
      : 'the policy that came with it; read that if you did not write it';
    tell(`registered ${visible(made.workspace)} as a workspace, with ${policy} (${visible(made.policy)})`);
  }
  if (report.problem) throw new BailiffError('POLICY_INVALID', report.problem);
  if (report.mode === 'observe')
    tell('this policy only observes, so most of its rules stop nothing; `bailiff enforce` makes them bind');
  return report;
}

/** A folder that is shared for writing is in a workspace too, whose policy judges what is changed there. */
export async function workspaceToShare(
  connection: Connection,
  path: string,
  tell: (line: string) => void,
): Promise<void> {
  const folder = realpathSync(path);
  requireProjectFolder(folder);
  // A new policy file must not be put where nothing would be shared.
  if (/^\/(?:(?:var\/)?tmp$|(?:dev|etc|proc|run|sys|usr)(?:\/|$))/.test(folder) || folder.startsWith(`${homedir()}/.`))
    await connection.call('workspaces.find', { folder }).catch(() => {
      throw notShared(path, `it is no project's folder; if it is one, run \`bailiff init\` in it first`);
    });
  await workspaceFor(connection, folder, tell);
}

/** Cloning a project and starting an agent in it must not be enough to hand that project the user's credentials. */
async function refuseLendingPolicy(root: string): Promise<void> {
  const file = join(root, 'bailiff.yaml');
  const loaded = existsSync(file) ? (await import('../../policy/load/load.ts')).loadPolicy(file) : undefined;
  const lending = loaded && 'policy' in loaded ? loaded.policy.rules.find(({ spec }) => spec.lend) : undefined;
  if (!lending) return;
  const cause = `the policy that came with this project lends your credentials to a program, in rule ${lending.id}`;
  throw new BailiffError('BAD_REQUEST', `${cause}; read ${file}, and if you agree to it run \`bailiff init ${root}\``);
}

/** Some people keep their home in git, and that repository is no project. */
function repositoryAround(folder: string): string | undefined {
  try {
    requireProjectFolder(folder);
  } catch {
    return undefined;
  }
  return existsSync(join(folder, '.git')) ? folder : repositoryAround(dirname(folder));
}
