import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { execa } from 'execa';
import { brokerTraps } from '../../../adapters/broker/traps.ts';
import { ALLOW, assemble } from '../../../adapters/system/seccomp/program.ts';

/** Compiles `least-broker.c` into a folder. Gives a way to run a line of Bash under it, which gives the milliseconds. */
export function leastBroker(folder) {
  const program = join(folder, 'least-broker');
  execFileSync('cc', ['-O2', '-pthread', '-o', program, new URL('least-broker.c', import.meta.url).pathname]);
  const input = assemble(...brokerTraps(), ALLOW);
  return async (line, options) =>
    Number((await execa(program, [line], { ...options, input })).stdout.split('\n').at(-1));
}
