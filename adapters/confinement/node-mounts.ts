import { realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { isWithin } from '../../src/protocol/text/is-within.ts';
import { SYSTEM_FOLDERS } from './bubblewrap.ts';

/** Bubblewrap's arguments that show Node.js, these folders of Bailiff's own code, and the libraries with these entry files. */
export function nodeMounts(folders: readonly string[], libraries: readonly string[]): string[] {
  const node = realpathSync(process.execPath);
  const manifest = createRequire(import.meta.url).resolve('#package');
  // The libraries are looked for beside the manifest, even if a link leads from there to where they lie.
  const own = [...folders, manifest, join(manifest, '../node_modules')];
  const paths = new Set([join(node, '../../lib'), node, ...own, ...libraries.map(packagesFolder)]);
  const isOutsideSystem = (path: string) => !SYSTEM_FOLDERS.some((folder) => isWithin(folder, path));
  return [...paths].filter(isOutsideSystem).flatMap((path) => ['--ro-bind-try', path, path]);
}

/** The outermost `node_modules` above a library, which also holds what the library depends on. */
function packagesFolder(path: string): string {
  return /^.*?\/node_modules(?=\/)/.exec(path)?.[0] ?? dirname(path);
}
