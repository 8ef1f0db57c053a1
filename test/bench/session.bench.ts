import { execFile, execFileSync, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, watch, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { promisify } from 'node:util';
import { buildRelease, RELEASES } from '../released/release.ts';
import { spawnCli } from '../support/cli.ts';
import { Site } from '../support/site.ts';
import { interleave, median, mustSucceed, type Row } from './support/measure.ts';
import { withPeerSandbox } from './support/peer-sandbox.ts';

const run = promisify(execFile);
const bash = (command, cwd) => run('bash', ['--norc', '-c', command], { cwd });
const inShell = async (site, command, shell = 'bench') => mustSucceed(await site.agent.runShell({ command, shell }));
const ms = (samples, floor) => ({ value: median(samples), floor: median(floor), unit: 'ms' });

/** The argument picks one part by its function's name, as in `session=idling`. */
export default async function (only?: string): Promise<Row[]> {
  const rows = [];
  for (const measure of [trivial, waking, idling, sideBySide, afterMany, amongMany, reading, churning, starting]) {
    if ((only ?? measure.name) === measure.name) rows.push(await withSite(measure));
  }
  return rows.flat();
}

async function withSite(work) {
  const site = await Site.create({ policy: { extends: ['coding'] } });
  try {
    return await work(await site.start());
  } finally {
    await site.remove();
  }
}

function trivial(site) {
  const work = 'Trivial command in a lasting shell, back to back';
  return withPeerSandbox(site.ws, async (peer) => {
    const works = { lasting: () => inShell(site, 'true'), bare: () => bash('true'), ...(peer && { peer }) };
    const times = await interleave(works, { rounds: 100, warmup: 40, block: 20 });
    const against = '@anthropic-ai/sandbox-runtime';
    return [
      { work, against: 'spawning bash -c', ...ms(times.lasting, times.bare), atMost: 1 },
      peer
        ? { work, against, ...ms(times.lasting, times.peer), atMost: 0.15 }
        : { work, against, skipped: 'the peer cannot run here' },
    ];
  });
}

async function waking(site) {
  const file = site.path('watched');
  writeFileSync(file, '');
  let heard = () => {};
  const command = `node -e "fs.watch('.', (_, name) => name === 'watched' && console.log(1)); console.log(0)"`;
  const stop = new AbortController();
  const started = new Promise((resolve) => (heard = resolve));
  const watching = site.agent.runShell({ command, shell: 'bench' }, { onOutput: () => heard(), signal: stop.signal });
  await started;
  const save = (wait) => async () => {
    const woken = wait();
    writeFileSync(file, String(Math.random()));
    await woken;
  };
  const watcher = watch(site.ws);
  const works = {
    inside: save(() => new Promise((resolve) => (heard = resolve))),
    bare: save(() => once(watcher, 'change')),
  };
  const times = await interleave(works, { rounds: 20, warmup: 2, pauseMs: 170 });
  watcher.close();
  stop.abort();
  await watching;
  return {
    work: "From the person's save to the session's watcher, more than bare",
    value: median(times.inside) - median(times.bare),
    unit: 'ms',
    atMost: 100,
  };
}

/** The daemon, all that it has started, and `wrap` itself. Memory is the proportional set size. */
function usageOf(pids, { without } = {}) {
  const children = (pid) =>
    readdirSync(`/proc/${pid}/task`).flatMap((task) =>
      readFileSync(`/proc/${pid}/task/${task}/children`, 'utf8').split(' ').filter(Boolean),
    );
  const tree = (pid) => [pid, ...children(pid).flatMap(tree)];
  const total = { ticks: 0, kib: 0 };
  for (const pid of pids.flatMap(tree).filter((each) => Number(each) !== without)) {
    const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ').at(-1).split(' ');
    total.ticks += Number(fields[11]) + Number(fields[12]);
    // A process that has ended, and that its parent has not asked about yet, has no memory.
    if (fields[0] !== 'Z')
      total.kib += Number(/^Pss:\s+(\d+)/m.exec(readFileSync(`/proc/${pid}/smaps_rollup`, 'utf8'))?.[1] ?? 0);
  }
  return total;
}

async function idling(site) {
  const SECONDS = 30;
  await site.cli(['wrap', '--', 'true']);
  await setTimeout(12_000);
  // The daemon's own memory swings by more than a session takes, so it is left out.
  const apart = { without: site.process.pid };
  const without = usageOf([site.process.pid], apart);
  const wrap = spawnCli(['wrap', '--', 'cat'], { cwd: site.ws, env: site.env });
  // V8 collects garbage once when a process falls idle, which is no part of staying so.
  await setTimeout(30_000);
  const before = usageOf([site.process.pid, wrap.pid]);
  await setTimeout(SECONDS * 1000);
  const after = usageOf([site.process.pid, wrap.pid]);
  const { kib } = usageOf([site.process.pid, wrap.pid], apart);
  wrap.stdin.end();
  await once(wrap, 'close');
  return [
    { work: 'An idle session, share of a core', value: (after.ticks - before.ticks) / SECONDS, unit: '%', atMost: 1 },
    { work: 'An idle session, memory', value: (kib - without.kib) / 1024, unit: 'MB', atMost: 40 },
  ];
}

async function sideBySide(site) {
  const calls = async (count) => {
    const shells = Array.from({ length: count }, (_, n) => `shell-${n}`);
    for (const shell of shells) await inShell(site, 'true', shell);
    await setTimeout(1000);
    const samples = [];
    const each = async (shell, n) => {
      await setTimeout((n * 1000) / count);
      for (let call = 0; call < 12; call++) {
        const began = performance.now();
        await inShell(site, 'true', shell);
        samples.push(performance.now() - began);
        await setTimeout(1000 - samples.at(-1));
      }
    };
    await Promise.all(shells.map(each));
    return samples;
  };
  for (let call = 0; call < 300; call++) await inShell(site, 'true', 'shell-0');
  const one = await calls(1);
  return {
    work: 'A call a second in each of 20 sessions',
    against: 'one session',
    ...ms(await calls(20), one),
    atMost: 1.5,
  };
}

function makeFiles(folder, count) {
  for (let n = 0; n < count; n++) {
    if (n % 100 === 0) mkdirSync(join(folder, `d${n / 100}`), { recursive: true });
    writeFileSync(join(folder, `d${Math.floor(n / 100)}`, `f${n}.js`), `// ${n}\n`.repeat(100));
  }
}

function againstEmpty(site, work) {
  return withSite(async (empty) => {
    let n = 0;
    const round = (where) => () => inShell(where, `echo ${++n} > one`);
    const times = await interleave(
      { full: round(site), empty: round(empty) },
      { rounds: 60, warmup: 20, block: 5, pauseMs: 10 },
    );
    return { work, against: 'an empty one', ...ms(times.full, times.empty), atMost: 1.5 };
  });
}

async function afterMany(site) {
  await inShell(site, 'for d in $(seq 200); do mkdir d$d; (cd d$d; seq 100 | xargs touch); done');
  return againstEmpty(site, 'A round of one file, in a session that has made 20,000');
}

function amongMany(site) {
  makeFiles(site.ws, 200_000);
  execFileSync('sync');
  return againstEmpty(site, 'A round of one file, in a workspace of 200,000');
}

async function reading(site) {
  makeFiles(site.path('tree'), 30_000);
  const command = 'grep -rc nothing tree | wc -l';
  const works = { session: () => inShell(site, command), bare: () => bash(command, site.ws) };
  const times = await interleave(works, { rounds: 11, warmup: 2 });
  return { work: 'Reading 30,000 files in a session', against: 'bare', ...ms(times.session, times.bare), atMost: 1.2 };
}

async function churning(site) {
  // For an ordinary user `du` fails at the stand-in for a closed folder, which is empty.
  const kibIn = (folder) => Number.parseInt(spawnSync('du', ['-sk', folder], { encoding: 'utf8' }).stdout, 10);
  await inShell(site, 'true');
  const empty = kibIn(site.home);
  await inShell(site, 'for n in $(seq 20); do head -c 10M /dev/urandom > made-$n; done');
  const [inHome, made] = [kibIn(site.home) - empty, kibIn(site.ws)];
  // Each command makes 2,500 files and removes those of the one before.
  const change = async (count) => {
    for (let done = 0; done < count; done += 5000)
      await inShell(site, 'rm -rf d; mkdir d; (cd d; seq 2500 | xargs touch)');
    await setTimeout(10_000);
    return usageOf([site.process.pid]).kib / 1024;
  };
  const [early, late] = [await change(20_000), await change(100_000)];
  return [
    {
      work: "Bailiff's home after a session made 200 MiB",
      against: 'those files',
      value: inHome,
      floor: made,
      unit: 'KiB',
      atMost: 0.05,
    },
    {
      work: 'Memory after 100,000 more changes',
      against: 'after 20,000',
      value: late,
      floor: early,
      unit: 'MB',
      atMost: 1.2,
    },
  ];
}

/** The floor is the latest release, on the same tree. */
async function starting(site) {
  const { main } = buildRelease(RELEASES.at(-1).commit);
  const old = await Site.create({ policy: { extends: ['coding'] }, main });
  try {
    await old.start();
    for (const { ws } of [site, old]) makeFiles(ws, 100_000);
    execFileSync('sync');
    const wrap = (where) => async () => {
      const { code, stderr } = await where.cli(['wrap', '--', 'true']);
      if (code !== 0) throw new Error(stderr);
    };
    const times = await interleave({ now: wrap(site), old: wrap(old) }, { rounds: 9, warmup: 2, pauseMs: 300 });
    const work = '`bailiff wrap -- true` among 100,000 files';
    return { work, against: 'the latest release', ...ms(times.now, times.old), atMost: 1 };
  } finally {
    await old.remove();
  }
}
