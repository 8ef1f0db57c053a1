import { BailiffError, messageOf } from '../errors.ts';
import { compilePathGlob, expandBraces, segmentsOf } from './glob.ts';
import { isWithin } from './is-within.ts';

/** Whether a path is one of these, or matches one as a glob, or lies below such a path. No glob reaches into git's folder. */
export function pathFilter(patterns: readonly string[]): (path: string) => boolean {
  const globs = patterns
    .filter((it) => /[*?[{]/.test(it))
    .flatMap(alternativesOf)
    .map((it) => compilePathGlob(`${it}/**`));
  return (path) => {
    if (patterns.some((top) => isWithin(top, path))) return true;
    const names = segmentsOf(path);
    return !names.includes('.git') && globs.some((glob) => glob.matches(names));
  };
}

function alternativesOf(pattern: string): string[] {
  try {
    return expandBraces(pattern);
  } catch (error) {
    throw new BailiffError('BAD_REQUEST', `${pattern} cannot be used, since ${messageOf(error)}; give a simpler one`);
  }
}
