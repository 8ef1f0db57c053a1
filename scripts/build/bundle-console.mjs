// The console is one script and one style sheet, with its libraries inside, so that it asks nothing of any other site.
import { join } from 'node:path';
import { build } from 'esbuild';
import { writeLicenses } from './licenses.mjs';

const PAGE = 'src/console/page';
const outdir = join(process.argv[2], PAGE);

const { metafile } = await build({
  entryPoints: ['main.tsx', 'main.css', 'index.html', 'mark.svg', 'mark-held.svg'].map((name) => join(PAGE, name)),
  loader: { '.html': 'copy', '.svg': 'copy' },
  outdir,
  bundle: true,
  format: 'esm',
  target: 'es2023',
  metafile: true,
  logLevel: 'warning',
});
writeLicenses(metafile, process.cwd(), outdir);
