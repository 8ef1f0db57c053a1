// What Bailiff makes of a program that an editor or an SDK names.
import { closeSync, existsSync, openSync, readdirSync, readSync, realpathSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { basename, delimiter, dirname, isAbsolute, join } from 'node:path';
import { HOSTS } from '../../hosts/table.ts';
import { isWithin } from '../../protocol/text/is-within.ts';

const INTERPRETER = /^(?:node|nodejs|bun|npx|bunx|python[\d.]*|bash|sh)$/;
/** Where VS Code's extensions keep the hosts that they bring. */
const BUNDLED: Readonly<Record<string, readonly [extension: string, program: string]>> = {
  claude: ['anthropic.claude-code-', 'resources/native-binary/claude'],
  codex: ['openai.chatgpt-', `bin/linux-${process.arch === 'x64' ? 'x86_64' : 'aarch64'}/codex`],
};

/** The program, and the script if that is an interpreter. */
function programsOf([program = '', ...args]: readonly string[]): string[] {
  const script = INTERPRETER.test(basename(program)) ? args.find((word) => !word.startsWith('-')) : undefined;
  return script === undefined ? [program] : [program, script];
}

/** Goes by the program's name, or by that of its package. */
export function hostOf(argv: readonly string[]): string | undefined {
  const program = programsOf(argv).at(-1) ?? '';
  const paths = [program, ...(isAbsolute(program) && existsSync(program) ? [realpathSync(program)] : [])];
  const names = paths.flatMap((path) => [
    basename(path),
    /.*\/node_modules\/(?:@[^/]+\/)?([^/]+)/.exec(path)?.[1] ?? '',
  ]);
  const isNamed = (host: string) => new RegExp(`^${host}(?:-(?:ai|cli|code|agent|acp|sdk|linux)\\b.*|[.@].*)?$`);
  return [...HOSTS.keys()].find((host) => names.some((name) => isNamed(host).test(name)));
}

/** What a session must be shown so that these programs run. A path through `workspaces` is an agent's word, and shows nothing. */
export function installationsOf(argv: readonly string[], workspaces: readonly string[]): string[] {
  const isAgents = (path: string): boolean =>
    path !== '/' && (workspaces.some((root) => isWithin(root, realpathSync(path))) || isAgents(dirname(path)));
  const files = programsOf(argv).filter((path) => isAbsolute(path) && existsSync(path) && statSync(path).isFile());
  return files
    .filter((path) => !isAgents(path))
    .flatMap((path) => {
      const real = realpathSync(path);
      const around = (isScript(real) ? /^.*?\/node_modules(?=\/)/.exec(real)?.[0] : undefined) ?? packageAround(real);
      const isApart = around !== undefined && !workspaces.some((root) => isWithin(around, root));
      return [isApart ? around : real, path];
    });
}

/** A host's program: by its name if PATH has it, or else the newest that an extension of VS Code has brought. */
export function programFor(host: string): string {
  const [prefix, program] = BUNDLED[host] ?? [];
  if (!prefix || !program || folderOnPath(host)) return host;
  const found = ['.vscode', '.vscode-server', '.vscode-oss', '.cursor']
    .map((name) => join(homedir(), name, 'extensions'))
    .flatMap((folder) => (existsSync(folder) ? readdirSync(folder) : []).map((name) => join(folder, name, program)))
    .filter((path) => path.includes(`/extensions/${prefix}`) && existsSync(path));
  return found.sort(new Intl.Collator('en', { numeric: true }).compare).at(-1) ?? host;
}

export function folderOnPath(name: string): string | undefined {
  return (process.env.PATH ?? '')
    .split(delimiter)
    .find((folder) => isAbsolute(folder) && existsSync(join(folder, name)));
}

function packageAround(path: string): string | undefined {
  const folder = dirname(path);
  if (isWithin(folder, homedir()) || folder === '/tmp') return undefined;
  return ['package.json', 'pyvenv.cfg'].some((name) => existsSync(join(folder, name))) ? folder : packageAround(folder);
}

function isScript(path: string): boolean {
  const [file, start] = [openSync(path, 'r'), Buffer.alloc(4)];
  readSync(file, start);
  closeSync(file);
  return start.toString('latin1') !== '\x7fELF';
}
