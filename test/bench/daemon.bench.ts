import { mkdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { openFloors } from './support/floors.ts';
import { codingDaemon, KIB_OF_TEXT, pipelined, sender } from './support/load.ts';
import { interleave, mean, median, percentile, type Row } from './support/measure.ts';

const microseconds = (samples) => 1000 * median(samples);

export default async function (): Promise<Row[]> {
  const site = await codingDaemon();
  const floors = await openFloors(site.folder);
  const send = await sender(site);
  const peer = await filesystemServer(join(site.folder, 'peer'));
  try {
    const first = await firstRequests(floors);
    await pipelined(send.decision, 3000);
    return [
      ...first,
      ...(await decisions(send, floors)),
      await throughput(send, floors),
      ...(await writes(send, floors, peer)),
    ];
  } finally {
    await peer.close();
    floors.close();
    send.close();
    await site.remove();
  }
}

function decisionFloor(floors) {
  floors.signatureCheck();
  floors.syncedAppend();
  return floors.roundTrip();
}

function writeFloor(floors) {
  return decisionFloor(floors).then(() => {
    floors.durableReplace(KIB_OF_TEXT);
    floors.syncedAppend();
  });
}

/** Each kind has a daemon of its own, whose code is not optimised yet. The mean counts the slow first ones too. */
async function firstRequests(floors): Promise<Row[]> {
  let count = 0;
  const newFile = () => ({ target: `file-${count++}.ts`, content: KIB_OF_TEXT });
  const kinds = [
    ['decisions', (send) => send.decision, decisionFloor],
    ['writes of 1 KiB', (send) => send.work('submit', 'write_file', newFile), writeFloor],
  ];
  const rows = [];
  for (const [name, workOf, floorOf] of kinds) {
    for (let call = 0; call < 300; call++) await floorOf(floors);
    const site = await codingDaemon();
    const send = await sender(site);
    try {
      const works = { own: workOf(send), floor: () => floorOf(floors) };
      const { own, floor } = await interleave(works, { rounds: 300, block: 50, warmup: 0 });
      const work = `The first 300 ${name} of a new daemon, mean`;
      rows.push({ work, value: mean(own), unit: 'ms', against: 'their floor', floor: mean(floor), atMost: 4 });
    } finally {
      send.close();
      await site.remove();
    }
  }
  return rows;
}

async function decisions(send, floors) {
  const works = { decision: send.decision, floor: () => decisionFloor(floors) };
  const { decision, floor } = await interleave(works, { rounds: 4000, block: 100, warmup: 1000 });
  const value = microseconds(decision);
  return [
    {
      work: 'One decision, median',
      value,
      unit: 'µs',
      against: 'signature check + synced append + round trip',
      floor: microseconds(floor),
      atMost: 2,
    },
    {
      work: 'One decision, p99',
      value: 1000 * percentile(decision, 0.99),
      unit: 'µs',
      against: 'its median',
      floor: value,
      atMost: 5,
    },
  ];
}

async function throughput(send, floors) {
  const rates = { decisions: [], checks: [] };
  for (let round = 0; round < 5; round++) {
    rates.decisions.push(await pipelined(send.decision, 4000));
    rates.checks.push(await pipelined({ prepare: () => {}, run: floors.signatureCheck }, 2000, 1));
  }
  const against = "one core's signature checks";
  return {
    work: 'Decisions, 64 in flight',
    value: median(rates.decisions),
    unit: '/s',
    against,
    floor: median(rates.checks),
    atLeast: 0.4,
  };
}

async function writes(send, floors, peer) {
  let count = 0;
  const works = {
    create: send.work('submit', 'write_file', () => ({ target: `file-${count++}.ts`, content: KIB_OF_TEXT })),
    replace: send.work('submit', 'write_file', () => ({
      target: 'same.ts',
      content: `${count++}${KIB_OF_TEXT}`.slice(0, 1024),
    })),
    floor: () => writeFloor(floors),
    peer: () => peer.write(`file-${count++}.ts`),
  };
  const samples = await interleave(works, { rounds: 1000, block: 50, warmup: 500 });
  const beside = {
    unit: 'µs',
    against: 'that + a second append + a durable replace',
    floor: microseconds(samples.floor),
    atMost: 2,
  };
  const created = { work: '1 KiB write, new file', value: microseconds(samples.create), ...beside };
  return [
    created,
    { work: '1 KiB write, replacing a file', value: microseconds(samples.replace), ...beside },
    {
      ...created,
      against: 'MCP filesystem server, which neither signs nor syncs',
      floor: microseconds(samples.peer),
      atMost: undefined,
    },
  ];
}

async function filesystemServer(folder) {
  mkdirSync(folder);
  const server = createRequire(import.meta.url).resolve('@modelcontextprotocol/server-filesystem/dist/index.js');
  const client = new Client({ name: 'bench', version: '0' });
  await client.connect(
    new StdioClientTransport({ command: process.execPath, args: [server, folder], stderr: 'ignore' }),
  );
  return {
    async write(name) {
      const reply = await client.callTool({
        name: 'write_file',
        arguments: { path: join(folder, name), content: KIB_OF_TEXT },
      });
      if (reply.isError) throw new Error(JSON.stringify(reply.content));
    },
    close: () => client.close(),
  };
}
