// sync.mjs --sources       prints a hash of all that a build is made from
// sync.mjs --is-fresh      exits 0 if dist/ was built from those, and is undamaged
// sync.mjs FOLDER SOURCES  makes dist/ equal to a new build
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';

const SOURCES = ['src', 'adapters', 'policies', 'scripts', 'package.json', 'package-lock.json', 'tsconfig.json'];
const STAMP = 'dist/.built.json';

function filesIn(folder) {
  if (!fs.existsSync(folder)) return [];
  const paths = fs.readdirSync(folder, { recursive: true });
  return paths.filter((path) => fs.statSync(join(folder, path), { throwIfNoEntry: false })?.isFile()).sort();
}

function hashOfSources() {
  const hash = createHash('sha256');
  for (const source of SOURCES.filter((path) => fs.existsSync(path))) {
    const files = fs.statSync(source).isFile() ? [source] : filesIn(source).map((path) => join(source, path));
    for (const file of files) hash.update(`\0${file}\0`).update(fs.readFileSync(file));
  }
  return hash.digest('hex');
}

function readStamp() {
  try {
    return JSON.parse(fs.readFileSync(STAMP, 'utf8'));
  } catch {
    return {};
  }
}

const manifest = () => import('../../dist/src/daemon/manifest.js');

async function isFresh() {
  try {
    return readStamp().sources === hashOfSources() && (await manifest()).checkInstalledFiles() > 0;
  } catch {
    return false;
  }
}

async function sync(built, sources) {
  fs.rmSync(STAMP, { force: true });
  const [fresh, old] = [filesIn(built), new Set(filesIn('dist'))];
  // New files go first, so that none is imported before it is there.
  for (const path of [...fresh.filter((it) => !old.has(it)), ...fresh.filter((it) => old.has(it))]) {
    const [from, to] = [join(built, path), join('dist', path)];
    const isSame = old.delete(path) && fs.readFileSync(from).equals(fs.readFileSync(to));
    if (isSame && fs.statSync(from).mode === fs.statSync(to).mode) continue;
    fs.mkdirSync(dirname(to), { recursive: true });
    fs.renameSync(from, to);
  }
  old.delete('manifest.json');
  for (const path of old) fs.rmSync(join('dist', path), { force: true });
  (await manifest()).writeManifest();
  fs.writeFileSync(STAMP, JSON.stringify({ sources }));
}

const [first, second] = process.argv.slice(2);
if (first === '--sources') console.log(hashOfSources());
else if (first === '--is-fresh') process.exitCode = (await isFresh()) ? 0 : 1;
else await sync(first, second);
