import { createHash, hash } from 'node:crypto';
import { closeSync, openSync, read, readSync, writeFile, writeFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { encodeName } from './names.ts';
import { type Address, withFile } from './walker.ts';

/** Up to this size, a direct call is over sooner than a trip to the thread pool. */
export const DIRECT_BYTES = 128 * 1024;
const CHUNK_BYTES = 256 * 1024;

/** Fills `buffer` from `position`, and returns the part that the file had bytes for. */
export async function readInto(fd: number, buffer: Buffer, position: number): Promise<Buffer> {
  let filled = 0;
  while (filled < buffer.length) {
    const wanted = buffer.length - filled;
    const count =
      wanted <= DIRECT_BYTES
        ? readSync(fd, buffer, filled, wanted, position + filled)
        : (await promisify(read)(fd, buffer, filled, wanted, position + filled)).bytesRead;
    if (count === 0) break;
    filled += count;
  }
  return buffer.subarray(0, filled);
}

/** The file's first `size` bytes. */
export function readAt(address: Address, size: number): Promise<Buffer> {
  return withFile(address, (fd, stats) => readInto(fd, Buffer.allocUnsafe(Math.min(size, stats.size)), 0));
}

export function sha256(bytes: Buffer | string): string {
  return hash('sha256', bytes);
}

/** Memory stays flat, whatever the size. */
export async function hashOpenFile(fd: number, size: number, signal?: AbortSignal): Promise<string> {
  const whole = createHash('sha256');
  const chunk = Buffer.allocUnsafe(Math.min(size, CHUNK_BYTES));
  for (let position = 0; position < size; position += chunk.length) {
    signal?.throwIfAborted();
    whole.update(await readInto(fd, chunk.subarray(0, size - position), position));
  }
  return whole.digest('hex');
}

export function hashAt(address: Address): Promise<string> {
  return withFile(address, (fd, stats) => hashOpenFile(fd, stats.size));
}

export async function createFile(address: Address, content: Buffer): Promise<void> {
  const fd = openSync(encodeName(address), 'wx');
  try {
    if (content.length <= DIRECT_BYTES) writeFileSync(fd, content);
    else await promisify(writeFile)(fd, content);
  } finally {
    closeSync(fd);
  }
}
