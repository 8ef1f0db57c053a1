import { mayStartWith } from './word-glob.ts';
import { type Argument, after, startOf } from './words.ts';

/**
 * A program's options, separated by spaces: `-v` takes no value, `-n=` takes one, and `-i?` takes one only if it is
 * attached.
 */
export type OptionSpec = string;

export interface ParsedOptions {
  /** Each option as it was spelled, with its value. */
  readonly given: readonly (readonly [name: string, value: Argument | undefined])[];
  /** From the first word that is no option. */
  readonly operands: readonly Argument[];
}

/** Reads leading options as getopt does. Undefined when the text does not tell where they end. */
export function parseOptions(args: readonly Argument[], spec: OptionSpec): ParsedOptions | undefined {
  const declared = new Set(spec.split(' '));
  const given: [string, Argument | undefined][] = [];
  let index = 0;
  for (let word = args[0]; word && mayStartWith(word, '-') && word.text !== '-'; word = args[index]) {
    const start = startOf(word);
    // A word that is wholly unknown is left to the caller, which knows whether an operand may be.
    if (start === '') break;
    index += 1;
    if (word.known && start === '--') break;
    if (word.splits) return undefined;
    const options = splitCluster(start);
    for (const [position, [name, end]] of options.entries()) {
      const attached = end < start.length || !word.known || start.endsWith('=');
      if (attached && (declared.has(`${name}=`) || declared.has(`${name}?`))) {
        if (name.startsWith('--') && !start.includes('=')) return undefined;
        given.push([name, after(word, end)]);
        break;
      }
      if (declared.has(`${name}=`)) {
        const value = args[index++];
        if (value?.splits) return undefined;
        given.push([name, value]);
      } else if ((declared.has(name) || declared.has(`${name}?`)) && (word.known || position < options.length - 1)) {
        given.push([name, undefined]);
      } else return undefined;
    }
    if (options.length === 0) return undefined;
  }
  return { given, operands: args.slice(index) };
}

export function hasOption(options: ParsedOptions, names: string): boolean {
  return valuesOf(options, names).length > 0;
}

export function valuesOf(options: ParsedOptions, names: string): (Argument | undefined)[] {
  const wanted = names.split(' ');
  return options.given.filter(([name]) => wanted.includes(name)).map(([, value]) => value);
}

const MAX_CLUSTER = 32;

/** The options in `-abc` or `--name=value`, each with the place where its value would start. */
function splitCluster(text: string): [name: string, end: number][] {
  if (text.startsWith('--')) {
    const equals = text.indexOf('=');
    return [equals < 0 ? [text, text.length] : [text.slice(0, equals), equals + 1]];
  }
  const letters = text.slice(1, MAX_CLUSTER).split('');
  const options = letters.map((letter, index): [string, number] => [`-${letter}`, index + 2]);
  return text.length > MAX_CLUSTER ? [...options, ['', text.length]] : options;
}
