import type { Home } from './paths.ts';

// Not imported, to keep hooks quick.
const { readFileSync } = process.getBuiltinModule('node:fs');

export interface Address {
  readonly socket: string;
  readonly url?: string;
  readonly pid?: number;
  readonly store?: string;
  /** Which build of Bailiff it runs. */
  readonly build?: string;
}

/** Where this home's daemon listens, if it is running. Only connecting shows whether it is. */
export function findAddress(home: Home, env: NodeJS.ProcessEnv = process.env): Address {
  try {
    return JSON.parse(readFileSync(home.address, 'utf8'));
  } catch {
    return { socket: env.BAILIFF_SOCKET || home.socket };
  }
}
