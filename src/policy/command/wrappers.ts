import { type Launch, unreadableOptions } from './launch.ts';
import { hasOption, type OptionSpec, type ParsedOptions, parseOptions, valuesOf } from './options.ts';
import { type Argument, after, literal, startOf, withMarker } from './words.ts';

/** A program that runs the command in its arguments. */
interface Wrapper {
  readonly options: OptionSpec;
  /** How many operands come before the command. */
  readonly operands?: number;
  /** It has effects or powers of its own, and so needs a rule of its own. */
  readonly acts?: boolean;
  /** For one that does more than pass its remaining words on. */
  readonly read?: (command: readonly Argument[], options: ParsedOptions) => Launch;
}

const WRAPPERS: Readonly<Record<string, Wrapper>> = {
  builtin: { options: '', read: (command) => ({ commands: [command], runsIn: 'here' }) },
  busybox: { options: '', acts: true },
  chroot: {
    options: '--userspec= --groups= --skip-chdir',
    operands: 1,
    acts: true,
    read: (command) => ({ ...orShell(command), folder: 'unknown', steers: true }),
  },
  chrt: { options: '-b -f -i -o -r -R -v --batch --fifo --idle --other --rr', operands: 1 },
  command: {
    options: '-p -v -V',
    read: (command, options) =>
      hasOption(options, '-v -V') ? {} : { commands: [command], runsIn: 'here', steers: hasOption(options, '-p') },
  },
  doas: { options: '-n -s -u=', acts: true, read: orShell },
  env: {
    options: '-i -0 -v -u= -C= -S= --ignore-environment --null --debug --unset= --chdir= --split-string=',
    read: readEnv,
  },
  exec: { options: '-c -l -a=', read: readExec },
  flock: {
    options: '-s -x -e -n -o -u -F -w= -E= --shared --exclusive --nonblock --nb --close --verbose --wait= --timeout=',
    operands: 1,
    acts: true,
    read: (command) =>
      /^(?:-c|--command)$/.test(command[0]?.text ?? '')
        ? { lines: command.slice(1, 2), runsIn: 'sh' }
        : { commands: [command] },
  },
  ionice: { options: '-t -c= -n= --ignore --class= --classdata=' },
  ltrace: { options: '-c -f -S -t -T -e= -o= -p= -s=', acts: true },
  nice: { options: '-n= --adjustment= -0 -1 -2 -3 -4 -5 -6 -7 -8 -9' },
  nohup: { options: '' },
  setsid: { options: '-c -f -w --ctty --fork --wait' },
  stdbuf: { options: '-i= -o= -e= --input= --output= --error=' },
  strace: { options: '-c -C -f -q -r -t -T -v -x -y -e= -o= -p= -P= -s=', acts: true },
  sudo: {
    options:
      '-A -b -E -H -i -k -K -l -n -P -s -S -v -C= -D= -g= -p= -u= --login --shell --stdin --set-home ' +
      '--non-interactive --preserve-env? --chdir= --group= --user=',
    acts: true,
    read: readSudo,
  },
  taskset: { options: '-a -c --all-tasks --cpu-list', operands: 1 },
  time: {
    options: '-a -p -q -v -f= -o= --append --portability --quiet --verbose --format= --output=',
    read: (command, options) => ({ commands: [command], transparent: !hasOption(options, '-o --output') }),
  },
  timeout: { options: '-v -k= -s= --foreground --preserve-status --verbose --kill-after= --signal=', operands: 1 },
  unshare: {
    options: '-c -C -f -i -m -n -p -r -u -U --fork --ipc --map-root-user --mount --mount-proc --net --pid --user --uts',
    acts: true,
    read: orShell,
  },
  watch: {
    options: '-b -c -e -g -p -t -w -x -d? -n= --color --errexit --exec --no-title --differences? --interval=',
    read: (command, options) =>
      hasOption(options, '-x --exec') ? { commands: [command] } : { lines: [joinWords(command)], runsIn: 'sh' },
  },
  xargs: {
    options:
      '-0 -o -p -r -t -x -e? -i? -l? -a= -d= -E= -I= -L= -n= -P= -s= --null --interactive --no-run-if-empty ' +
      '--verbose --exit --open-tty --show-limits --eof? --replace? --max-lines? --arg-file= --delimiter= ' +
      '--max-args= --max-procs= --max-chars=',
    read: readXargs,
  },
};

