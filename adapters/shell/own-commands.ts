import type { Effect, SimpleCommand } from '../../src/protocol/effect.ts';
import { type Refusal, refuse } from '../../src/protocol/errors.ts';

const BAILIFF = /(?:^|\/)bailiff(?:@[^/]*)?$|(?:^|\/)dist\/src\/cli\/main\.js$/i;
// Programs that start the program that an argument names.
const RUNNERS = /(?:^|\/)(?:npx|npm|pnpm|pnpx|yarn|bun|bunx|deno|node|nodejs|corepack)$/;
const SETS_UP = /^(?:i|install|add|uninstall|remove|update|view|ls|why)$/;

/** Outside a sandbox, Bailiff's own commands act as the operator, so an agent could approve its own holds. */
export function ownCommandIn(effects: readonly Effect[]): Refusal | undefined {
  if (!effects.some(({ command, resource }) => command && isOwn(command, resource))) return undefined;
  return refuse('PATH_PROTECTED', 'an agent may run no bailiff command but `bailiff exec`; ask the user to run it');
}

function isOwn({ words, opaque, unparsed }: SimpleCommand, text: string): boolean {
  const texts = words.map((word) => word.text);
  const [program = '', verb = ''] = texts;
  const at =
    RUNNERS.test(program) && !SETS_UP.test(verb)
      ? texts.findLastIndex((word) => BAILIFF.test(word))
      : BAILIFF.test(program)
        ? 0
        : -1;
  if (at < 0) return Boolean(opaque || unparsed) && /\bbailiff\s+(?!exec\b)[a-z-]/i.test(text);
  const options = texts.slice(at + 2, texts.includes('--', at) ? texts.indexOf('--', at) : undefined);
  return texts[at + 1] !== 'exec' || options.some((word) => /^--(?:home|store)\b/.test(word));
}
