import { chmodSync, constants, fstatSync, lutimesSync, rmSync } from 'node:fs';
import { copyContentSync } from '../paths/copy-content.ts';
import { AT, type Kernel, ownPath, SET_ID } from './kernel.ts';

const MAX_ATTRIBUTE_BYTES = 64 * 1024;

/**
 * Copies the file that `handle` pins to a new one at `to`, with its time and attributes, and readable by its owner. A copy
 * that fails is removed.
 */
export function copyFile(kernel: Kernel, handle: number, to: string): void {
  const [from, { mode, mtimeMs }] = [ownPath(handle), fstatSync(handle)];
  const isClosed = !(mode & constants.S_IRUSR);
  try {
    if (isClosed) chmodSync(from, mode | constants.S_IRUSR);
    // The person may have put a FIFO in the file's place, and opening that must not wait.
    kernel.scoped(() => copyContentSync(kernel.open(AT.FDCWD, from, constants.O_RDONLY | constants.O_NONBLOCK), to));
    copyAttributes(kernel, from, to);
    chmodSync(to, (mode | constants.S_IRUSR) & 0o7777 & ~SET_ID);
    lutimesSync(to, Date.now() / 1000, Math.max(mtimeMs, 0) / 1000);
  } catch (error) {
    rmSync(to, { force: true });
    throw error;
  } finally {
    if (isClosed) chmodSync(from, mode & 0o7777);
  }
}

/** One that the other filesystem lacks, or that only root may set, is left out. */
function copyAttributes(kernel: Kernel, from: string, to: string): void {
  if (kernel.attempt('listxattr', from, null, 0) <= 0) return;
  const buffer = Buffer.alloc(MAX_ATTRIBUTE_BYTES);
  const names = buffer
    .toString('utf8', 0, Math.max(0, kernel.attempt('listxattr', from, buffer, buffer.length)))
    .split('\0');
  chmodSync(to, 0o600);
  // An access list may take away the leave to set the others, so `system.` goes after `user.`.
  for (const name of names.sort().reverse()) {
    const length = kernel.attempt('getxattr', from, name, buffer, buffer.length);
    if (length >= 0) kernel.attempt('setxattr', to, name, buffer, length, 0);
  }
}
