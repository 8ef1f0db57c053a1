type Stamped = Readonly<Record<'ino' | 'size' | 'mtimeMs' | 'ctimeMs', number>>;

/** Changes whenever a file is written or replaced, so that what was read from it can be kept until then. */
export function stampOf({ ino, size, mtimeMs, ctimeMs }: Stamped): string {
  return `${ino} ${size} ${mtimeMs} ${ctimeMs}`;
}
