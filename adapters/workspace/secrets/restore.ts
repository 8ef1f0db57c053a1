// No stand-in may replace the file that it stands for. So before a change is judged, the real content is put back.
import { nameOf } from '../../paths/names.ts';
import { type State, TIME_SLACK_MS } from '../../paths/state.ts';
import { withCredentials } from './credentials.ts';
import { dotenvRecords, isDotenv, withHiddenRecords } from './dotenv.ts';
import { hasStandInNotice, standInContent } from './stand-in.ts';

/** A larger file is not looked through for a stand-in's notice. */
export const MAX_EDITED_BYTES = 16 << 20;

type Seen = Pick<State, 'path' | 'size' | 'mtimeMs'>;

/** A real file as it was when its stand-in was made. Unless it is hidden `whole`, only its credentials are. */
export type HiddenFile = Seen & { readonly whole: boolean };

/**
 * What an edit of a stand-in means for the real file. Lines that were appended are appended to it. Other edits of a
 * whole file's stand-in cannot be carried over, and give `real` itself. A file that was written anew stays as it is.
 */
export function onRealFile({ path, size, whole }: HiddenFile, edited: Buffer, real: Buffer): Buffer {
  if (!whole) return withCredentials(path, edited, real);
  const standIn = standInContent(path, size, real);
  const records = isDotenv(path) && !hasStandInNotice(standIn) ? dotenvRecords(real) : undefined;
  if (records && !edited.subarray(0, standIn.length).equals(standIn)) return withHiddenRecords(records, edited) ?? real;
  if (!edited.subarray(0, standIn.length).equals(standIn)) return hasStandInNotice(edited) ? real : edited;
  const added = edited.subarray(standIn.length);
  const lacksNewline = added.length > 0 && real.length > 0 && real.at(-1) !== 0x0a;
  return Buffer.concat([real, Buffer.from(lacksNewline ? '\n' : ''), added]);
}

/** The one that a file was moved from, which keeps its size and time. Of several, the one whose path ends most alike. */
export function originOf(file: Seen, removed: readonly HiddenFile[]): HiddenFile | undefined {
  const fresh = file.path.split('/').reverse();
  const likeness = ({ path }: Seen) =>
    path
      .split('/')
      .reverse()
      .findIndex((name, at) => name !== fresh[at]) >>> 0;
  const isAlike = ({ path, size, mtimeMs }: Seen) =>
    Math.abs(mtimeMs - file.mtimeMs) < TIME_SLACK_MS &&
    (size === file.size || (nameOf(path) === nameOf(file.path) && standInContent(path, size).length === file.size));
  return removed.filter(isAlike).sort((a, b) => likeness(b) - likeness(a))[0];
}
