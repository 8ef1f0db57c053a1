import { compileRunPattern } from '../../../src/policy/command/pattern.ts';
import { readCommand } from '../../../src/policy/command/read.ts';

/** Every bare name is on the PATH, which is /usr/bin. */
const onPath = (program) => !program.includes('/') || program.startsWith('/usr/bin/');

export function read(line, env) {
  return readCommand(Array.isArray(line) ? { argv: line } : { command: line }, { env, onPath });
}

export function commandsOf(line, env) {
  return read(line, env).effects.map((effect) => effect.command);
}

/** The strongest answer of a deny pattern to any command of the line. */
export function hit(pattern, line, env) {
  const answers = commandsOf(line, env).map((command) => compileRunPattern(pattern).hits(command));
  return ['yes', 'maybe'].find((answer) => answers.includes(answer)) ?? 'no';
}

/** The text of each command that needs a rule and that none of the patterns allows. */
export function unallowed(patterns, line, env) {
  const allowed = (command) => patterns.some((pattern) => compileRunPattern(pattern).allows(command));
  return read(line, env)
    .effects.filter(({ command }) => !command.transparent && !allowed(command))
    .map((effect) => effect.resource);
}
