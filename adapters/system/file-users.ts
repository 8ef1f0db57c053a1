import { constants, readdirSync, readFileSync, statSync } from 'node:fs';

/** A process that has a file open for writing, or has locked it. */
export interface FileUser {
  readonly pid: number;
  readonly name: string;
  /** The file, as `fileKey` gives it. */
  readonly key: string;
}

export function fileKey({ dev, ino }: { readonly dev: number; readonly ino: number }): string {
  return `${dev}:${ino}`;
}

/** The first user of one of these files, among the processes whose descriptors this account may list. */
export async function findFileUser(
  keys: { has(key: string): boolean },
  pace: () => Promise<void> | undefined,
): Promise<FileUser | undefined> {
  for (const pid of readdirSync('/proc').filter((name) => /^\d+$/.test(name))) {
    for (const fd of unlessGone(() => readdirSync(`/proc/${pid}/fd`)) ?? []) {
      const key = unlessGone(() => fileKey(statSync(`/proc/${pid}/fd/${fd}`)));
      if (key !== undefined && keys.has(key) && writesOrLocks(`/proc/${pid}/fdinfo/${fd}`)) {
        const name = unlessGone(() => readFileSync(`/proc/${pid}/comm`, 'utf8').trim());
        return { pid: Number(pid), name: name ?? 'a program', key };
      }
      await pace();
    }
  }
  return undefined;
}

function writesOrLocks(fdinfo: string): boolean {
  const text = unlessGone(() => readFileSync(fdinfo, 'utf8')) ?? '';
  const flags = Number.parseInt(/^flags:\s*(\d+)/m.exec(text)?.[1] ?? '0', 8);
  return (flags & (constants.O_WRONLY | constants.O_RDWR)) !== 0 || /^lock:/m.test(text);
}

/** A process may end at any moment, and another user's is closed. */
export function unlessGone<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
