// Which registries a new policy opens. A tool's own default is asked of the tool, and nothing here uses the network.
import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { execa } from 'execa';
import { authorityOf } from '../../src/protocol/text/authority.ts';
import type { RegistryHosts } from '../../src/workspaces/deps.ts';
import { findProgram } from '../confinement/programs.ts';
import { destinationOf } from '../http/destination.ts';
import type { Environment } from '../http/upstream.ts';
import { cargoSettings, indexAt } from './cargo.ts';
import { goProxies } from './go.ts';
import { withoutProjectVariables } from './npm.ts';
import { pipSettings, uvSettings } from './python.ts';
import { type Registry, registryAt, tableOf } from './registry.ts';
import { readToolSettings } from './settings.ts';

const ANSWER_MS = 8000;
/** A version manager would otherwise install the tool that it stands for. */
const OFFLINE = {
  COREPACK_ENABLE_NETWORK: '0',
  RUSTUP_AUTO_INSTALL: '0',
  GOTOOLCHAIN: 'local',
  npm_config_update_notifier: 'false',
};
/** pip as it is installed, or else the copy that comes with Python. */
const PIP_DEFAULTS = `
import glob, sys, sysconfig
sys.path += glob.glob(sysconfig.get_path("stdlib") + "/ensurepip/_bundled/pip-*") + glob.glob("/usr/share/python-wheels/pip-*")
from pip._internal.models.index import PyPI
print(PyPI.simple_url, "https://" + PyPI.file_storage_domain)`;

type Ask = (program: string, args: readonly string[], more?: Environment, stream?: 'stderr') => Promise<string>;

/** `home` is Bailiff's, and `roots` are the workspaces, from which no program is taken. */
export async function discoverRegistries(
  given: Environment,
  home: string,
  roots: readonly string[],
): Promise<RegistryHosts> {
  const env = withoutProjectVariables(given);
  const cwd = await mkdtemp(join(home, 'asking-'));
  const ask: Ask = async (program, args, more, stream) => {
    const path = findProgram(program, roots);
    // From the root folder, no tool finds a project's settings above it.
    const options = { cwd: '/', env: { ...env, ...OFFLINE, ...more }, extendEnv: false, timeout: ANSWER_MS };
    return path
      ? String((await execa(path, args, { ...options, stdin: 'ignore', reject: false }))[stream ?? 'stdout'] ?? '')
      : '';
  };
  try {
    const asked = await Promise.all([ofNpm(ask), ofPython(ask, env), ofCargo(ask, env, cwd), ofGo(ask, env)]);
    const all = [...readToolSettings(env).registries, ...asked.flat()];
    const hostsOf = (some: readonly Registry[]) =>
      [...new Set(some.map(({ url }) => authorityOf(destinationOf(url))))].sort();
    return { hosts: hostsOf(all), withTokens: hostsOf(all.filter(({ authorization }) => authorization)) };
  } finally {
    await rm(cwd, { recursive: true, force: true });
  }
}

async function ofNpm(ask: Ask): Promise<Registry[]> {
  const [listed, yarn] = await Promise.all([
    ask('npm', ['config', 'list', '--json']),
    ask('yarn', ['config', 'get', 'registry']),
  ]);
  const settings = await Promise.resolve(listed)
    .then(JSON.parse)
    .then(tableOf, () => ({}));
  const named = Object.entries(settings).flatMap(([key, value]) => (/^(?:@.+:)?registry$/.test(key) ? [value] : []));
  const pnpm = named.length > 0 ? '' : await ask('pnpm', ['config', 'get', 'registry']);
  // npm blanks a password that it prints, so the token is known from the files alone.
  return [...named, yarn, pnpm].flatMap((url) => registryAt(url)).map(({ url }) => ({ url }));
}

async function ofPython(ask: Ask, env: Environment): Promise<Registry[]> {
  const [pip, uv] = [pipSettings(env), uvSettings(env)];
  const [printed, help] = await Promise.all([
    ask('python3', ['-c', PIP_DEFAULTS]),
    uv.replacesDefault ? '' : ask('uv', ['pip', 'install', '--help']),
  ]);
  const [index, files] = printed.split(' ').flatMap((url) => registryAt(url));
  const used = [
    ...registryAt(/by\s+default:\s+<(\S+)>/.exec(help)?.[1]),
    ...(index && !pip.replacesDefault ? [index] : []),
  ];
  const hasDefault = [...used, ...pip.registries, ...uv.registries].some(({ url }) => url.host === index?.url.host);
  return files && hasDefault ? [...used, files] : used;
}

/** Cargo names its default only when it cannot reach it, so it is given a kind of proxy that does not exist. */
async function ofCargo(ask: Ask, env: Environment, folder: string): Promise<Registry[]> {
  if (cargoSettings(env).replacesDefault) return [];
  await mkdir(join(folder, 'src'));
  await writeFile(join(folder, 'src/lib.rs'), '');
  await writeFile(
    join(folder, 'Cargo.toml'),
    '[package]\nname = "p"\nversion = "0.0.0"\n[dependencies]\nx = "1"\n[workspace]\n',
  );
  const cutOff = { CARGO_HOME: join(folder, 'home'), CARGO_HTTP_PROXY: 'none://none', CARGO_NET_RETRY: '0' };
  const said = await ask('cargo', ['fetch', '--manifest-path', join(folder, 'Cargo.toml')], cutOff, 'stderr');
  const hosts = said.match(/(?<=https:\/\/)[\w.-]+(?=\/config\.json)/) ?? [];
  // Its downloads are on a neighbouring host.
  return hosts
    .flatMap((host) => [host, host.replace(/^index\./, 'static.')])
    .flatMap((host) => indexAt(env, `https://${host}`));
}

async function ofGo(ask: Ask, env: Environment): Promise<Registry[]> {
  const [proxies = '', checksums = ''] = (await ask('go', ['env', 'GOPROXY', 'GOSUMDB'])).split('\n');
  // The checksum database is `NAME+KEY`, and then its address if that is another.
  const database = checksums.split(' ')[1] ?? checksums.split('+', 1)[0] ?? '';
  return [...goProxies(env, proxies), ...goProxies({ NETRC: '/dev/null' }, database)];
}
