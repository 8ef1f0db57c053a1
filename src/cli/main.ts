#!/usr/bin/env node
const args = process.argv.slice(2);
// Without a listener, this signal would open Node's debugger to every user of the machine.
process.on('SIGUSR1', () => {});

if (args[0] === 'hook' && !args.some((word) => word === '--help' || word === '-h')) {
  // A host carries on when its hook crashes, and stops only at code 2. Nor does a hook wait for the parser to load.
  const block = (error: unknown): never => {
    process.stderr.write(`bailiff: blocked, since the hook failed: ${(error as Error)?.message ?? error}\n`);
    return process.exit(2);
  };
  process.on('uncaughtException', block).on('SIGTERM', block).on('SIGINT', block);
  await import('./hook/run.ts').then(({ runHook }) => runHook(args.slice(1))).catch(block);
} else {
  process.exitCode = await (await import('./program.ts')).runCli(args);
}
