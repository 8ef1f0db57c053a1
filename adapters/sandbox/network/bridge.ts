// Runs in a sandbox's network namespace, where the daemon cannot open sockets itself. It opens each one that the daemon
// asks for, hands it over, and ends when the daemon lets go.
import { createServer, type Server, Socket } from 'node:net';

export interface BridgeRequest {
  readonly id: number;
  readonly open: 'listener' | 'connection';
  readonly host: string;
  readonly port: number;
}

/** An answer that comes with no socket is a failure. */
export type BridgeMessage = { readonly id: number } | { readonly pid: number } | { readonly accepted: true };

function send(message: BridgeMessage, handle?: Server | Socket, sent: () => unknown = () => {}): void {
  process.send?.(message, handle, {}, () => void sent());
}

// Without a listener, this signal would open Node's debugger.
process.on('SIGUSR1', () => {});

process.on('disconnect', () => process.exit());
process.on('message', ({ id, open, host, port }: BridgeRequest) => {
  if (open === 'listener') {
    // A connection that comes before the daemon has the listener is accepted here.
    const handOver = (socket: Socket) => send({ accepted: true }, socket);
    const server = createServer({ allowHalfOpen: true, pauseOnConnect: true }, handOver).on('error', () =>
      send({ id }),
    );
    server.listen(port, host, () => send({ id }, server, () => server.close()));
  } else {
    // Paused, or it would read the greeting of a server that speaks first.
    const socket = new Socket({ allowHalfOpen: true }).pause().on('error', () => send({ id }));
    socket.connect(port, host, () => send({ id }, socket));
  }
});
send({ pid: process.pid });
