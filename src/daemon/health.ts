import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { checkSandbox } from '../../adapters/sandbox/health.ts';
import { checkScripts } from '../../adapters/script/health.ts';
import { openChangesetStore } from '../../adapters/workspace/store.ts';
import { isSetUp, readWriter } from '../audit/writer.ts';
import { findAddress } from '../home/address.ts';
import { isFull } from '../home/disk.ts';
import { keyIdOf, readPrivateKey } from '../home/key-file.ts';
import { findHome, type Home, LOCAL_AGENT, LOCAL_OPERATOR, privateKeyFile } from '../home/paths.ts';
import { checkHooks } from '../hosts/integrate/problems.ts';
import { storedKey } from '../identity/keys.ts';
import { stateOf } from '../identity/lifetime.ts';
import { termsFor } from '../policy/decide/terms.ts';
import { describeProblem, loadPolicy } from '../policy/load/load.ts';
import { PresetCache } from '../policy/load/presets.ts';
import type { Check } from '../protocol/check.ts';
import { messageOf } from '../protocol/errors.ts';
import { OTHER_BUILD } from '../protocol/version.ts';
import { isAnswering } from '../server/socket.ts';
import { checkStoreFile, openStore } from '../store/open.ts';
import type { Store } from '../store/store.ts';
import { realFolder, storedWorkspaces } from '../workspaces/registry.ts';
import type { Workspace } from '../workspaces/scope.ts';
import { loadSettings, type Settings } from './load-config.ts';
import { buildId, checkInstalledFiles } from './manifest.ts';
import { withPerforming } from './perform-health.ts';
import { checkDisk, checkStore } from './storage-health.ts';
import { trySession } from './trial-session.ts';

const SOON_MS = 7 * 24 * 3600 * 1000;

/**
 * Looks at everything that Bailiff needs, and changes nothing. One fault does not hide the others. `tryInDaemon` has the
 * running daemon try a session.
 */
export async function checkHealth(
  home: Home,
  store: string | undefined,
  tryInDaemon: () => Promise<Check[] | undefined>,
): Promise<Check[]> {
  const checks: Check[] = [];
  const attempt = async (name: string, look: () => Promise<readonly Check[]> | readonly Check[]): Promise<void> => {
    try {
      checks.push(...(await look()));
    } catch (error) {
      // Bailiff's own messages give the cause, then the remedy.
      const [detail = '', ...remedy] = messageOf(error).split('; ');
      checks.push({
        name,
        status: 'fail',
        detail,
        remedy: remedy.join('; ') || 'mend that, and run `bailiff health` again',
      });
    }
  };
  const address = findAddress(home);
  let settings: Settings | undefined;
  let workspaces: Workspace[] = [];
  const presets = new PresetCache();

  await attempt('code', () => [
    { name: 'code', status: 'ok', detail: `${checkInstalledFiles()} files are as they were built` },
  ]);
  // A home that was named and is not there may be a slip, but the usual one is simply new.
  const isNew = !isSetUp(home) && home.folder === findHome(undefined, { ...process.env, BAILIFF_HOME: '' }).folder;
  await attempt('home', () => [
    isNew ? { name: 'home', status: 'ok', detail: `the first session will set up ${home.folder}` } : checkHome(home),
  ]);
  await attempt('disk', () => checkDisk(home));
  await attempt('config', () => {
    settings = loadSettings(home, { store: store ?? (process.env.BAILIFF_STORE || address.store) });
    return [{ name: 'config', status: 'ok', detail: 'the settings are valid' }];
  });
  await attempt('store', async () => {
    if (!settings || isNew) return [];
    const { chain } = readWriter(home);
    await checkStoreFile(settings.store);
    const opened = await openStore(settings.store);
    try {
      const sound = await checkStore(opened, home);
      workspaces = await storedWorkspaces(opened, chain);
      for (const actor of [LOCAL_OPERATOR, LOCAL_AGENT]) await attempt('keys', () => checkKey(home, opened, actor));
      return [sound];
    } finally {
      await opened.close();
    }
  });
  for (const workspace of workspaces) await attempt('workspace', () => [checkWorkspace(workspace, presets)]);
  for (const { root } of workspaces) await attempt('hooks', () => checkHooks(root));
  const running = await isAnswering(address.socket);
  const pid = running ? address.pid : undefined;
  // With no room to stage a command, the sandbox would take the blame.
  await attempt('sandbox', () =>
    settings && !isFull(home.folder) ? checkCommands(home, settings, workspaces, presets, pid) : [],
  );
  const roots = workspaces.map(({ root }) => root);
  const isOtherBuild = running && address.build !== buildId();
  const hasSandbox = checks.some(({ name, status }) => name === 'sandbox' && status === 'ok');
  await attempt('session', async () => {
    if (!settings?.perform || !hasSandbox) return [];
    // A daemon that cannot be asked has a fault that another check names, such as a lost key.
    const inDaemon = running && !isOtherBuild ? await tryInDaemon().catch(() => undefined) : undefined;
    return inDaemon ?? trySession(home.folder, settings, roots);
  });
  await attempt('scripts', () => checkScripts(home.folder, roots));
  const detail = running ? `running on ${address.socket} and ${address.url}` : 'not running; commands work without it';
  const daemon: Check = isOtherBuild
    ? { name: 'daemon', status: 'warn', ...OTHER_BUILD }
    : { name: 'daemon', status: 'ok', detail };
  return [...withPerforming(checks, settings?.perform), daemon];
}

