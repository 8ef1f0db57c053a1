// What a project itself points at outside its folder. A session can write these pointers, so they are only offered.
import { readdirSync, readlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { importsIn } from '../../../src/protocol/text/imports.ts';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import { unlessGone } from '../../system/file-users.ts';
import { readSettings } from '../../workspace/secrets/settings-files.ts';

const MANIFESTS = [
  'package.json',
  'Cargo.toml',
  'go.mod',
  'go.work',
  'pyproject.toml',
  'requirements.txt',
  'Gemfile',
  'composer.json',
];
const SIBLING = /(?<=(?:file:|link:|=>\s|path\s?[=:]\s?["']|-e\s|use\s))\.\.\/[\w.@/-]+/g;
const HOSTS_SETTINGS = [
  '.claude/settings.json',
  '.claude/settings.local.json',
  '.mcp.json',
  '.gemini/settings.json',
  '.codex/config.toml',
  'opencode.json',
  'CLAUDE.md',
  'CLAUDE.local.md',
  'GEMINI.md',
];
/** A hook's program, or an import. A rule such as `Read(~/x)` only names a path. */
const IN_HOME = /(?<=[\s"'@])(?:~|\$HOME|\$\{HOME\})\/[\w.@/-]+\.\w+/g;
const MAX_NAMES = 5000;

/** Absolute paths, which may not exist. It looks only where such links usually are. */
export function pointedAtBy(root: string, home: string): string[] {
  const list = (folder: string) =>
    (unlessGone(() => readdirSync(folder, { withFileTypes: true })) ?? []).slice(0, MAX_NAMES);
  const modules = join(root, 'node_modules');
  const scopes = list(modules).flatMap(({ name }) => (name.startsWith('@') ? join(modules, name) : []));
  const linked = [root, modules, ...scopes, join(root, '.venv/bin'), join(root, 'venv/bin')].flatMap((folder) =>
    list(folder).flatMap((entry) =>
      entry.isSymbolicLink() ? resolve(folder, unlessGone(() => readlinkSync(join(folder, entry.name))) ?? '.') : [],
    ),
  );
  const named = MANIFESTS.flatMap((name) => readSettings(join(root, name))?.toString().match(SIBLING) ?? []);
  const inHome = HOSTS_SETTINGS.flatMap((name) => {
    const text = readSettings(join(root, name))?.toString().replaceAll(`${home}/`, '~/') ?? '';
    return (
      (name.endsWith('.md') ? importsIn(text).filter((path) => /^(?:~|\.\.)\//.test(path)) : text.match(IN_HOME)) ?? []
    );
  });
  named.push(...inHome.map((path) => path.replace(/^(?:~|\$\{?HOME\}?)/, home)));
  // An interpreter needs the rest of its installation.
  const paths = [
    ...linked.map((path) => path.replace(/\/bin\/python[\d.]*$/, '')),
    ...named.map((path) => resolve(root, path)),
  ];
  return [...new Set(paths)].filter((path) => !isWithin(root, path));
}
