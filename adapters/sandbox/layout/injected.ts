/** Where a sandbox sees the files that Bailiff gives it, read-only. */
export const INJECTED = '/run/bailiff';

export interface InjectedFile {
  /** Relative to `INJECTED`. */
  readonly name: string;
  readonly text: string;
  readonly executable?: boolean;
}

/** The name, relative to `INJECTED`, of the copy of one of a layout's `sshSettings`. */
export function sshCopyName(index: number): string {
  return `ssh-settings-${index}`;
}