/** Tries a command in each workspace that is sound. `checkWorkspace` reports the others. */
async function checkCommands(
  home: Home,
  settings: Settings,
  workspaces: Workspace[],
  presets: PresetCache,
  pid?: number,
): Promise<Check[]> {
  const folder = realFolder(home.folder) ?? home.folder;
  const trials = workspaces.flatMap((workspace) => {
    const loaded = loadPolicy(workspace.policyFile, presets);
    if (realFolder(workspace.root) !== workspace.root || !('policy' in loaded)) return [];
    const otherRoots = workspaces.filter((other) => other !== workspace).map(({ root }) => root);
    const scope = { workspace, base: '.', home: folder, policyFiles: loaded.policy.files, otherRoots };
    return [{ scope, terms: termsFor(loaded.policy, [], { actor: LOCAL_AGENT, params: {}, sandboxed: true }) }];
  });
  const changesets = openChangesetStore({ home: folder, undo: settings.undo });
  return checkSandbox({ settings: settings.sandbox, home: folder, changesets }, trials, pid).finally(() =>
    changesets.close(),
  );
}

function checkHome(home: Home): Check {
  readWriter(home);
  const keyFiles = readdirSync(home.keys).map((name) => join(home.keys, name));
  const open = [home.folder, home.auditKey, ...keyFiles].find((path) => statSync(path).mode & 0o077);
  if (!open || process.platform === 'win32') return { name: 'home', status: 'ok', detail: home.folder };
  return { name: 'home', status: 'fail', detail: `other users can open ${open}`, remedy: `run \`chmod go= ${open}\`` };
}

async function checkKey(home: Home, store: Store, actor: string): Promise<Check[]> {
  const key_id = keyIdOf(readPrivateKey(privateKeyFile(home, actor)));
  const record = await storedKey(store, key_id);
  const state = record ? stateOf(record) : 'not enrolled';
  const detail = `the key of ${actor}, ${key_id}, is ${state.replaceAll('_', ' ')}`;
  if (!record || state !== 'active') {
    const how = actor === LOCAL_OPERATOR ? '--role operator`, with the daemon stopped' : '--workspace DIR`';
    return [{ name: 'keys', status: 'fail', detail, remedy: `run \`bailiff keys add ${actor} ${how}` }];
  }
  if (stateOf(record, Date.now() + SOON_MS) === 'active') return [{ name: 'keys', status: 'ok', detail }];
  return [
    {
      name: 'keys',
      status: 'warn',
      detail: `${detail} until ${record.expires_at}`,
      remedy: `run \`bailiff keys rotate ${actor}\``,
    },
  ];
}

function checkWorkspace({ root, policyFile }: Workspace, presets: PresetCache): Check {
  const name = 'workspace';
  if (realFolder(root) !== root) {
    return {
      name,
      status: 'fail',
      detail: `${root} is gone`,
      remedy: `put it back, or run \`bailiff forget ${root}\``,
    };
  }
  const loaded = loadPolicy(policyFile, presets);
  if (!('policy' in loaded)) {
    const detail = loaded.problems.slice(0, 3).map(describeProblem).join('; ');
    return { name, status: 'fail', detail, remedy: `mend ${policyFile}; every proposal is denied until then` };
  }
  if (loaded.policy.mode === 'enforce') return { name, status: 'ok', detail: `${root} enforces ${policyFile}` };
  return {
    name,
    status: 'warn',
    detail: `${root} only observes`,
    remedy: 'run `bailiff enforce` there to make its rules bind',
  };
}