export function isWrapper(program: string): boolean {
  return Object.hasOwn(WRAPPERS, program);
}

export function readWrapper(program: string, args: readonly Argument[]): Launch | undefined {
  const wrapper = isWrapper(program) ? WRAPPERS[program] : undefined;
  if (!wrapper) return undefined;
  if (args.length === 1 && /^--(?:help|version)$/.test(args[0]?.text ?? '')) return {};
  const options = parseOptions(args, wrapper.options);
  if (!options) return unreadableOptions(program);
  const leading = options.operands.slice(0, wrapper.operands ?? 0);
  const command = options.operands.slice(leading.length);
  // Were an unknown operand an option, the true operand would be taken for the program.
  const shifted = leading.some((word) => !word.known) && /^[-\d.]/.test(command[0]?.text ?? '');
  if (shifted || leading.some((word) => word.splits)) return unreadableOptions(program);
  const launch = wrapper.read?.(command, options) ?? { commands: [command] };
  const starts = launch.lines !== undefined || (launch.commands?.[0]?.length ?? 0) > 0;
  return { transparent: starts && !wrapper.acts, ...launch };
}

/** The text that `eval` and `watch` make of their words. */
export function joinWords(words: readonly Argument[]): Argument {
  const value = words.map((word) => word.value).join(' ');
  return { text: value, value, source: value, known: words.every((word) => word.known) };
}

function orShell(command: readonly Argument[]): Launch {
  return command.length > 0 ? { commands: [command] } : { runsInput: true, runsIn: 'sh' };
}

function withAssignments(words: readonly Argument[]): Launch {
  const environment: [string, Argument][] = [];
  for (const word of words) {
    const equals = startOf(word).indexOf('=');
    if (equals < 0) break;
    environment.push([startOf(word).slice(0, equals), after(word, equals + 1)]);
  }
  return { environment, commands: [words.slice(environment.length)] };
}

function readExec(command: readonly Argument[], options: ParsedOptions): Launch {
  // Some programs, shells among them, act by the name that they are started under.
  return { commands: [command], transparent: command.length > 0 && options.given.length === 0 };
}

function readEnv(command: readonly Argument[], options: ParsedOptions): Launch {
  const split = valuesOf(options, '-S --split-string');
  if (split.some((text) => !text?.known || /^\s*-|[\\'"$#]/.test(text.text))) return unreadableOptions('env');
  const dash = command[0]?.text === '-';
  const words = split.flatMap((text) => text?.text.match(/[^ \t\n\v\f\r]+/g) ?? []).map(literal);
  // After -S, what looked like further options of env are arguments of the command.
  if (split.length > 0 && !/^(?:-S|--split-string)$/.test(options.given.at(-1)?.[0] ?? ''))
    return unreadableOptions('env');
  const unsetsPath = valuesOf(options, '-u --unset').some((name) => !name?.known || name.text === 'PATH');
  return {
    ...withAssignments([...words, ...command.slice(dash ? 1 : 0)]),
    steers: dash || unsetsPath || hasOption(options, '-i --ignore-environment'),
    folder: valuesOf(options, '-C --chdir').at(-1),
  };
}

function readSudo(command: readonly Argument[], options: ParsedOptions): Launch {
  const folder = hasOption(options, '-i --login') ? 'unknown' : valuesOf(options, '-D --chdir').at(-1);
  const shell = hasOption(options, '-i -s --login --shell');
  return { ...(shell && command.length === 0 ? orShell(command) : withAssignments(command)), folder };
}

/** The words that `xargs` appends. */
const FROM_INPUT: Argument = { text: '…', source: '…', value: '', known: false, splits: true, cut: true };

function readXargs(given: readonly Argument[], options: ParsedOptions): Launch {
  const command = given.length > 0 ? given : [literal('echo')];
  const transparent = !hasOption(options, '-a --arg-file');
  const markers = valuesOf(options, '-I -i --replace');
  if (markers.length === 0) return { transparent, commands: [[...command, FROM_INPUT]] };
  const marker = markers.at(-1) ?? literal('{}');
  if (!marker.known || marker.text === '') return unreadableOptions('xargs');
  const marked = command.map((word) => withMarker(word, marker.text));
  // A later -L or -n cancels the marker, and the input is appended after all.
  const cancelled = hasOption(options, '-L -l -n --max-lines --max-args');
  return { transparent, commands: [cancelled ? [...marked, FROM_INPUT] : marked] };
}
