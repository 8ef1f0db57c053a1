// Unix sockets for a process that runs no event loop. They can pass an open descriptor, for which Node.js has no call.
// See SCM_RIGHTS in unix(7).
import { type Libc, O_CLOEXEC } from './libc.ts';

const [AF_UNIX, SOCK_STREAM, SOL_SOCKET, SCM_RIGHTS, MSG_CMSG_CLOEXEC] = [1, 1, 1, 1, 0x40000000];
const RETRY_MICROSECONDS = 500;

export function socketPair(libc: Libc): [number, number] {
  const ends = new Int32Array(2);
  const made = libc.declare('int socketpair(int, int, int, void *)')(AF_UNIX, SOCK_STREAM | O_CLOEXEC, 0, ends);
  libc.check(made, 'make a pair of sockets');
  return [ends[0] ?? -1, ends[1] ?? -1];
}

/** Makes a socket at a short path. It can be read once `accept` would not wait. */
export function listenAt(libc: Libc, path: string): number {
  const socket = newSocket(libc);
  libc.check(addressed(libc, 'bind', socket, path), 'bind a socket');
  libc.check(libc.declare('int listen(int, int)')(socket, 1), 'listen on a socket');
  return socket;
}

export function accept(libc: Libc, listening: number): number {
  const accepted = libc.declare('int accept4(int, void *, void *, int)')(listening, null, null, O_CLOEXEC);
  return libc.check(accepted, 'accept a connection');
}

/** Waits for as long as nothing listens there. */
export function connectTo(libc: Libc, path: string): number {
  const [socket, sleep] = [newSocket(libc), libc.declare('int usleep(int)')];
  while (addressed(libc, 'connect', socket, path) < 0) {
    if (!/^(?:ENOENT|ECONNREFUSED)$/.test(libc.errno())) libc.check(-1, `connect to ${path}`);
    sleep(RETRY_MICROSECONDS);
  }
  return socket;
}

export function sendDescriptor(libc: Libc, socket: number, descriptor: number): void {
  transfer(libc, 'sendmsg', socket, descriptor);
}

/** Blocks until one comes. Gives -1 if the other end has closed. */
export function receiveDescriptor(libc: Libc, socket: number): number {
  return transfer(libc, 'recvmsg', socket, -1);
}

function newSocket(libc: Libc): number {
  return libc.check(libc.declare('int socket(int, int, int)')(AF_UNIX, SOCK_STREAM | O_CLOEXEC, 0), 'make a socket');
}

function addressed(libc: Libc, call: 'bind' | 'connect', socket: number, path: string): number {
  const address = Buffer.concat([Buffer.of(AF_UNIX, 0), Buffer.from(path)]);
  return libc.declare(`int ${call}(int, const void *, int)`)(socket, address, address.length);
}

function transfer(libc: Libc, call: 'sendmsg' | 'recvmsg', socket: number, descriptor: number): number {
  // One buffer holds a `msghdr`, its `iovec`, its `cmsghdr` and the one byte of data, so that they stay in place together.
  const memory = new ArrayBuffer(104);
  const [longs, words] = [new BigUint64Array(memory), new Int32Array(memory)];
  const at = (long: number) => libc.koffi.address(longs) + BigInt(8 * long);
  longs.set([0n, 0n, at(7), 1n, at(9), 24n, 0n, at(12), 1n, 20n]);
  words.set([SOL_SOCKET, SCM_RIGHTS, descriptor], 20);
  const flags = call === 'recvmsg' ? MSG_CMSG_CLOEXEC : 0;
  libc.check(libc.declare(`long ${call}(int, void *, int)`)(socket, longs, flags), 'pass a descriptor');
  return words[22] ?? -1;
}
