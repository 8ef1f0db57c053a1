import { readSync, writeSync } from 'node:fs';
import { createRequire } from 'node:module';
import type { ChildMessage, Job } from './messages.ts';
import { prelude } from './prelude.ts';

// The process that holds the isolates. It runs in a sandbox, one script at a time, and blocks whenever it waits.

// Without a listener, this signal would open Node's debugger.
process.on('SIGUSR1', () => {});

/** The little of isolated-vm that is used, and that versions 5 to 7 share. Any may be absent at build time. */
interface Reference {
  applySync(receiver: undefined, values: unknown[]): void;
  derefInto(): unknown;
}
interface Context {
  evalClosureSync(code: string, values: unknown[], options: { result: { reference: true } }): Reference;
  evalSync(code: string, options: { filename: string; reference: true }): Reference;
}
interface Isolate {
  readonly isDisposed: boolean;
  createContextSync(): Context;
  dispose(): void;
}
interface IsolatedVm {
  Isolate: new (options: { memoryLimit: number }) => Isolate;
}

const [isolatedVmPath = '', sucrasePath = '', memoryMib] = process.argv.slice(2);
const require = createRequire(import.meta.url);
const ivm: IsolatedVm = require(isolatedVmPath);
const chunk = Buffer.allocUnsafe(256 * 1024);

/** Only one line is ever under way, so a line ends where a read does. */
function receive(): string {
  const parts: Buffer[] = [];
  for (;;) {
    const length = readSync(0, chunk);
    if (length === 0) process.exit(0);
    parts.push(Buffer.from(chunk.subarray(0, length)));
    if (chunk[length - 1] === 0x0a) return Buffer.concat(parts).toString();
  }
}

function send(line: string): void {
  const bytes = Buffer.from(`${line}\n`);
  for (let sent = 0; sent < bytes.length; ) sent += writeSync(1, bytes, sent);
}

function encode(message: ChildMessage): string {
  return JSON.stringify(message);
}

function compile({ source, language }: Job): string {
  const wrapped = `(async function () {${source}\n})`;
  if (language !== 'ts') return wrapped;
  const { transform }: typeof import('sucrase') = require(sucrasePath);
  return transform(wrapped, { transforms: ['typescript'], disableESTransforms: true }).code;
}

/** Makes an isolate while the daemon is busy with other things, then waits for the one script that it will run. */
function serveOne(): void {
  const isolate = new ivm.Isolate({ memoryLimit: Number(memoryMib) });
  const context = isolate.createContextSync();
  let ending: string | undefined;
  const ask = (call: string) => {
    send(call);
    return receive();
  };
  const finish = (text: string) => {
    ending = text;
  };
  const run = context.evalClosureSync(`return (${prelude})($0, $1)`, [ask, finish], { result: { reference: true } });

  const job: Job = JSON.parse(receive());
  try {
    const body = context.evalSync(compile(job), { filename: 'script', reference: true });
    run.applySync(undefined, [body.derefInto(), job.input]);
  } catch (error) {
    // A syntax error, the memory limit, or a rejection that the script left unhandled.
    ending = encode(isolate.isDisposed ? { type: 'exhausted' } : { type: 'threw', message: String(error) });
  }
  // Without an ending the script awaits something that never comes, and its time limit ends it.
  if (ending !== undefined) send(ending);
  if (!isolate.isDisposed) isolate.dispose();
}

function serveForEver(): void {
  serveOne();
  // isolated-vm frees an isolate's handles from the event loop.
  setImmediate(serveForEver);
}

send(encode({ type: 'ready' }));
serveForEver();
