import { closeSync, constants, openSync } from 'node:fs';
import { encodeName } from '../paths/names.ts';
import { loadLibc } from './libc.ts';

/** Whether listing a folder gives anything at all, `.` included. Node.js leaves that out, and hides the failure. */
export function hasAnyEntry(folder: string): boolean {
  const libc = loadLibc();
  const fd = openSync(encodeName(folder), constants.O_RDONLY | constants.O_DIRECTORY);
  try {
    return libc.declare('long getdents64(int, void *, size_t)')(fd, Buffer.alloc(1024), 1024) > 0;
  } finally {
    closeSync(fd);
  }
}
