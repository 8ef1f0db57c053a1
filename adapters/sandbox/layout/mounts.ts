import { readdirSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import { baseArguments, SEAL_ARGUMENTS } from '../../confinement/bubblewrap.ts';
import { withPlaceholders } from '../home/agent-folders.ts';
import { BASH } from '../launch/launcher.ts';
import { proxyEnvironment } from '../network/namespace.ts';
import { PROVIDED } from '../network/provisions.ts';
import { GIT_ENVIRONMENT } from './git.ts';
import { hostMounts } from './host-mounts.ts';
import { INJECTED, sshCopyName } from './injected.ts';
import type { Layer, SeenEntry } from './layer.ts';
import type { Layout } from './layout.ts';
import { homeOf } from './machine.ts';
import { isShown } from './shown-paths.ts';

/** A folder of Bailiff's home that lasts between commands, and where a command sees it. */
export interface Cache {
  readonly source: string;
  readonly target: string;
}

export interface MountPoint {
  readonly path: string;
  readonly isFolder: boolean;
}

export interface Sources {
  /** Where the layer's overlay is mounted. */
  overlayOf(layer: Layer): string;
  /** The folder that has the layer's stand-ins. */
  standInsOf(layer: Layer): string;
  /** A path by which bubblewrap can reach this one. */
  reach(source: string): string;
  /** The same, for a folder in which a session's monitor will cover what is hidden. */
  live(source: string): string;
  /** The same, for a copy of a system folder that also has these empty entries to mount on. */
  extended(folder: string, mountPoints: readonly MountPoint[]): string;
  readonly caches: readonly Cache[];
  /** The folder to show at `INJECTED`. */
  readonly injected: string;
  /** The arguments for a folder in memory, of this mode and a limited size. */
  scratch(mode: string): string[];
  /** The folder of the lasting home, if there is one. */
  readonly lastingHome?: string;
}

export interface Mount {
  readonly target: string;
  /** The arguments that go before the target. */
  readonly how: readonly string[];
  /** Made read-only at the end, once the mounts inside it have their places. */
  readonly sealed?: boolean;
  /** An agent writes in this folder, and what it leaves there outlasts its sandbox. */
  readonly isAgents?: boolean;
  /** This is only a placeholder, for the folder that waits there. */
  readonly waitsAt?: string;
}

/** Outer before inner, so that each mount shows whatever lies around it. */
export function mountsOf(layout: Layout, sources: Sources): Mount[] {
  const mounts = [
    ...hostMounts(layout, sources),
    ...machineMounts(layout, sources),
    ...restMounts(layout, sources),
    ...enteredMounts(layout),
    ...layout.layers.flatMap((each) => layerMounts(each, layout, sources)),
  ];
  return withPlaceholders(mounts.sort((a, b) => a.target.length - b.target.length));
}

/** The folders in memory, which end with the sandbox. */
export function scratchFolders(layout: Layout): string[] {
  const showsVar = [layout.root, ...layout.machine.readable].some(
    (path) => isWithin(path, '/var/tmp') || isWithin('/var/tmp', path),
  );
  return [
    '/tmp',
    '/dev/shm',
    ...(showsVar ? [] : ['/var/tmp']),
    homeOf(layout),
    ...(layout.home.lasting?.scratch ?? []),
  ];
}

export function bubblewrapArguments(layout: Layout, mounts: readonly Mount[], filter: number): string[] {
  const { account, loopbackPorts, publishedPorts } = layout;
  return [
    // A session's bubblewrap is ended once it has done its work, and the supervisor ends the session.
    ...baseArguments(filter).filter((word) => !layout.session || word !== '--die-with-parent'),
    '--clearenv',
    // The sandbox has then been started in a network namespace that was made for it.
    ...(loopbackPorts || publishedPorts.length > 0 ? ['--share-net'] : []),
    ...(layout.session ? ['--as-pid-1', '--hostname', hostname()] : []),
    ...['--uid', String(account.uid), '--gid', String(account.gid), '--chdir', '/'],
    ...Object.entries(environmentOf(layout)).flatMap((variable) => ['--setenv', ...variable]),
    ...mounts.flatMap(({ how, target }) => [...how, target]),
    ...mounts.filter(({ sealed }) => sealed).flatMap(({ target }) => ['--remount-ro', target]),
    ...(account.uid === 0 ? rootArguments(layout) : []),
    ...SEAL_ARGUMENTS,
  ];
}

/**
 * Root owns the entries of /proc, and a change to their modes would show on the host. To make a user namespace, a
 * process must write to its own folder there, and root also needs the capability that lets it map itself.
 */
function rootArguments({ nestedNamespaces }: Layout): string[] {
  if (!nestedNamespaces) return ['--remount-ro', '/proc'];
  const shared = readdirSync('/proc', { withFileTypes: true }).filter(
    (it) => !it.isSymbolicLink() && !/^\d+$/.test(it.name),
  );
  const covers = shared.flatMap(({ name }) => ['--ro-bind', `/proc/${name}`, `/proc/${name}`]);
  return [...covers, '--cap-add', 'CAP_SETFCAP'];
}

function machineMounts(layout: Layout, { reach, scratch, caches, injected, lastingHome }: Sources): Mount[] {
  const { machine, account, home } = layout;
  const rootsOwn = account.uid === 0 ? machine.rootsOwn : [];
  // What lies in one of the user's caches shows through it. Bubblewrap would follow a link that a session left there.
  const isOutsideCaches = (path: string) => !home.lasting?.caches.some((cache) => isWithin(cache.path, path));
  const readable = [...machine.readable, ...(home.git.hooks ? [home.git.hooks] : [])].filter(isOutsideCaches);
  const modeOf = (target: string) => (['/tmp', '/var/tmp', '/dev/shm'].includes(target) ? '1777' : '0700');
  const lasting = ({ source, target }: Cache): Mount => ({ target, how: ['--bind', reach(source)], isAgents: true });
  return [
    { target: INJECTED, how: ['--ro-bind', reach(injected)] },
    ...layout.sshSettings.map(({ path }, index) => ({
      target: path,
      how: ['--ro-bind', reach(join(injected, sshCopyName(index)))],
    })),
    ...(layout.provisions ? [{ target: PROVIDED, how: ['--ro-bind', reach(layout.provisions.folder)] }] : []),
    ...scratchFolders(layout).map((target) =>
      lastingHome && target === homeOf(layout)
        ? lasting({ source: lastingHome, target })
        : { target, how: scratch(modeOf(target)) },
    ),
    ...readable.map((target) => ({ target, how: ['--ro-bind-try', reach(target)] })),
    ...caches.map(lasting),
    ...[...layout.closed, ...machine.emptied.filter(isOutsideCaches)].map(closedFolder),
    ...layout.worktrees.filter((pointer) => !isShown(layout, pointer)).map(closedFile),
    ...layout.sockets.filter(isOutsideCaches).map(closedFile),
    ...rootsOwn.map(({ path, isFolder }) => (isFolder ? closedFolder(path) : closedFile(path))),
  ];
}

function layerMounts(
  layer: Layer,
  { writable, session }: Layout,
  { overlayOf, standInsOf, reach, live }: Sources,
): Mount[] {
  if (session) return [{ target: layer.folder, how: ['--ro-bind', live(layer.folder)] }];
  const placeOf = ({ path }: SeenEntry) => join(layer.folder, path);
  const bind = (option: string, target: string, source = target) => ({ target, how: [option, reach(source)] });
  const open = writable?.map(({ folder }) => folder).filter((folder) => isWithin(layer.folder, folder)) ?? [];
  // Over an overlay, a change to a policy file is only the sandbox's own, and is never committed.
  const policyFiles = writable ? layer.policyFiles.map(placeOf) : [];
  // A mount point cannot be renamed, so no policy file or secret can be carried off along with its folder.
  const pinned = layer.parents.map(placeOf).filter((path) => open.some((folder) => isWithin(folder, path)));
  const shown = writable
    ? [bind('--ro-bind', layer.folder), ...[...open, ...pinned].map((folder) => bind('--bind', folder))]
    : [bind('--bind', layer.folder, overlayOf(layer))];
  return [
    ...shown,
    ...policyFiles.map((file) => bind('--ro-bind', file)),
    ...layer.closed.map(placeOf).map(closedFolder),
    ...(writable ? [...layer.secrets, ...layer.blanked] : []).map((file) =>
      bind('--ro-bind', placeOf(file), join(standInsOf(layer), file.path)),
    ),
    ...layer.channels.map(placeOf).map(closedFile),
  ];
}

/** In a folder that the session writes, `run-program.sh` makes the link instead. */
function enteredMounts(layout: Layout): Mount[] {
  const { link, target } = layout.session?.entered ?? {};
  const isMadeInside = (path: string) =>
    isShown(layout, path) || scratchFolders(layout).some((folder) => isWithin(folder, path) || isWithin(path, folder));
  return link && target && !isMadeInside(link) ? [{ target: link, how: ['--symlink', target] }] : [];
}

function restMounts({ rest, session }: Layout, { reach, live }: Sources): Mount[] {
  if (!rest) return [];
  if (session) return [{ target: rest.folder, how: ['--ro-bind', live(rest.folder)] }];
  return [
    { target: rest.folder, how: ['--ro-bind', reach(rest.folder)] },
    // Git would take the files of an empty folder for deleted, and leaves those that it may not look at alone.
    ...rest.closedFolders.map((target) => ({ target, how: ['--perms', '0000', '--tmpfs'], sealed: true })),
    ...rest.closedFiles.map(closedFile),
  ];
}

function closedFolder(target: string): Mount {
  return { target, how: ['--tmpfs'], sealed: true };
}

/** The mount allows no devices, so opening this one is refused. */
function closedFile(target: string): Mount {
  return { target, how: ['--ro-bind', '/dev/null'] };
}

function environmentOf(layout: Layout): Record<string, string> {
  const { machine, account, loopbackPorts, session } = layout;
  const { GIT_CONFIG_SYSTEM } = GIT_ENVIRONMENT;
  // A person may be at a wrapped program's terminal. Elsewhere there is nobody to ask.
  const manner = session?.env ?? { SHELL: BASH, LANG: 'C.UTF-8', TERM: 'dumb', PAGER: 'cat', ...GIT_ENVIRONMENT };
  const nodeOptions = [session?.env?.NODE_OPTIONS ?? [], `--require=${PROVIDED}/node-fetch.cjs`].flat();
  return {
    ...layout.provisions?.defaults,
    // Root's tar gives files the archive's owners and fails if it cannot, and here there are no other users.
    ...(account.uid === 0 && { TAR_OPTIONS: '--no-same-owner' }),
    ...manner,
    ...machine.toolchains,
    ...layout.home.variables,
    PATH: [`${INJECTED}/bin`, `${PROVIDED}/bin`, ...machine.path].join(':'),
    HOME: homeOf(layout),
    ...(account.uid === machine.account.uid && { USER: machine.userName, LOGNAME: machine.userName }),
    // The home is new each time, so npm would look for a newer npm on every run.
    npm_config_update_notifier: 'false',
    GIT_CONFIG_SYSTEM,
    // The workspace is a mount of its own.
    ...(layout.rest && { GIT_DISCOVERY_ACROSS_FILESYSTEM: '1' }),
    ...(session && { BAILIFF_SESSION: session.id }),
    ...(loopbackPorts && proxyEnvironment(session?.env?.JAVA_TOOL_OPTIONS)),
    ...(loopbackPorts && layout.provisions && { NODE_OPTIONS: nodeOptions.join(' ') }),
    ...layout.provisions?.variables,
  };
}
