// The systemd units and the AppArmor profile in `systemd/`, filled in for one installation.
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { TRUST_VARIABLES } from '../../adapters/http/trust.ts';
import type { Home } from '../home/paths.ts';

/** The variables by which the daemon reaches the network. A service inherits none of the shell's. */
const NETWORK_VARIABLES = [
  ...['http_proxy', 'https_proxy', 'all_proxy', 'no_proxy'].flatMap((name) => [name, name.toUpperCase()]),
  ...TRUST_VARIABLES,
];
/** They lead to the user's own keys, so the system service, which is another user, does not get them. */
const SSH_VARIABLES = ['SSH_AUTH_SOCK', 'GIT_SSH', 'GIT_SSH_COMMAND'];
const PRIVATE_VARIABLES = 'bailiff.env';

export interface Installation {
  /** Bailiff's `main.js`. */
  readonly program: string;
  /** Where the files go. */
  readonly folder: string;
  readonly isSystem: boolean;
  readonly home: Home;
  /** False if the system service keeps its own. */
  readonly usesHome: boolean;
  readonly workspaces: readonly string[];
  readonly env: NodeJS.ProcessEnv;
}

export interface ServiceFile {
  readonly path: string;
  readonly text: string;
  readonly isPrivate?: boolean;
}

export function passedVariables({ env, isSystem }: Installation): string[] {
  return [...NETWORK_VARIABLES, ...(isSystem ? [] : SSH_VARIABLES)].filter((name) => env[name]);
}

export function serviceFiles(installation: Installation): ServiceFile[] {
  const { program, folder, isSystem, home, usesHome, workspaces, env } = installation;
  const set = (text: string, settings: Record<string, string | undefined>): string =>
    text.replace(/^(Environment=\w+|\w+)=.*$/gm, (line, key: string) => settings[key] ?? line);
  const system = [dirname(process.execPath), '/usr/local/bin', '/usr/bin', '/bin'];
  // Commands find their toolchains on the daemon's PATH.
  const own = (env.PATH ?? '').split(':').filter((each) => each.startsWith('/') && !each.endsWith('.bin'));
  const path = [...new Set([...system.slice(0, 1), ...(isSystem ? system : own)])].join(':');
  const writable = [...workspaces, ...(usesHome ? [home.folder] : [])];

  // Anyone can read a unit's settings, and a proxy's address may hold a password.
  const passed = passedVariables(installation);
  const secret = passed.filter((name) => /proxy$/i.test(name) && env[name]?.includes('@'));
  const secretFile = join(folder, PRIVATE_VARIABLES);
  const secretText = secret.map((name) => `${name}="${env[name]?.replace(/["\\`$]/g, '\\$&')}"\n`).join('');
  const variables = [
    `Environment=${quoted(`PATH=${path}`)}`,
    ...passed.filter((name) => !secret.includes(name)).map((name) => `Environment=${quoted(`${name}=${env[name]}`)}`),
    ...(secretText ? [`EnvironmentFile=${secretFile.replaceAll('%', '%%')}`] : []),
  ];

  const kind = isSystem ? 'system' : 'user';
  const service = set(template(`${kind}/bailiff.service`), {
    ExecStart: `ExecStart=${quoted(program).replaceAll('$', '$$$$')} serve`,
    'Environment=PATH': variables.join('\n'),
    'Environment=BAILIFF_HOME': usesHome ? `Environment=${quoted(`BAILIFF_HOME=${home.folder}`)}` : undefined,
    ReadWritePaths: writable.length > 0 ? `ReadWritePaths=${writable.map(quoted).join(' ')}` : undefined,
  });
  const socket = set(template(`${kind}/bailiff.socket`), {
    ListenStream: isSystem ? undefined : `ListenStream=${home.socket.replaceAll('%', '%%')}`,
  });
  return [
    { path: join(folder, 'bailiff.service'), text: service },
    { path: join(folder, 'bailiff.socket'), text: socket },
    { path: join(folder, 'bailiff.apparmor'), text: apparmorProfile(program) },
    ...(secretText ? [{ path: secretFile, text: secretText, isPrivate: true }] : []),
  ];
}

export function apparmorProfile(program: string): string {
  // AppArmor reads the path as a pattern.
  const literal = program.replace(/["\\*?[\]{}^]/g, '\\$&');
  return template('bailiff.apparmor').replace(/"\/.*main\.js"/, () => `"${literal}"`);
}

function template(name: string): string {
  return readFileSync(new URL(`../../../systemd/${name}`, import.meta.url), 'utf8');
}

function quoted(text: string): string {
  return JSON.stringify(text).replaceAll('%', '%%');
}
