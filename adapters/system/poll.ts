import type { Libc } from './libc.ts';

const POLLIN = 1;

/** Waits until one of these descriptors can be read or has ended, and says of each whether it has. -1 waits for ever. */
export type Poll = (descriptors: readonly number[], timeoutMs: number) => boolean[];

export function poller(libc: Libc): Poll {
  const poll = libc.declare('int poll(void *, unsigned long, int)');
  // Each `struct pollfd` is two words, and the upper half of the second is what happened.
  let waits = new Int32Array(0);
  return (descriptors, timeoutMs) => {
    if (waits.length < 2 * descriptors.length) waits = new Int32Array(2 * descriptors.length);
    for (const [index, descriptor] of descriptors.entries())
      [waits[2 * index], waits[2 * index + 1]] = [descriptor, POLLIN];
    poll(waits, descriptors.length, timeoutMs);
    return descriptors.map((_, index) => waits[2 * index + 1] !== POLLIN);
  };
}
