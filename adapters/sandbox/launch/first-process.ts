import { readdirSync, readFileSync } from 'node:fs';
import { sandboxUnavailable } from '../../confinement/bubblewrap.ts';

/** The folder of a sandbox's first process, in the `/proc` of the outer namespaces that process `outer` made. */
export function firstProcessBelow(outer: number): string {
  const proc = `/proc/${outer}/root/proc`;
  const isFirst = (pid: string) => /^NSpid:\t\d+\t1$/m.test(readFileSync(`${proc}/${pid}/status`, 'utf8'));
  const pid = readdirSync(proc).find((name) => /^\d+$/.test(name) && isFirst(name));
  if (pid === undefined) throw sandboxUnavailable('it ended as soon as it had started');
  return `${proc}/${pid}`;
}
