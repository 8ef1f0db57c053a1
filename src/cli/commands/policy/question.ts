import { existsSync, realpathSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import type { Command } from 'commander';
import { payload, SHORTHAND_KEYS } from '../../../policy/load/schema.ts';
import type { Policy } from '../../../policy/policy.ts';
import { type Judgement, judgementOf } from '../../../policy/tools/examples.ts';
import { BailiffError, messageOf } from '../../../protocol/errors.ts';
import { isWithin } from '../../../protocol/text/is-within.ts';
import { shellLine } from '../../../protocol/text/shell-line.ts';

export interface QuestionOptions {
  readonly read?: string;
  readonly write?: string;
  readonly delete?: string;
  readonly run?: string;
  readonly net?: string;
  readonly action?: string;
  readonly resource?: string;
  readonly params?: string;
  readonly actor?: string;
  readonly confidence?: string;
  readonly tainted?: boolean;
  readonly authorize?: boolean;
}

export function addQuestionOptions(command: Command): void {
  command
    .option('--run <line>', 'a command line; it is not run')
    .option('--read <path>', 'reading a file')
    .option('--write <path>', 'writing a file')
    .option('--delete <path>', 'deleting a file')
    .option('--net <host>', 'connecting to host or host:port')
    .option('--action <name>', 'any other action')
    .option('--resource <name>', "that action's resource")
    .option('--params <json>', 'its payload')
    .option('--actor <id>', 'who asks (default: agent:local)')
    .option('--confidence <number>', 'from 0 to 1')
    .option('--tainted', 'ask for an actor that has read an injection')
    .option('--authorize', 'ask as a hook does, for an action that the caller performs');
}

/** What a person asked, by options or in bare words: one word with a dot or a slash is a path, and the rest commands. */
export function questionsFrom(
  words: readonly string[],
  options: QuestionOptions,
  policy: Policy,
  root: string,
): Judgement[] {
  const [word = ''] = words;
  const isPath = words.length === 1 && (existsSync(word) || /^[^\s;&|<>$]*[./][^\s;&|<>$]*$/.test(word));
  const bare = isPath ? { read: word, write: word } : { run: words.length > 1 ? shellLine(words) : words[0] };
  const asked: QuestionOptions = { ...bare, ...options };
  const { actor, resource, tainted } = options;
  const common = { actor, resource, tainted, sandboxed: !options.authorize, ...valuesOf(options) };
  const judgements = [...SHORTHAND_KEYS, 'action' as const].flatMap((key) => {
    const value = asked[key];
    if (value === undefined) return [];
    if (key !== 'read' && key !== 'write' && key !== 'delete') return judgementOf({ ...common, [key]: value });
    const { path, alias } = workspacePath(value, policy, root);
    const { effects, facts } = judgementOf({ ...common, [key]: path });
    return { effects: effects.map((effect) => ({ ...effect, alias })), facts };
  });
  if (judgements.length > 0) return judgements;
  throw new BailiffError('BAD_REQUEST', "say what to explain: a command, a path or an action's id");
}

function valuesOf(options: QuestionOptions) {
  const confidence = options.confidence === undefined ? undefined : Number.parseFloat(options.confidence);
  if (confidence !== undefined && !(confidence >= 0 && confidence <= 1)) {
    throw new BailiffError('BAD_REQUEST', '--confidence is a number from 0 to 1');
  }
  try {
    return { confidence, params: payload.parse(JSON.parse(options.params ?? '{}')) };
  } catch (error) {
    const cause = error instanceof SyntaxError ? ` (${messageOf(error)})` : '';
    throw new BailiffError('BAD_REQUEST', `--params is a JSON object, such as '{"amount": 5}'${cause}`);
  }
}

function workspacePath(given: string, policy: Policy, root: string): { path: string; alias?: string } {
  const named = resolve(isWithin(root, process.cwd()) ? '.' : root, given);
  const real = followLinks(named);
  if (!isWithin(root, real) || given.startsWith('~/')) {
    throw new BailiffError(
      'FORBIDDEN',
      `${given} is outside the workspace, which no rule can open (PATH_OUTSIDE_WORKSPACE)`,
    );
  }
  if (policy.files.map(followLinks).includes(real)) {
    throw new BailiffError('FORBIDDEN', `${given} is a policy in use, which no rule can open (PATH_PROTECTED)`);
  }
  const path = relative(root, real) || '.';
  return real === named || !isWithin(root, named) ? { path } : { path, alias: relative(root, named) };
}

function followLinks(path: string): string {
  return existsSync(path) ? realpathSync(path) : join(followLinks(dirname(path)), basename(path));
}
