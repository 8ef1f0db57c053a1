import { hash } from 'node:crypto';
import { chmodSync, existsSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { writePrivateFile } from '../../home/private-file.ts';
import { isWithin } from '../../protocol/text/is-within.ts';
import { hookAddressText, SESSION_PROOF } from '../address.ts';
import type { Host } from '../host.ts';
import { scriptPath } from '../scripts.ts';
import { type LentProvider, type Swap, swapped } from './providers.ts';
import { endpointOf, referencesIn, withVariables } from './references.ts';
import type { HostSetup, Launch } from './setup.ts';
import type { Mount, StateCopy } from './state-copy.ts';

const INSIDE = '/run/bailiff-host';
/** The answer after a call waits for its round, which may commit a large tree. */
const HOOK_SECONDS = 590;
const MAX_SEARCHED_BYTES = 1 << 20;

/** What a session is given for its host's sake. */
export interface HostProfile {
  readonly env: Readonly<Record<string, string>>;
  readonly mounts: readonly Mount[];
  readonly open: readonly string[];
  readonly quiet: readonly string[];
  readonly heldPermissions?: HostSetup['heldPermissions'];
  /** The user's files that the host reads, and the folders that their settings only name. */
  readonly setup?: { readonly files: readonly string[]; readonly folders: readonly string[] };
  /** The daemon puts the stand-ins of these into the session's variables and arguments. */
  readonly providers?: readonly LentProvider[] | undefined;
  /** A person is there to answer the host's prompts. */
  readonly attended: boolean;
}

export interface HostRequest extends Omit<Launch, 'hook' | 'standInFor'> {
  readonly host: Host;
  /** Bailiff's home. */
  readonly home: string;
  readonly hookPort: number;
  readonly proxyPort: number;
  readonly hasTerminal: boolean;
  /** Where a subscription login is kept. Absent if the daemon cannot keep any credential outside. */
  readonly login?: 'copy' | 'outside' | undefined;
}

export function hookOf({ host, hookPort, proxyPort }: HostRequest): Launch['hook'] {
  return {
    proxyPort,
    // A failure must not block the end of a turn, or the model would go on for ever.
    script: (moment) =>
      `${INSIDE}/hook.sh ${moment === 'before' ? '' : '--never-block '}${INSIDE}/address ${host.name}`,
    url: `http://127.0.0.1:${hookPort}/${host.name}`,
    plugin: `${INSIDE}/opencode-plugin.js`,
  };
}

/** `store` is a folder for the files that the session is given. */
export function profileFor(
  request: HostRequest,
  setup: HostSetup,
  copies: readonly StateCopy[],
  store: string,
  swaps: readonly Swap[],
): HostProfile {
  const { env, userHome, root, home, hookPort, hasTerminal } = request;
  const referenced = referencesIn(setup.references, userHome);
  const isPassed = (name: string) => setup.variables.test(name) || referenced.variables.has(name);
  const passed = Object.entries(env).flatMap(([name, value]) =>
    value !== undefined && isPassed(name) ? [[name, value]] : [],
  );
  const variables = { ...Object.fromEntries(passed), ...setup.env };
  const files = {
    ...setup.files,
    [`${INSIDE}/address`]: hookAddressText({ port: hookPort, key: '-', proof: SESSION_PROOF, seconds: HOOK_SECONDS }),
    [`${INSIDE}/hook.sh`]: readFileSync(scriptPath('hook.sh'), 'utf8'),
    [`${INSIDE}/opencode-plugin.js`]: readFileSync(scriptPath('opencode-plugin.js'), 'utf8'),
  };

  const taken = [root, home, ...setup.state.map(({ path }) => path)];
  const isApart = (path: string) => !taken.some((folder) => isWithin(folder, path) || isWithin(path, folder));
  const readable = (setup.readable ?? [])
    .filter((path) => existsSync(path) && isApart(path) && isApart(realpathSync(path)))
    .filter(
      (path, at, all) => all.indexOf(path) === at && !all.some((other) => other !== path && isWithin(other, path)),
    );
  const mentioned = JSON.stringify(setup.references);
  const ofState = copies.flatMap((copy) => copy.mounts(mentioned));
  const parents = [...dirname(root).matchAll(/\/|$/g)]
    .map(({ index }) => root.slice(0, index))
    .filter((it) => it !== '/tmp');
  const instructions = [
    ...copies.flatMap((copy) => copy.files().flatMap(({ real }) => (/\.(?:md|sh|py|[cm]?js)$/.test(real) ? real : []))),
    ...parents.flatMap((parent) => (setup.inParents ?? []).map((name) => `${parent}/${name}`)),
  ];
  const followed = [
    ...referenced.paths,
    ...instructions,
    ...(setup.readable ?? []).filter((it) => /\/\.(?:agents|claude)\b/.test(it)),
    ...ofState.flatMap((it) => (it.writable ? [] : it.target)),
  ];
  const withStandIns = (path: string) => {
    const stats = swaps.length > 0 ? statSync(path) : undefined;
    const text = stats?.isFile() && stats.size < MAX_SEARCHED_BYTES ? readFileSync(path, 'utf8') : '';
    const shown = swapped(text, swaps);
    return shown === text ? undefined : keep(store, shown, (stats?.mode ?? 0) & 0o111);
  };
  const named = followed.filter((path) => existsSync(path));
  const withSecrets = named.filter((path) => isApart(path) && !readable.includes(path) && withStandIns(path));
  const served = (setup.providers ?? []).flatMap(({ urls }) => urls);
  const addresses = [...setup.open, ...referenced.urls, ...served, ...referencesIn(variables, userHome).urls];
  return {
    env: variables,
    mounts: [
      ...[...readable, ...withSecrets].map((target) => ({
        source: withStandIns(target) ?? realpathSync(target),
        target,
        writable: false,
      })),
      ...ofState,
      ...Object.entries(files).map(([target, text]) => ({
        source: keep(store, swapped(text, swaps)),
        target,
        writable: false,
      })),
    ],
    open: [...new Set(addresses.flatMap((it) => (typeof it === 'string' ? endpointOf(withVariables(it, env)) : [])))],
    quiet: setup.quiet,
    setup: {
      files: named.filter((path) => !withStandIns(path)),
      folders: referenced.folders.filter((path) => path !== '/tmp'),
    },
    heldPermissions: setup.heldPermissions,
    attended: hasTerminal && setup.isInteractive,
  };
}

/** A file with this text. Another session may have it mounted already. */
function keep(store: string, text: string, mode = 0): string {
  const file = join(store, hash('sha256', text).slice(0, 32));
  if (existsSync(file)) return file;
  writePrivateFile(file, text);
  chmodSync(file, 0o644 | mode);
  return file;
}
