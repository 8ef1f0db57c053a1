import { createRequire } from 'node:module';

export const VERSION: string = createRequire(import.meta.url)('#package').version;

/** What to say of a daemon that is not of this installation's build. */
export const OTHER_BUILD = {
  detail: 'the running daemon is of another version of Bailiff',
  remedy: 'run `bailiff stop` once its sessions have ended, and the next session starts this one',
};
