import { basename, delimiter, dirname, isAbsolute, join } from 'node:path';
import { isWithin } from '../../src/protocol/text/is-within.ts';
import { findProgram, isProgram } from '../confinement/programs.ts';
import { realPathOf } from '../paths/real-path.ts';

/**
 * Says whether a program word is the program that its base name finds on the daemon's PATH. One that lies in the
 * workspace never is, even where the PATH leads there: an agent could have written it.
 */
export function pathCheckFor(root: string): (program: string) => boolean {
  const folders = (process.env.PATH ?? '').split(delimiter).filter((folder) => isAbsolute(folder));
  let found: readonly string[] | undefined;
  return (program) => {
    found ??= folders.filter((folder) => [folder, realPathOf(folder) ?? folder].some((it) => isWithin(root, it)));
    const inWorkspace = found;
    if (!program.includes('/')) return !inWorkspace.some((folder) => isProgram(join(folder, program)));
    const folder = dirname(program);
    const isFixed = ['/bin', '/usr/bin', ...folders].includes(folder) && !inWorkspace.includes(folder);
    const usual = isFixed ? findProgram(basename(program), [root]) : undefined;
    return usual !== undefined && realPathOf(usual) === realPathOf(program);
  };
}
