import { Findings, type Frame, TooComplex } from './findings.ts';
import { LineReader } from './line.ts';
import { START } from './places.ts';
import type { Reading, Surroundings } from './reading.ts';
import { literal } from './words.ts';

export type { Reading, RedirectedFile, Surroundings } from './reading.ts';

/** Finds every simple command that a Bash line or an argument list would start. It runs nothing, and never throws. */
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
    if ('argv' in input) reader.invoker.invoke({ text, words, byShell: false }, frame, START);
    else reader.read(text, frame, START);
  } catch (error) {
    // A RangeError is a stack that ran out, in the parser or in the walk of a long chain.
    if (!(error instanceof TooComplex || error instanceof RangeError)) throw error;
    const why = error instanceof TooComplex ? error.message : 'it is nested too deeply';
    findings.unparsed(`${why}; put it in a script, or split it up`);
  }
  return findings.finish();
}
