import type { Launch } from './launch.ts';
import { compileWordGlob } from './word-glob.ts';
import { type Argument, withMarker } from './words.ts';

const RUNS = /^-(?:exec|ok)(?:dir)?$/;
const RUNNING_ACTIONS = ['-exec', '-execdir', '-ok', '-okdir'];
/** Tests and actions whose next word is data, whatever it looks like. */
const TAKES_VALUE =
  /^-(?:i?(?:l?name|path|wholename|regex)|[acm](?:min|time)|[ac]?newer(?:[aBcm][aBcmt])?|(?:max|min)depth|x?type|user|group|[ug]id|size|perm|inum|links|samefile|fstype|regextype|printf|fprint0?|fls)$/;

/** The commands of `-exec` and its like. */
export function readFind(args: readonly Argument[]): Launch {
  const commands: Argument[][] = [];
  const lastAction = args.findLastIndex((word) => word.known && RUNS.test(word.text));
  const lastEnd = args.findLastIndex((word) => mayBe(word, ';') || mayBe(word, '+'));
  let unsure = false;
  let elsewhere = false;

  for (let index = 0; index < args.length; index += 1) {
    const word = args[index];
    const next = args[index + 1];
    if (!word) break;
    if (!word.known) {
      // As an action it would need a program after it, and then an end.
      const programFollows = word.splits || (next !== undefined && !(next.known && /^[-(!)]/.test(next.text)));
      const endFollows = lastEnd > index + (word.splits ? 0 : 1);
      unsure ||= !word.cut && programFollows && endFollows && RUNNING_ACTIONS.some((action) => mayBe(word, action));
    } else if (word.text === '-fprintf') index += 2;
    else if (TAKES_VALUE.test(word.text)) index += 1;
    else if (RUNS.test(word.text)) {
      const end = endOfAction(args, index + 1);
      const command = args.slice(index + 1, end);
      unsure ||= command.some(
        (part, at) => !part.known && mayBe(part, ';') && index + 1 + at < lastAction && lastAction < end,
      );
      commands.push(command.map((part) => withMarker(part, '{}', args[end]?.text === '+')));
      elsewhere ||= word.text.endsWith('dir');
      index = end;
    }
  }
  return {
    commands,
    folder: elsewhere ? 'unknown' : undefined,
    mustBePaths: args.filter((word) => word.cut || (word.splits && /\{.*-(?:e|o)/s.test(word.value.slice(0, 256)))),
    opaque: unsure ? 'an argument of find that is known only at run time could start a command' : undefined,
  };
}

function endOfAction(args: readonly Argument[], from: number): number {
  for (let index = from; index < args.length; index += 1) {
    const word = args[index];
    if (word?.known && (word.text === ';' || (word.text === '+' && args[index - 1]?.text === '{}'))) return index;
  }
  return args.length;
}

function mayBe(word: Argument, text: string): boolean {
  return word.known ? word.text === text : compileWordGlob(text).possibly(word);
}
