// Makes seeded file calls below one folder, and prints what each gave. Usage: node random-calls.cjs FOLDER SEED COUNT
const fs = require('node:fs');

const [folder, seed, count] = process.argv.slice(2);
let state = Number(seed);
const below = (limit) => {
  state = (state * 48271) % 2147483647;
  return state % limit;
};
const pick = (choices) => choices[below(choices.length)];
const name = () => pick(['a', 'b', 'c', 'd', 'e f', 'é']);
const path = () =>
  pick(['', '', '', '', 'a/', 'a/', 'b/', 'a/b/', `${name()}/`, './', 'top/../']) + name() + (below(12) ? '' : '/');
const { O_APPEND, O_CREAT, O_EXCL, O_NOFOLLOW, O_RDWR, O_TRUNC, O_WRONLY } = fs.constants;
const open = [];

const CALLS = {
  write(step, at) {
    const flags = [O_CREAT, O_CREAT, O_EXCL, O_TRUNC, O_APPEND, O_NOFOLLOW].filter(() => below(2));
    const file = fs.openSync(
      at,
      flags.reduce((all, flag) => all | flag, pick([O_WRONLY, O_RDWR])),
      pick([0o666, 0o755]),
    );
    fs.writeSync(file, `text ${step}\n`);
    open.push(file);
    if (below(4)) fs.closeSync(open.pop());
    if (open.length > 2) fs.closeSync(open.shift());
  },
  save: (step, at) => fs.writeFileSync(at, `saved ${step}\n`),
  writeOpen: (step) => open.length > 0 && fs.writeSync(pick(open), `more ${step}\n`),
  modeOfOpen: () => open.length > 0 && fs.fchmodSync(pick(open), pick([0o600, 0o644])),
  read: (_, at) => fs.readFileSync(at, 'hex'),
  mkdir: (_, at) => fs.mkdirSync(at, pick([0o777, 0o700])),
  rmdir: (_, at) => fs.rmdirSync(at),
  unlink: (_, at) => fs.unlinkSync(at),
  rename: (_, at) => fs.renameSync(at, path()),
  link: (_, at) => fs.linkSync(at, path()),
  symlink: (_, at) => fs.symlinkSync(path(), at),
  truncate: (_, at) => fs.truncateSync(at, below(20)),
  chmod: (_, at) => fs.chmodSync(at, pick([0o700, 0o755, 0o750])),
  times(step, at) {
    fs.lutimesSync(at, step, step);
    return fs.lstatSync(at).mtimeMs;
  },
  access: (_, at) => fs.accessSync(at, fs.constants.W_OK),
  links: (_, at) => fs.statSync(at).isFile() && fs.statSync(at).nlink,
};

process.chdir(folder);
for (let step = 1; step <= Number(count); step++) {
  const [call, at] = [pick(Object.keys(CALLS)), path()];
  try {
    console.log(step, call, at, CALLS[call](step, at) ?? 'ok');
  } catch (error) {
    console.log(step, call, at, error.dest ?? '', error.code);
  }
}
