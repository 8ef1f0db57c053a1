import { readFileSync } from 'node:fs';

/**
 * Whether this thread is a `git clone` that would copy a file if it could not link it. An overlay gives the new name of a
 * file from below another inode number, and from version 2.45 git takes that for an attack and stops. So it is made to
 * copy, which costs nothing more: the overlay copies a file in order to link it.
 */
export function isCloneThatCanCopy(thread: number): boolean {
  const [program = '', ...words] = readFileSync(`/proc/${thread}/cmdline`, 'latin1').split('\0');
  const mustLink = words.some((word) => /^(?:--local|-[a-z]*l[a-z]*)$/.test(word));
  return /(?:^|\/)git$/.test(program) && words.includes('clone') && !mustLink;
}
