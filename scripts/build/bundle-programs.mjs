// Each of these programs starts before something that a person waits for, and one file loads quicker than twenty.
import { join } from 'node:path';
import { build } from 'esbuild';

const PROGRAMS = ['src/cli/hook/run.js', 'adapters/broker/main.js', 'adapters/sandbox/monitor/main.js'];

await build({
  entryPoints: PROGRAMS,
  absWorkingDir: join(process.cwd(), process.argv[2]),
  outdir: '.',
  outbase: '.',
  allowOverwrite: true,
  bundle: true,
  platform: 'node',
  format: 'esm',
  external: ['./without-daemon.js'],
  logLevel: 'warning',
});
