import { randomUUID } from 'node:crypto';
import { lstatSync, renameSync, unlinkSync } from 'node:fs';

/**
 * Frees a name in a folder that a running session can change. A folder under that name is only set aside, because the
 * session could swap a link into it while it was being emptied, and the removal would then go on outside.
 */
export function clearName(path: string | Buffer): void {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  const bytes = Buffer.from(path);
  const folder = bytes.subarray(0, bytes.lastIndexOf('/') + 1);
  if (stats?.isDirectory()) renameSync(path, Buffer.concat([folder, Buffer.from(`set-aside-${randomUUID()}`)]));
  else if (stats) unlinkSync(path);
}
