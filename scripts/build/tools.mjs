// Installs what a build needs, at the versions in the lock file, and none of the test tools. A fresh clone needs this,
// and so does npm's own clone for a global install from git, to which npm gives no packages.
// Its arguments are further options for npm.
import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';

const manifest = JSON.parse(fs.readFileSync('package.json', 'utf8'));
const sources = ['src', 'adapters', 'scripts']
  .flatMap((top) => fs.readdirSync(top, { recursive: true }).map((path) => join(top, path)))
  .filter((path) => /\.(?:tsx?|mjs)$/.test(path))
  .map((path) => fs.readFileSync(path, 'utf8'))
  .join('\n');
const isImported = (name) => sources.includes(` from '${name}'`) || sources.includes(` from '${name}/`);
const isNeeded = (name) =>
  /^(?:typescript$|@types\/)/.test(name) || (isImported(name) && !manifest.peerDependencies[name]);
const devDependencies = Object.fromEntries(Object.entries(manifest.devDependencies).filter(([name]) => isNeeded(name)));

// The npm that started this passes its own settings down.
const inherited = /^(?:npm_config_(?:global|prefix|local_prefix|location|force|dry_run|allow_scripts|json)$|_PACOTE_)/i;
const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !inherited.test(name)));
const flags = [
  '--include=dev',
  '--include=optional',
  '--ignore-scripts',
  '--no-audit',
  '--no-fund',
  '--loglevel=error',
  ...process.argv.slice(2),
];

console.error('Installing the packages that a build needs.');
const folder = fs.mkdtempSync('.dist-');
try {
  const { name, version, dependencies, optionalDependencies } = manifest;
  const needs = { name, version, dependencies, optionalDependencies, devDependencies };
  fs.writeFileSync(join(folder, 'package.json'), JSON.stringify(needs));
  fs.copyFileSync('package-lock.json', join(folder, 'package-lock.json'));
  execFileSync('npm', ['install', ...flags], { cwd: folder, env, stdio: ['ignore', 2, 2] });
  fs.rmSync('node_modules', { recursive: true, force: true });
  fs.renameSync(join(folder, 'node_modules'), 'node_modules');
} finally {
  fs.rmSync(folder, { recursive: true, force: true });
}
