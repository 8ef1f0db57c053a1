import { closeSync, fsyncSync, mkdirSync, openSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';

/** Puts a file that only its owner can read in place, whole and durably. */
export function writePrivateFile(file: string, content: string | Uint8Array): void {
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  const draft = `${file}.${process.pid}.new`;
  try {
    synced(openSync(draft, 'w', 0o600), (descriptor) => writeFileSync(descriptor, content));
    renameSync(draft, file);
  } finally {
    rmSync(draft, { force: true });
  }
  if (process.platform !== 'win32') synced(openSync(dirname(file), 'r'), () => {});
}

function synced(descriptor: number, work: (descriptor: number) => void): void {
  try {
    work(descriptor);
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}
