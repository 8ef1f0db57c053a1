import { tryLock } from '../home/lock.ts';
import { makeHome } from '../home/make-home.ts';
import type { Home } from '../home/paths.ts';

/** Makes the home, and takes its lock unless another process has it. */
export function claimHome(home: Home): (() => void) | undefined {
  makeHome(home);
  return tryLock(home);
}
