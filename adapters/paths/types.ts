export type EntryType = 'file' | 'dir' | 'symlink' | 'other';

export interface ResolvedPath {
  /** Relative to the root and free of links; `.` for the root itself. */
  readonly path: string;
  /** The path as it was named, where a link made it resolve to another. */
  readonly alias?: string;
}

export interface ResolveOptions {
  /** False to name a link itself, as deleting and moving do. True by default. */
  readonly follow?: boolean;
}

export interface Listed {
  readonly name: string;
  readonly type: EntryType;
  readonly size: number;
}
