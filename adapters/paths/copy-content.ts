// Node.js's `copyFile` never returns if its source gets shorter meanwhile, as it does when an editor saves. So that is used
// only to clone, and these copy up to the file's end or to the size that it began with, whichever comes first.
import {
  closeSync,
  constants,
  copyFileSync,
  createReadStream,
  createWriteStream,
  fstatSync,
  openSync,
  readSync,
  writeFileSync,
} from 'node:fs';
import { copyFile } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';

const CLONE = constants.COPYFILE_EXCL | constants.COPYFILE_FICLONE_FORCE;
const CHUNK_BYTES = 256 * 1024;
/** A smaller file is copied sooner than a filesystem can say that it has no clones. */
const MIN_CLONED_BYTES = 16 * 1024;

/** Copies an open file to a new one. The caller gives that its owner and mode. */
export async function copyContent(source: number, to: string | Buffer): Promise<void> {
  const [from, { size }] = [`/proc/self/fd/${source}`, fstatSync(source)];
  try {
    if (size >= MIN_CLONED_BYTES) return await copyFile(from, to, CLONE);
  } catch {
    // The copy below meets any fault but the lack of clones again.
  }
  const reader = createReadStream(from, { end: Math.max(size - 1, 0), highWaterMark: CHUNK_BYTES });
  await pipeline(reader, createWriteStream(to, { flags: 'wx', mode: 0o600 }));
}

/** The same, for a process that runs no event loop. */
export function copyContentSync(source: number, to: string): void {
  const { size } = fstatSync(source);
  try {
    if (size >= MIN_CLONED_BYTES) return void copyFileSync(`/proc/self/fd/${source}`, to, CLONE);
  } catch {
    // The copy below meets any fault but the lack of clones again.
  }
  const [chunk, target] = [Buffer.allocUnsafe(Math.min(size, CHUNK_BYTES)), openSync(to, 'wx', 0o600)];
  try {
    for (let at = 0, count = 1; at < size && count > 0; at += count) {
      count = readSync(source, chunk, 0, Math.min(chunk.length, size - at), at);
      writeFileSync(target, chunk.subarray(0, count));
    }
  } finally {
    closeSync(target);
  }
}
