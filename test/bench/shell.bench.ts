import { execFile, execFileSync } from 'node:child_process';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Site } from '../support/site.ts';
import { interleave, mean, median, mustSucceed, type Row } from './support/measure.ts';
import { withPeerSandbox } from './support/peer-sandbox.ts';

// Node.js gives a child sockets for its streams, and Bash then takes itself for a remote shell and reads ~/.bashrc.
const bash = (command) => promisify(execFile)('bash', ['--norc', '-c', command]);
const FILES = 20_000;
const CODING = { extends: ['coding'] };
const APART = { rounds: 30, warmup: 3, pauseMs: 150 };
const BACK_TO_BACK = { rounds: 60, warmup: 20, block: 20 };

const trivial = (site) => async () => mustSucceed(await site.agent.runShell({ command: 'true' }));

export default async function (): Promise<Row[]> {
  return [
    ...(await withSites([{}], async (site) => [await againstBash(site), await againstPeer(site)])),
    ...(await largeWorkspace('', undefined, 1.5, [200])),
    ...(await largeWorkspace(' under coding', CODING, 2, [200, 2000])),
    await withSites([{}], committing),
  ];
}

async function withSites(options, work) {
  const sites = [];
  try {
    for (const each of options) sites.push(await Site.create(each));
    for (const site of sites) await site.start();
    return await work(...sites);
  } finally {
    for (const site of sites) await site.remove();
  }
}

async function againstBash(site): Promise<Row> {
  const { staged, bare } = await interleave({ staged: trivial(site), bare: () => bash('true') }, APART);
  const figures = { value: median(staged), floor: median(bare), unit: 'ms' };
  return { work: 'Trivial command, staged, 150 ms apart', against: 'bare bash -c', ...figures, atMost: 1.25 };
}

/** Means, since spare sandboxes answer some commands at once and leave the next to wait. */
function againstPeer(site): Promise<Row> {
  const row = { work: 'Trivial command, staged, back to back (mean)', against: '@anthropic-ai/sandbox-runtime' };
  return withPeerSandbox(site.ws, async (peer) => {
    if (!peer) return { ...row, skipped: 'the peer cannot run here' };
    const samples = await interleave({ staged: trivial(site), peer }, BACK_TO_BACK);
    return { ...row, value: mean(samples.staged), floor: mean(samples.peer), unit: 'ms', atMost: 0.5 };
  });
}

/** The search for secrets costs by the folder. Only the first spread has a target. */
function largeWorkspace(under, policy, atMost, spreads): Promise<Row[]> {
  const large = spreads.map((folders) => ({ policy, before: (site) => fill(site.ws, folders) }));
  return withSites([{ policy }, ...large], async (...sites) => {
    const [empty, ...rest] = Object.values(await interleave({ ...sites.map(trivial) }, { ...APART, rounds: 20 }));
    return rest.map((samples, index) => ({
      work: `Trivial command${under}, 20,000 files in ${spreads[index].toLocaleString('en')} folders`,
      ...{ value: median(samples), against: 'an empty workspace', floor: median(empty), unit: 'ms' },
      ...(index === 0 && { atMost }),
    }));
  });
}

function fill(root, folders) {
  for (let file = 0; file < FILES; file++) {
    const folder = join(root, `package-${(file % folders) % 20}`, `folder-${file % folders}`);
    if (file < folders) mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, `file-${file}.js`), `export default ${file};\n`);
  }
}

/** The command times its own work; the rest of the call is staging, judging, committing and recording. */
async function committing(site): Promise<Row> {
  const command = `
    began=$EPOCHREALTIME
    mkdir -p tree/{1..200}
    for folder in tree/*; do for file in {1..100}; do echo "$file" > "$folder/$file"; done; done
    echo "$began $EPOCHREALTIME"`;
  const [added, making] = [[], []];
  for (let round = 0; round < 3; round++) {
    rmSync(site.path('tree'), { recursive: true, force: true });
    execFileSync('sync', ['-f', site.ws]);
    await trivial(site)();
    const began = performance.now();
    const { output } = mustSucceed(await site.agent.runShell({ command }));
    const [from, to] = output.stdout.split(' ').map(Number);
    making.push((to - from) * 1000);
    added.push(performance.now() - began - making[round]);
  }
  const figures = { value: median(added), floor: median(making), unit: 'ms' };
  return { work: 'Committing a new tree of 20,000 files', against: 'making it', ...figures, atMost: 1 };
}
