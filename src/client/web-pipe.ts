import { type Dial, unreachable } from './channel.ts';

/** What a browser's WebSocket and that of `ws` have in common. */
export interface WebSocketLike {
  send(text: string): void;
  close(): void;
  addEventListener(
    type: 'open' | 'close' | 'error' | 'message',
    listener: (event: { data?: unknown; message?: string }) => void,
  ): void;
}

/** `url` is the daemon's, as `serve` prints it, or that of its WebSocket. */
export function dialWebSocket(url: string, open: (address: string) => WebSocketLike): Dial {
  const address = url.replace(/^http/, 'ws').replace(/(\/rpc)?\/?$/, '/rpc');
  return (events) =>
    new Promise((resolve, reject) => {
      const socket = open(address);
      socket.addEventListener('message', ({ data }) => events.message(String(data)));
      socket.addEventListener('error', ({ message }) => reject(unreachable(address, message ?? 'refused')));
      socket.addEventListener('close', events.closed);
      socket.addEventListener('open', () =>
        resolve({ send: (text) => socket.send(text), close: () => socket.close() }),
      );
    });
}
