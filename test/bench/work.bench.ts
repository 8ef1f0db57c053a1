// Everyday work in a session that is already open, beside the same work in a bare folder.
import { execFile, execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { brokerOf } from '../support/broker.ts';
import { writeTree } from '../support/scratch.ts';
import { Site } from '../support/site.ts';
import { leastBroker } from './support/least-broker.ts';
import { interleave, mean, median, mustSucceed, type Row } from './support/measure.ts';

const filesOf = (count, entry) => Object.fromEntries(Array.from({ length: count }, (_, n) => entry(n)));
const sources = (count) => filesOf(count, (n) => [`src/d${Math.floor(n / 100)}/f${n}.js`, `// ${n}\n`.repeat(100)]);
const REPOSITORY = 'git init -q; git config user.name a; git config user.email a@example.test; git config gc.auto 0';

const WORKS = {
  npm: {
    work: '`npm ci` of 10,000 files',
    files: () => ({ ...sources(10_000), 'package.json': '{}' }),
    setUp: `for n in $(seq 0 99); do echo "{\\"name\\":\\"d$n\\",\\"version\\":\\"1.0.0\\"}" > src/d$n/package.json; tar -czf d$n.tgz -C src d$n; done
      npm install --no-audit --offline ./*.tgz`,
    before: 'rm -rf node_modules',
    command: 'npm ci --no-audit --offline',
    atMost: 1.15,
  },
  c: {
    work: 'A C build of 40 files',
    files: () =>
      filesOf(40, (n) => [
        `f${n}.c`,
        `#include <stdio.h>\n#include <stdlib.h>\nint f${n}(char *s) { return puts(s); }\n`,
      ]),
    before: 'rm -f ./*.o',
    command: 'cc -O2 -fPIC -c ./*.c && cc -shared -o all.so ./*.o',
    atMost: 1.1,
  },
  commits: {
    work: '30 commits',
    files: () => sources(100),
    setUp: `${REPOSITORY}; git add -A; git commit -qm first`,
    command: 'for n in $(seq 30); do echo $n >> src/d0/f$n.js; git commit -qam $n; done',
    atMost: 1.4,
  },
  checkout: {
    work: 'Switching to a packed branch that changes 30 CI files, and back',
    files: () => ({ ...sources(100), ...filesOf(30, (n) => [`.github/workflows/w${n}.yml`, `# ${n}\n`]) }),
    setUp: `${REPOSITORY}; git add -A; git commit -qm first; git switch -qc other
      for file in .github/workflows/*; do echo >> $file; git commit -qam $file; done; git gc -q`,
    command: 'git switch -q -; git switch -q -',
  },
  unpack: {
    work: 'Unpacking 6,000 files',
    files: () => sources(6000),
    setUp: 'tar -cf tree.tar src; rm -r src',
    command: 'tar -xf tree.tar -C "$(mktemp -dp .)"',
    bareEnding: '; sync -f .',
    atMost: 4,
  },
  search: {
    work: '`git status` and a search of 100,000 files',
    files: () => sources(100_000),
    setUp: `${REPOSITORY}; git add -A; git commit -qm first`,
    command: 'git status --short; grep -rc nothing src | wc -l',
    onlyReads: true,
    atMost: 1.05,
  },
};

/** `work=commits` measures one. */
export default async function (only?: string): Promise<Row[]> {
  const rows: Row[] = [];
  for (const name of only ? [only] : Object.keys(WORKS)) rows.push(...(await measure(WORKS[name])));
  return rows;
}

async function measure({
  work,
  files,
  setUp = 'true',
  before = 'true',
  command,
  bareEnding = '',
  onlyReads = false,
  atMost,
}): Promise<Row[]> {
  const site = await Site.create({ policy: { extends: ['coding'] } });
  try {
    // A copy lies otherwise on the disk, so work that changes nothing uses one folder for both sides.
    const options = { cwd: onlyReads ? site.ws : join(site.folder, 'bare'), env: { ...process.env, ...site.env } };
    const bare = (line) => promisify(execFile)('bash', ['--norc', '-ec', line], options);
    const inShell = async (line) => {
      const { output } = mustSucceed(await site.agent.runShell({ command: line, shell: 'bench' }));
      if (output.exit_code !== 0) throw new Error(output.stderr);
    };
    writeTree(options.cwd, files());
    await bare(`${setUp}; [[ . -ef ${site.ws} ]] || cp -a . ${site.ws}; git -C ${site.ws} status || true`);
    await site.start();
    const [timeUnderLeast, leastMs] = [leastBroker(site.folder), []];
    await inShell('true');
    const [brokerMs, spent] = [brokerClock(site.ws), []];
    const inSession = async () => {
      const earlier = brokerMs();
      await inShell(command);
      spent.push(brokerMs().map((ms, at) => ms - earlier[at]));
    };
    const turn = (prepare, run) => ({ prepare: () => prepare(before).then(() => execFileSync('sync')), run });
    const times = await interleave(
      {
        session: turn(inShell, inSession),
        bare: turn(bare, () => bare(command + bareEnding)),
        least: turn(bare, async () => leastMs.push(await timeUnderLeast(command + bareEnding, options))),
      },
      { rounds: 5, warmup: 1, pauseMs: 300 },
    );
    const beside = { unit: 'ms', against: 'bare', floor: median(times.bare) };
    return [
      { work, value: median(times.session), ...beside, atMost },
      { work: 'The same under the least broker, in C', value: median(leastMs.slice(1)), ...beside },
      ...['in its own code', 'in the kernel'].map((where, at) => ({
        work: `The broker's processor time for it, ${where}`,
        value: mean(spent.slice(1).map((both) => both[at])),
        unit: 'ms',
      })),
    ];
  } finally {
    await site.remove();
  }
}

/** Reads how long the main thread of a workspace's broker has run so far, outside the kernel and in it. */
function brokerClock(root) {
  const pid = brokerOf(root);
  const fields = () => readFileSync(`/proc/${pid}/task/${pid}/stat`, 'utf8').split(') ').at(-1).split(' ');
  return () =>
    fields()
      .slice(11, 13)
      .map((ticks) => 10 * Number(ticks));
}
