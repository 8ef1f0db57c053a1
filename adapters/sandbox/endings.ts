import { constants } from 'node:os';
import type { Outcome } from '../../src/engine/adapter.ts';
import { ActionError } from '../../src/protocol/errors.ts';
import type { Controller } from './launch/cgroup.ts';
import type { Limits } from './settings.ts';

const LIMIT_OF: Record<Controller, keyof Limits> = { memory: 'memory_bytes', pids: 'processes' };

export function overLimit(name: keyof Limits, limits: Limits): ActionError {
  const remedy = `do less in one command, or raise sandbox.limits.${name} in config.yaml`;
  return new ActionError('LIMIT_EXCEEDED', `the command passed its ${name} limit of ${limits[name]}; ${remedy}`);
}

/** The limit that made a command fail, if one did. A shell reports death by a signal as 128 plus its number. */
export function limitBehind(exitCode: number, exhausted: Controller | undefined): keyof Limits | undefined {
  if (exhausted) return LIMIT_OF[exhausted];
  if (exitCode === 128 + constants.signals.SIGXCPU) return 'cpu_seconds';
  return exitCode === 128 + constants.signals.SIGXFSZ ? 'staged_bytes' : undefined;
}

export function exitFailure(exitCode: number): Outcome['failure'] {
  if (exitCode === 0) return undefined;
  const wasFiltered = exitCode === 128 + constants.signals.SIGSYS;
  const hint = wasFiltered ? "the sandbox's system-call filter ends a 32-bit program so" : 'see its output';
  return { code: 'EXIT_NONZERO', message: `the command exited with code ${exitCode}; ${hint}` };
}
