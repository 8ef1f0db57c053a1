// What the user's own MCP servers, hooks and providers need from outside a session.
import { existsSync, realpathSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { isWithin } from '../../protocol/text/is-within.ts';
import { isTable } from '../settings-file.ts';

/** A program beside one of these needs the rest of its folder. */
const PACKAGE_FILES = ['package.json', 'pyproject.toml', 'pyvenv.cfg'];
const VARIABLE = /\$\{?([A-Za-z_]\w*)|\{env:(\w+)\}/g;
/** Settings whose values are the names of variables. */
const NAMES_VARIABLES = /^(envKey|env_key|env_vars|env_http_headers|bearer_token_env_var|allowedEnvVars)$/;
const NAMES_ADDRESS = /^(url|httpUrl|base_?url|api)$|_(BASE_)?(URL|ENDPOINT)$/i;
const PATH = /(?<=^|[\s"'=:,])(?:file:\/\/)?(?:~|\$HOME|\$\{HOME\})?\/[^\s"';&|<>(){}]+/g;

export interface References {
  readonly variables: ReadonlySet<string>;
  readonly urls: readonly string[];
  /** Files that exist, or the packages that they belong to. A folder that is only named is not opened. */
  readonly paths: readonly string[];
  /** Those folders. */
  readonly folders: readonly string[];
}

export function referencesIn(settings: unknown, userHome: string): References {
  const texts = textsOf(settings, []);
  const variables = texts.flatMap(({ keys, text }) =>
    keys.some((key) => NAMES_VARIABLES.test(key))
      ? [text]
      : [...text.matchAll(VARIABLE)].map((it) => it[1] ?? it[2] ?? ''),
  );
  const urls = texts.filter(({ keys }) => NAMES_ADDRESS.test(keys.at(-1) ?? '')).map(({ text }) => text);
  const named = texts
    .flatMap(({ text }) => [text, ...(text.match(PATH) ?? [])])
    .map((path) => path.replace(/^file:\/\//, '').replace(/^(~|\$HOME|\$\{HOME\})(?=\/)/, userHome))
    .filter((path) => path.startsWith('/') && existsSync(path));
  const paths = named.flatMap((path) => {
    if (!statSync(path).isFile()) return isPackage(path) && !isWithin(path, userHome) ? [path] : [];
    return [path, realpathSync(path)].map((file) => packageAround(file, userHome) ?? file);
  });
  return {
    variables: new Set(variables),
    urls,
    paths: [...new Set(paths)],
    folders: named.filter((path) => statSync(path).isDirectory() && !paths.includes(path) && !isWithin(path, userHome)),
  };
}

/** Fills in `${NAME}`, `${NAME:-usual}` and `{env:NAME}`, as the hosts do. */
export function withVariables(text: string, env: Readonly<Record<string, string | undefined>>): string {
  const reference = /\$\{(\w+)(?::-([^}]*))?\}|\{env:(\w+)\}/g;
  return text.replace(reference, (_, name, usual, other) => env[name ?? other] ?? usual ?? '');
}

/** A URL as `host:port`, a pattern as it is, and nothing for anything else. */
export function endpointOf(address: string): string[] {
  if (/^[\w.*-]+$/.test(address)) return [`${address}:443`];
  const url = URL.canParse(address) ? new URL(address) : undefined;
  if (!url || !/^(http|ws)s?:$/.test(url.protocol) || !/^[\w.:[\]-]+$/.test(url.hostname)) return [];
  return [`${url.hostname}:${url.port || (url.protocol.endsWith('s:') ? 443 : 80)}`];
}

function textsOf(value: unknown, keys: readonly string[]): { keys: readonly string[]; text: string }[] {
  if (typeof value === 'string') return [{ keys, text: value }];
  if (Array.isArray(value)) return value.flatMap((item) => textsOf(item, keys));
  return isTable(value) ? Object.entries(value).flatMap(([key, member]) => textsOf(member, [...keys, key])) : [];
}

function packageAround(path: string, userHome: string): string | undefined {
  const installed = /^.*?\/node_modules(?=\/)/.exec(path)?.[0];
  const folder = dirname(path);
  if (installed || isWithin(folder, userHome)) return installed;
  return isPackage(folder) ? folder : packageAround(folder, userHome);
}

function isPackage(folder: string): boolean {
  return PACKAGE_FILES.some((name) => existsSync(join(folder, name)));
}
