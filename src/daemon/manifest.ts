import { hash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { BailiffError } from '../protocol/errors.ts';

const TOP = fileURLToPath(new URL('../../..', import.meta.url));
const MANIFEST = join(TOP, 'dist', 'manifest.json');

function digestOf(path: string): string | undefined {
  try {
    return hash('sha256', readFileSync(join(TOP, path)));
  } catch {
    return undefined;
  }
}

/** The build's last step. */
export function writeManifest(): void {
  const paths = ['dist', 'policies'].flatMap((folder) =>
    readdirSync(join(TOP, folder), { recursive: true, encoding: 'utf8' }).map((path) => `${folder}/${path}`),
  );
  const isLoaded = (path: string): boolean => !path.endsWith('.d.ts') && join(TOP, path) !== MANIFEST;
  const files = paths.filter((path) => isLoaded(path) && statSync(join(TOP, path)).isFile()).sort();
  const digests = Object.fromEntries(files.map((path) => [path, digestOf(path)]));
  // A daemon may be starting.
  writeFileSync(`${MANIFEST}.${process.pid}`, JSON.stringify(digests, null, 1));
  renameSync(`${MANIFEST}.${process.pid}`, MANIFEST);
}

/** It differs whenever one of Bailiff's own files does, so it tells a daemon that was started before an upgrade. */
export function buildId(): string | undefined {
  if (!existsSync(MANIFEST)) return undefined;
  // The archive is made from the other files, and V8's compiled code in it differs between two builds of them.
  return hash('sha256', readFileSync(MANIFEST, 'utf8').replace(/^.*bundle\/archive.*$/m, ''));
}

/** Throws if one of Bailiff's own files is not as it was built. Gives the number that it checked. */
export function checkInstalledFiles(): number {
  const broken = (cause: string) =>
    new BailiffError('INSTALL_DAMAGED', `${cause}; install Bailiff again, or in a clone run \`npm run build\``);
  let listed: [string, string][];
  try {
    listed = Object.entries(JSON.parse(readFileSync(MANIFEST, 'utf8')));
  } catch {
    throw broken(`${MANIFEST} is missing or unreadable`);
  }
  if (listed.length === 0) throw broken(`${MANIFEST} lists nothing`);
  for (const [path, digest] of listed) {
    const found = digestOf(path);
    if (found !== digest) throw broken(`${join(TOP, path)} ${found ? 'was changed after it was built' : 'is missing'}`);
  }
  return listed.length;
}
