import type { Readable } from 'node:stream';
import type { Destination } from '../http/destination.ts';

export const MAX_LIST_BYTES = 64 * 1024 * 1024;

/** A repository elsewhere, reached with the user's own credentials. Making one contacts nobody. */
export interface Remote {
  /** The real address, as a person is shown it and rules match it. */
  readonly address: string;
  /** A folder of this machine has none. */
  readonly destination: Destination | undefined;
  /** The refs and capabilities that it announces to one who pushes. */
  advertise(signal: AbortSignal): Promise<string[]>;
  /** Sends a push's commands and pack, and gives the list with which it answers. */
  send(commands: Buffer, pack: Readable | undefined, bytes: number, signal: AbortSignal): Promise<string[]>;
}
