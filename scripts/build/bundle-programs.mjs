// Each of these programs starts before something that a person waits for, and one file loads quicker than twenty.
import { join } from 'node:path';
import { build } from 'esbuild';

const common = {
  absWorkingDir: join(process.cwd(), process.argv[2]),
  outdir: '.',
  outbase: '.',
  allowOverwrite: true,
  bundle: true,
  platform: 'node',
  logLevel: 'warning',
};

await build({ ...common, entryPoints: ['src/cli/hook/run.js'], format: 'esm', external: ['./without-daemon.js'] });
// Node.js starts a CommonJS file a quarter sooner, and in less memory.
await build({
  ...common,
  entryPoints: ['broker/main', 'sandbox/monitor/main', 'sandbox/network/bridge', 'sandbox/renames/thread'].map(
    (name) => `adapters/${name}.js`,
  ),
  format: 'cjs',
  outExtension: { '.js': '.cjs' },
  define: { 'import.meta.url': '__filename' },
});
