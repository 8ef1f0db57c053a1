import { readFileSync } from 'node:fs';
import { isWithin } from '../../src/protocol/text/is-within.ts';

/** Where something is mounted below a folder, as this thread sees it. */
export function mountPointsBelow(folder: string): string[] {
  const unescaped = (path: string) => path.replace(/\\(\d{3})/g, (_, code) => String.fromCharCode(Number(`0o${code}`)));
  return readFileSync('/proc/thread-self/mountinfo', 'utf8')
    .split('\n')
    .map((line) => unescaped(line.split(' ')[4] ?? ''))
    .filter((path) => path !== '' && path !== folder && isWithin(folder, path));
}
