import { connect } from 'node:net';
import { errnoOf } from '../protocol/errors.ts';
import { type Dial, unreachable } from './channel.ts';

/** `path` is asked at each dial, since a daemon that restarts may listen elsewhere. */
export function dialSocket(path: () => string): Dial {
  return (events) =>
    new Promise((resolve, reject) => {
      const address = path();
      const socket = connect(address).setEncoding('utf8');
      let unfinished = '';
      socket.on('data', (chunk: string) => {
        const lines = chunk.split('\n');
        lines[0] = unfinished + lines[0];
        unfinished = lines.pop() ?? '';
        for (const line of lines) events.message(line);
      });
      socket.on('error', (error) => reject(unreachable(address, errnoOf(error) ?? error.message)));
      socket.on('close', events.closed);
      socket.on('connect', () =>
        resolve({
          send: (text) => void socket.write(`${text}\n`),
          close: () => void socket.destroy(),
          hold: (alive) => void (alive ? socket.ref() : socket.unref()),
        }),
      );
    });
}
