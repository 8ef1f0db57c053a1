import { createRequire } from 'node:module';
import type { RE2JS } from 're2js';

const load = createRequire(import.meta.url);

/** Compiles an RE2 expression, which matches in linear time. Few policies have one, so the library is loaded only now. */
export function compileLinear(pattern: string): RE2JS {
  return (load('re2js') as typeof import('re2js')).RE2JS.compile(pattern);
}
