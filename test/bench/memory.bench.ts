import { truncateSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { codingDaemon, KIB_OF_TEXT, peakMb, pipelined, residentMb, sender } from './support/load.ts';
import { median, mustSucceed, type Row } from './support/measure.ts';

const GB = 1_000_000_000;
const RANGE = 1 << 20;

export default async function (): Promise<Row[]> {
  return [...(await withDaemon(overTime)), await withDaemon(output), await withDaemon(reading)];
}

async function withDaemon(work) {
  const site = await codingDaemon();
  try {
    mustSucceed(await site.agent.runShell({ command: 'echo warm > a' }));
    mustSucceed(await site.agent.readFile({ target: 'a' }));
    await setTimeout(3000);
    return await work(site, site.process.pid);
  } finally {
    await site.remove();
  }
}

async function overTime(site, pid): Promise<Row[]> {
  // V8 gives back what the start needed only once the process has been quiet for a while.
  await setTimeout(27_000);
  const idle = residentMb(pid);
  const send = await sender(site);
  const read = send.work('submit', 'read_file', () => ({ target: 'a' }));
  const write = send.work('submit', 'write_file', () => ({ target: `${Math.random()}.ts`, content: KIB_OF_TEXT }));
  const samples = [];
  for (let round = 0; round < 40; round++) {
    await pipelined(send.decision, 4000);
    await pipelined(read, 900);
    await pipelined(write, 100);
    samples.push(residentMb(pid));
  }
  send.close();
  const growth = {
    value: median(samples.slice(-10)),
    against: 'from 50,000 to 100,000',
    floor: median(samples.slice(10, 20)),
  };
  return [
    { work: 'Memory, idle for half a minute', value: idle, unit: 'MB', atMost: 90 },
    { work: 'Memory under load, from 150,000 to 200,000 actions', ...growth, unit: 'MB', atMost: 1.1 },
  ];
}

async function added(work, pid, act): Promise<Row> {
  const before = residentMb(pid);
  return { work, value: (await peakMb(pid, act)) - before, unit: 'MB', atMost: 50 };
}

function output(site, pid) {
  return added('Memory added by 1 GB of command output', pid, async () => {
    const { output, error } = await site.agent.runShell({ command: `yes some output | head -c ${GB}` });
    if (!output?.truncated || error) throw new Error(`the output was not all taken: ${error?.message}`);
  });
}

function reading(site, pid) {
  site.write({ large: '' });
  truncateSync(site.path('large'), GB);
  return added('Memory added by reading 1 GB in ranges of 1 MiB', pid, async () => {
    for (let offset = 0; offset < GB; offset += RANGE) {
      mustSucceed(await site.agent.readFile({ target: 'large', offset, length: RANGE, encoding: 'base64' }));
    }
  });
}
