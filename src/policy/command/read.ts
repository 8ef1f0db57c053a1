import { runInNewContext } from 'node:vm';
import { errnoOf } from '../../protocol/errors.ts';
import { Findings, type Frame, TooComplex } from './findings.ts';
import { LineReader } from './line.ts';
import { START } from './places.ts';
import type { Reading, Surroundings } from './reading.ts';
import { literal } from './words.ts';

export type { Reading, RedirectedFile, Surroundings } from './reading.ts';

const QUICK_LENGTH = 4096;
const BASE_LIMIT_MS = 2000;
const CHARACTERS_PER_MS = 2000;

/** Finds every simple command that a Bash line or an argument list would start. It runs nothing. */
export function readCommand(
  input: { readonly command: string } | { readonly argv: readonly string[] },
  { env = {}, onPath }: Surroundings,
): Reading {
  const words = 'argv' in input ? input.argv.map(literal) : [];
  const text = 'argv' in input ? words.map((word) => word.source).join(' ') : input.command;
  const findings = new Findings(text);
  const reader = new LineReader(findings, onPath);
  const frame: Frame = {
    source: text,
    depth: 0,
    functions: new Set(),
    steered: false,
    repeats: false,
    floats: false,
    posix: false,
    sketch: false,
  };

  try {
    if (text.includes('\0')) findings.unparsed(`a NUL character at offset ${text.indexOf('\0')}`);
    for (const [name, value] of Object.entries(env)) {
      reader.invoker.set(name, literal(value), frame);
      findings.preloaded ||= /^(?:LD|DYLD)_/.test(name);
    }
    withinTimeLimit(text.length, () => {
      if ('argv' in input) reader.invoker.invoke({ text, words, byShell: false }, frame, START);
      else reader.read(text, frame, START);
    });
  } catch (error) {
    findings.unparsed(`${limitPassed(error)}; put it in a script, or split it up`);
  }
  return findings.finish();
}

/** The parser takes quadratic time on some contrived lines, and only `vm` can interrupt code that does not yield. */
function withinTimeLimit(length: number, work: () => void): void {
  if (length <= QUICK_LENGTH) work();
  else runInNewContext('work()', { work }, { timeout: BASE_LIMIT_MS + Math.ceil(length / CHARACTERS_PER_MS) });
}

function limitPassed(error: unknown): string {
  if (error instanceof TooComplex) return error.message;
  // The stack ran out, in the parser or in the walk of a long chain.
  if (error instanceof RangeError) return 'it is nested too deeply';
  if (errnoOf(error) === 'ERR_SCRIPT_EXECUTION_TIMEOUT') return 'it is too long or nested to be read in time';
  throw error;
}
