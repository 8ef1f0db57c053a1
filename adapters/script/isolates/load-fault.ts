import { execa } from 'execa';

const TRIAL = 'new (require(process.argv[1]).Isolate)().createContextSync().evalSync("1")';

/**
 * Why this copy of isolated-vm does not work here, or undefined if it does. A ready-made binary may need a newer C library,
 * or another build of Node.js, and can crash the process that loads it. So a process of its own tries it.
 */
export async function loadFault(module: string): Promise<string | undefined> {
  const options = { cwd: '/', env: {}, extendEnv: false, stdin: 'ignore', reject: false, timeout: 60_000 } as const;
  const { failed, stderr, signal, exitCode } = await execa(
    process.execPath,
    ['--no-node-snapshot', '-e', TRIAL, module],
    options,
  );
  if (!failed) return undefined;
  return (
    /^\w*Error: (.{1,300})/m.exec(stderr)?.[1] ??
    (stderr.trim().split('\n').at(-1)?.slice(0, 300) || `it ended with ${signal ?? exitCode}`)
  );
}
