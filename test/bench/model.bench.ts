// What the gateway adds to a model's reply. A client in a session and one outside call the same stand-in in turns.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import { CLI } from '../support/cli.ts';
import { Site } from '../support/site.ts';
import { median, type Row } from './support/measure.ts';

const KEY = 'sk-ant-api03-made-up-0123456789';
const EVENTS = Buffer.from(`data: ${JSON.stringify({ delta: { text: 'word '.repeat(20) } })}\n\n`.repeat(8000));
/** For each line, it posts a prompt of 100 kB, asks for that many blocks of events, and prints the time to the first byte. */
const CLIENT = `const { ANTHROPIC_BASE_URL: url, ANTHROPIC_API_KEY: key } = process.env;
  for await (const blocks of (await import('node:readline')).createInterface({ input: process.stdin })) {
    const began = performance.now();
    const reply = await fetch(url + '/v1/messages?' + blocks, { method: 'POST', headers: { 'x-api-key': key }, body: 'x'.repeat(1e5) });
    let first;
    for await (const _ of reply.body) first ??= performance.now() - began;
    console.log(reply.ok ? first : reply.status + ' was the status');
  }`;

function* replyOf(blocks) {
  yield 'data: {"usage":{"input_tokens":1}}\n\n';
  for (let sent = 0; sent < blocks; sent++) yield EVENTS;
}

export default async function (): Promise<Row[]> {
  const provider = createServer(async (request, response) => {
    await once(request.resume(), 'end');
    response.writeHead(request.headers['x-api-key'] === KEY ? 200 : 401, { 'content-type': 'text/event-stream' });
    Readable.from(replyOf(Number(request.url.split('?')[1]))).pipe(response);
  });
  await once(provider.listen(0, '127.0.0.1'), 'listening');
  const site = await Site.create({ policy: { extends: ['coding'] } });
  const url = `http://127.0.0.1:${provider.address().port}`;
  const env = { PATH: process.env.PATH, ...site.env, ANTHROPIC_API_KEY: KEY, ANTHROPIC_BASE_URL: url };
  const children = [];
  const client = (...before) => {
    const words = [...before, '--input-type=module', '-e', CLIENT];
    const child = spawn(process.execPath, words, { cwd: site.ws, env, stdio: ['pipe', 'pipe', 'ignore'] });
    const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
    children.push(child);
    return async (blocks) => {
      child.stdin.write(`${blocks}\n`);
      const { value } = await lines.next();
      if (!Number(value)) throw new Error(`the call failed: ${value}`);
      return Number(value);
    };
  };
  try {
    await site.start();
    const [bare, wrapped] = [client(), client(CLI, 'wrap', '--host', 'claude', '--', process.execPath)];
    const added = [];
    for (let round = 0; round < 300; round++) added.push((await wrapped(0)) - (await bare(0)));
    const peakAfter = async (blocks) => {
      await wrapped(blocks);
      return Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${site.process.pid}/status`, 'utf8'))[1]) / 1000;
    };
    const [floor, value] = [await peakAfter(200), await peakAfter(2000)];
    return [
      { work: "Added to the first byte of a model's reply", value: median(added), unit: 'ms', atMost: 5 },
      {
        work: "The daemon's peak memory after a reply of 2 GB",
        value,
        unit: 'MB',
        against: 'one of 200 MB',
        floor,
        atMost: 1.1,
      },
    ];
  } finally {
    await Promise.all(children.map((child) => child.stdin.end() && once(child, 'exit')));
    await site.remove();
    provider.close();
  }
}
