import type { Readable } from 'node:stream';
import { ActionError } from '../../src/protocol/errors.ts';
import { sandboxUnavailable } from '../confinement/bubblewrap.ts';
import { startConfined } from '../confinement/confined.ts';
import { isolatesUnavailable, scriptProcess } from './launch.ts';
import {
  type Call,
  type ChildMessage,
  childMessage,
  type Ending,
  type Job,
  MAX_FILE_BYTES,
  type Reply,
} from './messages.ts';
import type { ScriptSettings } from './settings.ts';

/** The daemon's end of one script process. */
export interface Runner {
  readonly alive: boolean;
  /** Runs one script. If `answer` throws or the signal fires, the process is killed and this rejects. */
  run(job: Job, answer: (call: Call) => Promise<Reply>, signal: AbortSignal): Promise<Ending>;
  /** Resolves when the process is gone. */
  kill(): Promise<void>;
}

/** Room for a whole file and its JSON escapes. */
const MAX_LINE_BYTES = 2 * MAX_FILE_BYTES;

export function startRunner(settings: ScriptSettings, workspaceRoots: readonly string[], home: string): Runner {
  const child = startConfined(scriptProcess(settings, workspaceRoots, home), { buffer: false } as const);
  // Its first message may wait a long time for a reader, and output that nobody has paused is thrown away.
  child.stdout.pause();
  let alive = true;
  let ready = false;
  let complaint = '';
  const complain = (text: unknown) => {
    complaint = (complaint + String(text)).slice(0, 4096);
  };
  child.on('error', complain);
  child.stderr.on('data', complain);
  // A process that has died shows as the end of its output.
  child.stdin.on('error', () => {});
  child.once('exit', () => {
    alive = false;
  });
  const gone = new Promise<void>((resolve) => child.once('close', () => resolve()));
  const incoming = messagesOf(child.stdout);

  function kill(): Promise<void> {
    alive = false;
    child.kill('SIGKILL');
    child.stdin.destroy();
    child.stdout.destroy();
    return gone;
  }

  async function receive(): Promise<ChildMessage | undefined> {
    return (await incoming.next()).value;
  }

  function send(message: Job | Reply): Promise<ChildMessage | undefined> {
    child.stdin.write(`${JSON.stringify(message)}\n`);
    return receive();
  }

  async function converse(job: Job, answer: (call: Call) => Promise<Reply>): Promise<Ending> {
    // Only a process that is ready is sure to die with the daemon, so no script is sent before.
    ready ||= (await receive())?.type === 'ready';
    if (!ready) {
      await gone;
      throw /isolated.vm/.test(complaint) ? isolatesUnavailable() : sandboxUnavailable(complaint);
    }
    for (let message = await send(job); ; message = await send(await answer(message))) {
      // V8 aborts the whole process when a single allocation is too large.
      if (message === undefined || message.type === 'ready' || message.type === 'exhausted') {
        await kill();
        return { type: 'exhausted' };
      }
      if (message.type === 'returned' || message.type === 'threw') return message;
    }
  }

  return {
    get alive() {
      return alive;
    },
    async run(job, answer, signal) {
      signal.addEventListener('abort', kill);
      try {
        signal.throwIfAborted();
        return await converse(job, answer);
      } catch (error) {
        await kill();
        throw error;
      } finally {
        signal.removeEventListener('abort', kill);
      }
    },
    kill,
  };
}

async function* messagesOf(output: Readable): AsyncGenerator<ChildMessage, undefined> {
  let parts: Buffer[] = [];
  let size = 0;
  for await (let chunk of output as AsyncIterable<Buffer>) {
    for (let end = chunk.indexOf(0x0a); end >= 0; end = chunk.indexOf(0x0a)) {
      yield decode(Buffer.concat([...parts, chunk.subarray(0, end)]));
      [parts, size, chunk] = [[], 0, chunk.subarray(end + 1)];
    }
    parts.push(chunk);
    size += chunk.length;
    if (size > MAX_LINE_BYTES) {
      throw new ActionError(
        'LIMIT_EXCEEDED',
        'the script wrote, logged or returned too much at once; use smaller parts',
      );
    }
  }
}

function decode(line: Buffer): ChildMessage {
  try {
    return childMessage.parse(JSON.parse(line.toString()));
  } catch (cause) {
    const message = 'the script broke its link to Bailiff; leave built-ins such as Object.prototype unchanged';
    throw new ActionError('SCRIPT_ERROR', message, { cause });
  }
}
