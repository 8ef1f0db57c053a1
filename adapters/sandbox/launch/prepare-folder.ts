import { createHash } from 'node:crypto';
import { chmodSync, mkdirSync, writeFileSync } from 'node:fs';
import { chmod, chown, mkdir, writeFile } from 'node:fs/promises';
import { dirname, join, relative } from 'node:path';
import { ActionError } from '../../../src/protocol/errors.ts';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import { sandboxUnavailable } from '../../confinement/bubblewrap.ts';
import { mountPointsBelow } from '../../system/mount-points.ts';
import { type GitView, gitFiles, trackedAmong } from '../layout/git.ts';
import { type InjectedFile, sshCopyName } from '../layout/injected.ts';
import type { Layout } from '../layout/layout.ts';
import { type Account, expandHome, homeOf } from '../layout/machine.ts';
import type { Cache } from '../layout/mounts.ts';
import { makeStandIns, needsStandIns, standInsOf } from '../layout/stand-ins.ts';
import { SESSION_PIPES } from '../monitor/messages.ts';
import type { Launcher } from './launcher.ts';
import { PIPE_NAMES } from './pipes.ts';
import { foldersOf, INJECTED_FOLDER } from './startup.ts';

export const WITHOUT_OVERLAY =
  "Staging needs Linux 5.11 or later, Bailiff's home on a local filesystem such as ext4, XFS or Btrfs (in a " +
  'container, a volume), and nothing mounted inside the workspace. Or give the command a rule with `staged: false`.';

/** Fills a new staging folder with the pipes and, for each layer, the overlay's folders. */
export async function prepareStaging(folder: string, layout: Layout, launcher: Launcher): Promise<void> {
  const owner = otherUser(layout);
  const piped = launcher.run('make-pipes', [folder, ...PIPE_NAMES, ...(layout.session ? SESSION_PIPES : [])]);
  try {
    await writeFile(join(folder, 'stdin'), '', { mode: 0o600 });
    if (!layout.writable && !layout.session) {
      refuseInnerMounts(layout);
      await makeLayers(folder, layout);
    }
    for (const layer of layout.session ? [] : layout.layers.filter(needsStandIns)) {
      await makeStandIns(layer, join(folder, foldersOf(layer).standIns), owner);
    }
  } finally {
    await piped;
  }
  if ((await piped) !== 0) {
    const remedy = `Check that coreutils is installed, and that there is room in ${dirname(folder)}.`;
    throw sandboxUnavailable('its pipes could not be made', remedy);
  }
  if (owner) await Promise.all(['stdin', 'stdout', 'stderr'].map((name) => giveTo(owner, join(folder, name))));
}

/** Each workspace has caches of its own, so that one cannot poison another's. */
export async function openCaches(home: string, paths: readonly string[], layout: Layout): Promise<Cache[]> {
  const caches = (layout.caches ? paths : []).map((path) => {
    const name = createHash('sha256').update(`${layout.root}\0${layout.account.uid}\0${path}`).digest('hex');
    return { source: join(home, 'caches', name.slice(0, 32)), target: expandHome(path, homeOf(layout)) };
  });
  for (const { source, target } of caches) {
    if (isWithin(layout.root, target)) {
      throw new ActionError('IO_ERROR', `the cache ${target} is in the workspace; take it out of sandbox.caches`);
    }
    await mkdir(source, { recursive: true, mode: 0o700 });
    await giveTo(otherUser(layout), source);
  }
  return caches;
}

/** `others` are of the further workspaces that a session writes in. */
export async function gitFilesFor(own: Layout, others: readonly Layout[] = []): Promise<InjectedFile[]> {
  const views = await Promise.all([own, ...others].map(hiddenFromGit));
  return gitFiles({
    user: own.home.git,
    secrets: views.flatMap(({ secrets }) => secrets),
    standIns: views.flatMap(({ standIns }) => standIns),
    tracked: views.some(({ tracked }) => tracked),
  });
}

async function hiddenFromGit({ layers: [layer], root, rest }: Layout): Promise<Omit<GitView, 'user'>> {
  const top = rest?.folder ?? root;
  const fromTop = ({ path }: { readonly path: string }) => relative(top, join(root, path));
  const closed = rest?.closedFiles.map((file) => relative(top, file)) ?? [];
  const secrets = [...(layer?.secrets.map(fromTop) ?? []), ...closed];
  const standIns = layer ? standInsOf(layer) : [];
  return { secrets, standIns, tracked: (await trackedAmong(top, standIns.map(fromTop))).length > 0 };
}

/** Fills the folder that the sandbox sees at `INJECTED`. Modes are set outright, since the command may be another user's. */
export function injectFiles(folder: string, files: readonly InjectedFile[]): void {
  // `home` is where the home is mounted when it cannot have its usual path.
  for (const name of new Set(['.', 'home', ...files.map((file) => dirname(file.name))])) {
    mkdirSync(join(folder, INJECTED_FOLDER, name), { recursive: true });
    chmodSync(join(folder, INJECTED_FOLDER, name), 0o755);
  }
  for (const { name, text, executable } of files) {
    writeFileSync(join(folder, INJECTED_FOLDER, name), text);
    chmodSync(join(folder, INJECTED_FOLDER, name), executable ? 0o755 : 0o644);
  }
}

export async function injectSshSettings(folder: string, layout: Layout): Promise<void> {
  const files = layout.sshSettings.map(({ text }, index) => ({ name: sshCopyName(index), text }));
  injectFiles(folder, files);
  for (const { name } of files) await giveTo(otherUser(layout), join(folder, INJECTED_FOLDER, name));
}

async function makeLayers(folder: string, layout: Layout): Promise<void> {
  const owner = otherUser(layout);
  for (const layer of layout.layers) {
    const { upper, work, overlay } = foldersOf(layer);
    await Promise.all([upper, work, overlay].map((name) => mkdir(join(folder, name))));
    // The overlay's root has the upper folder's owner and mode.
    await giveTo(owner, join(folder, upper));
    await chmod(join(folder, upper), (layer.mode & 0o7777) | 0o700);
  }
}

/** An overlay would show what lies under such a mount, where no secret was looked for. */
function refuseInnerMounts({ layers }: Layout): void {
  for (const { folder, closed } of layers) {
    for (const target of mountPointsBelow(folder)) {
      if (closed.some(({ path }) => isWithin(join(folder, path), target))) continue;
      throw sandboxUnavailable(`an overlay cannot cover ${target}, which is a mount of its own`, WITHOUT_OVERLAY);
    }
  }
}

export function otherUser({ account, machine }: Layout): Account | undefined {
  return account.uid === machine.account.uid ? undefined : account;
}

async function giveTo(owner: Account | undefined, path: string): Promise<void> {
  if (owner) await chown(path, owner.uid, owner.gid);
}
