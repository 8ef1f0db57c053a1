import { constants as os } from 'node:os';
import { type Libc, loadLibc } from './libc.ts';
import { probeFile } from './probe-file.ts';

const [F_SETSIG, F_SETLEASE, F_RDLCK, F_UNLCK] = [10, 1024, 0, 2];

/**
 * Asks whether any process has a file open for writing, or mapped so. The kernel gives a read lease only if none has.
 * The answer is undefined where the kernel will not say: for another user's file, or on a filesystem without leases.
 */
export function writerCheckByDescriptor(libc: Libc): (readOnly: number) => boolean | undefined {
  const fcntl = libc.declare('int fcntl(int, int, int)');
  return (fd) => {
    // A writer who comes while the lease is held raises a signal, and the usual one would end this process.
    if (fcntl(fd, F_SETSIG, os.signals.SIGURG) < 0) return undefined;
    if (fcntl(fd, F_SETLEASE, F_RDLCK) < 0) return libc.errno() === 'EAGAIN' ? true : undefined;
    fcntl(fd, F_SETLEASE, F_UNLCK);
    return false;
  };
}

/** The same question, of a file that is not open yet. */
export function writerCheck(): (path: string | Buffer) => boolean | undefined {
  const hasWriter = writerCheckByDescriptor(loadLibc());
  return (path) => probeFile(path, hasWriter);
}
