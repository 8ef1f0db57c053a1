import { createHash } from 'node:crypto';
import { dotenvRecords, isDotenv } from './dotenv.ts';
import { readSettings } from './settings-files.ts';

/** A larger file's stand-in is only the notice. */
const MAX_PADDED_BYTES = 1024 * 1024;

/** The longest that fits is used. Most formats that hold secrets take `#` for a comment. */
const COMMENTS = ['# Bailiff hides this file, and shows this stand-in', '# Bailiff hides this', '# hidden', '#'];
const OBJECTS = ['{ "//": "Bailiff hides this file, and shows this stand-in" }', '{"//":"Bailiff hides this"}', '{}'];
const NOTICE = 'Bailiff hides this';

/**
 * What a command or a session reads in place of a hidden file of this size. It has that size too, by which git knows
 * that a tracked file is unchanged. Only for a `.env` does it depend on the `real` content.
 */
export function standInContent(path: string, size: number, real?: Buffer): Buffer {
  const records = real && isDotenv(path) && real.length <= MAX_PADDED_BYTES ? dotenvRecords(real) : undefined;
  if (records) return Buffer.from(records.map(([, shown]) => shown).join(''), 'latin1');
  const notices = /\.(json|tfstate(\.backup)?)$/i.test(path) ? OBJECTS : COMMENTS;
  const notice = notices.find(({ length }) => length < size) ?? '';
  return Buffer.from(size === 0 ? '' : `${notice.padEnd(size > MAX_PADDED_BYTES ? 0 : size - 1)}\n`);
}

/** The same, for the file at `path` in this real folder. */
export function standInFor(
  folder: string,
  { path, size = 0 }: { readonly path: string; readonly size?: number },
): Buffer {
  return standInContent(path, size, isDotenv(path) ? readSettings(`${folder}/${path}`) : undefined);
}

/** Whether some stand-in's notice is in this content. That of a file of 20 bytes or fewer is too short to tell. */
export function hasStandInNotice(content: Buffer): boolean {
  return content.includes(NOTICE);
}

/** The hidden files whose stand-ins are among the git objects that a change makes at these paths. */
export function standInsInGit<File extends { readonly path: string; readonly size?: number }>(
  root: string,
  hidden: readonly File[],
  made: readonly string[],
): File[] {
  const objects = new Set(hidden.length > 0 ? made.flatMap((path) => /objects\/\w\w\/\w+$/.exec(path) ?? []) : []);
  const isStored = (file: File) => gitObjectsOf(standInFor(root, file)).some((it) => objects.has(it));
  return objects.size > 0 ? hidden.filter(isStored) : [];
}

/** How the paths end at which git would store a stand-in, with SHA-1 or with SHA-256. */
function gitObjectsOf(standIn: Buffer): string[] {
  return (standIn.length < 2 ? [] : ['sha1', 'sha256']).map((algorithm) => {
    const id = createHash(algorithm).update(`blob ${standIn.length}\0`).update(standIn).digest('hex');
    return `objects/${id.slice(0, 2)}/${id.slice(2)}`;
  });
}
