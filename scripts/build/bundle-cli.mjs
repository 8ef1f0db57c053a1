// Node.js spends longer on finding and linking several hundred modules than a command does on its work. So the command
// line is also built as a few large parts, in an archive that src/cli/load-archive.ts reads.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join, relative, resolve } from 'node:path';
import { Script } from 'node:vm';
import { build, transform } from 'esbuild';
import { writeLicenses } from './licenses.mjs';

/** The libraries that every daemon loads, and that read no files of their own. They go in with what they depend on. */
const BUNDLED = [
  '@marcbachmann/cel-js',
  '@noble/ed25519',
  '@opentelemetry/api',
  'chokidar',
  'commander',
  'diff',
  'execa',
  'ignore',
  'ipaddr.js',
  'jsonc-parser',
  'node-diff3',
  'prom-client',
  'smol-toml',
  'unbash',
  'yaml',
  'zod',
];
const isBundled = (path) => BUNDLED.some((name) => `${path}/`.startsWith(`${name}/`));

const built = resolve(process.argv[2]);
const program = join(built, 'src/cli/program.js');
const outdir = join(built, 'src/cli/bundle');

const ownModules = {
  name: 'own-modules',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^[^./]/ }, ({ path, importer }) =>
      importer.startsWith(built) && !isBundled(path) ? { path, external: true } : undefined,
    );
    // A module finds scripts and other files from where it was compiled to, and it is still there too.
    onLoad({ filter: /\.js$/ }, ({ path }) => {
      if (!path.startsWith(built)) return undefined;
      const url = `(new URL(${JSON.stringify(relative(outdir, path))}, archiveUrl).href)`;
      return { contents: readFileSync(path, 'utf8').replaceAll('import.meta.url', url) };
    });
  },
};

const { metafile, outputFiles } = await build({
  entryPoints: [program],
  // Paths in the output are relative to this, so the same sources give the same files.
  absWorkingDir: built,
  outdir,
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  // Of a library that has both, the ES modules can be trimmed to what is used.
  mainFields: ['module', 'main'],
  metafile: true,
  logLevel: 'warning',
  outExtension: { '.js': '.cjs' },
  write: false,
  plugins: [ownModules],
});
const [parts, contents] = [{}, []];
let length = 0;
function add(bytes) {
  contents.push(bytes);
  length += bytes.length;
  return [length - bytes.length, bytes.length];
}
for (const { path, text } of outputFiles) {
  // Any other `import()` is of a library or of an operator's own adapter.
  const requiring = text
    .replace(/\bimport\(("\.\/[\w-]+\.cjs")\)/g, 'Promise.resolve().then(() => require($1))')
    .replace(/\bimport\(/g, 'importModule(');
  // CommonJS loads in a third of the time, and esbuild can split only into ES modules.
  const { code } = await transform(requiring, { format: 'cjs', platform: 'node', minifyWhitespace: true });
  const source = `(function (module, exports, require, importModule, archiveUrl) {'use strict'; ${code}\n})`;
  const filename = `./${basename(path)}`;
  parts[filename] = {
    source: add(Buffer.from(source)),
    compiled: add(new Script(source, { filename }).createCachedData()),
  };
}
const index = Buffer.from(JSON.stringify({ node: `${process.version} ${process.arch}`, parts }));
const indexLength = Buffer.alloc(4);
indexLength.writeUInt32LE(index.length);
mkdirSync(outdir, { recursive: true });
writeFileSync(join(outdir, 'archive'), Buffer.concat([indexLength, index, ...contents]));
writeLicenses(metafile, built, outdir);

const entry = "export const { runCli } = loadArchive(new URL('bundle/archive', import.meta.url), './program.cjs');";
writeFileSync(program, `${readFileSync(join(built, 'src/cli/load-archive.js'), 'utf8')}\n${entry}\n`);
