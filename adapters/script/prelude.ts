import type { Call, Ending, Reply } from './messages.ts';

/**
 * Gives a fresh isolate its globals, and returns the function that runs a script in it. It is evaluated there from
 * its source text, so it can use nothing from this module. Only strings cross between the isolate and its process.
 */
export function prelude(ask: (call: string) => string, finish: (ending: string) => void) {
  const { parse, stringify } = JSON;
  const globals = globalThis as Record<string, unknown>;

  function call(message: Call): unknown {
    const reply: Reply = parse(ask(stringify(message)));
    if ('error' in reply) throw Object.assign(new Error(reply.error.message), { code: reply.error.code });
    return reply.value;
  }

  function text(value: unknown, what: string): string {
    if (typeof value !== 'string') throw new TypeError(`${what} must be a string, not ${typeof value}`);
    return value;
  }

  function readable(_key: string, value: unknown): unknown {
    if (value instanceof Map || value instanceof Set) return [...value];
    return typeof value === 'bigint' || value instanceof Error || value instanceof RegExp ? String(value) : value;
  }

  function show(value: unknown): string {
    if (typeof value !== 'object' || value instanceof Error || value instanceof RegExp) return String(value);
    try {
      return stringify(value, readable);
    } catch {
      return '[an object that is not JSON]';
    }
  }

  let logging = true;
  function logger(stream: 'stdout' | 'stderr') {
    return (...values: unknown[]) => {
      if (logging) logging = call({ type: 'log', stream, text: values.map(show).join(' ') }) === true;
    };
  }

  function failure(error: unknown): Ending {
    const line = error instanceof Error ? /\bscript:(\d+):/.exec(String(error.stack))?.[1] : undefined;
    const message = show(error);
    if (message === 'RangeError: Array buffer allocation failed') return { type: 'exhausted' };
    return { type: 'threw', message: line ? `${message} (line ${line})` : message };
  }

  // The memory of WebAssembly and of shared buffers lies outside the isolate's limit.
  for (const name of ['WebAssembly', 'SharedArrayBuffer', 'Atomics']) delete globals[name];
  const [out, err] = [logger('stdout'), logger('stderr')];
  globals.console = { ...console, log: out, info: out, debug: out, dir: out, table: out, warn: err, error: err };
  // Each call is over when it returns, so calls happen in order whether or not they are awaited.
  globals.workspace = {
    read: async (path: unknown) => call({ type: 'read', path: text(path, 'the path') }),
    list: async (path: unknown = '.') => call({ type: 'list', path: text(path, 'the path') }),
    delete: async (path: unknown) => call({ type: 'delete', path: text(path, 'the path') }),
    write: async (path: unknown, content: unknown) =>
      call({ type: 'write', path: text(path, 'the path'), text: text(content, 'the content') }),
  };

  return (body: () => Promise<unknown>, input: string | undefined): void => {
    globals.input = input === undefined ? undefined : parse(input);
    body()
      .then((value): Ending => ({ type: 'returned', json: stringify(value) ?? 'null' }))
      .catch(failure)
      .catch((): Ending => ({ type: 'threw', message: 'a value that cannot be shown' }))
      .then((ending) => finish(stringify(ending)));
  };
}
