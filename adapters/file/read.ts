import { isUtf8 } from 'node:buffer';
import type { Stats } from 'node:fs';
import { eachCanonicalSlice } from '../../src/gates/canonical-slices.ts';
import { ActionError } from '../../src/protocol/errors.ts';
import type { Payload } from '../../src/protocol/result.ts';
import type { Workspace } from '../../src/workspaces/scope.ts';
import { hashOpenFile, readInto, sha256 } from '../paths/content.ts';
import { explained } from '../paths/failures.ts';
import { withFile, withWalker } from '../paths/walker.ts';
import { withoutCredentials } from '../workspace/secrets/credentials.ts';

/** What fits in one message, with room for the rest of the result. */
const MAX_CONTENT_BYTES = 15 << 20;
const MIN_REMEMBERED_BYTES = 1 << 20;
const MAX_REMEMBERED = 64;

interface Range {
  readonly offset?: number | undefined;
  readonly length?: number | undefined;
  readonly encoding?: 'utf8' | 'base64' | undefined;
}

/** Reads files by range. It remembers the hashes of large ones, which would otherwise be read whole for every range. */
export class Reader {
  readonly #hashes = new Map<string, string>();

  /** With `blanks`, the file is read without the credentials in it. */
  read(workspace: Workspace, path: string, range: Range, signal: AbortSignal, blanks = false): Promise<Payload> {
    return explained(`read ${path}`, () =>
      withWalker(workspace, (walker) => {
        const address = walker.find(path);
        if (address === undefined) throw new ActionError('NOT_FOUND', `${path} does not exist; check the path`);
        return withFile(address, async (fd, stats) => {
          const { size } = stats;
          const { offset = 0, length = size } = range;
          const wanted = Math.max(0, Math.min(length, size - offset));
          if (wanted > MAX_CONTENT_BYTES) throw tooLarge(path, size);
          if (blanks && size > MAX_CONTENT_BYTES) throw tooLarge(path, size);
          const whole = blanks ? withoutCredentials(await readInto(fd, Buffer.allocUnsafe(size), 0)) : undefined;
          const bytes =
            whole?.subarray(offset, offset + wanted) ?? (await readInto(fd, Buffer.allocUnsafe(wanted), offset));
          const encoding = range.encoding !== 'base64' && isUtf8(bytes) ? 'utf8' : 'base64';
          const content = bytes.toString(encoding);
          if ((await sentBytes(content, encoding)) > MAX_CONTENT_BYTES) throw tooLarge(path, size);
          const hash = whole || bytes.length === size ? sha256(whole ?? bytes) : await this.#hash(fd, stats, signal);
          return { content, encoding, size, sha256: hash };
        });
      }),
    );
  }

  async #hash(fd: number, { dev, ino, size, mtimeMs, ctimeMs }: Stats, signal: AbortSignal): Promise<string> {
    const key = `${dev} ${ino} ${size} ${mtimeMs} ${ctimeMs}`;
    const hash = this.#hashes.get(key) ?? (await hashOpenFile(fd, size, signal));
    if (size >= MIN_REMEMBERED_BYTES) this.#hashes.set(key, hash);
    const [oldest = ''] = this.#hashes.keys();
    if (this.#hashes.size > MAX_REMEMBERED) this.#hashes.delete(oldest);
    return hash;
  }
}

/** At most: JSON may spend six bytes on a control character. */
async function sentBytes(content: string, encoding: string): Promise<number> {
  if (encoding === 'base64') return content.length;
  if (content.length * 6 <= MAX_CONTENT_BYTES) return content.length * 6;
  // In slices, since the whole could be twelve times the file on the heap.
  let bytes = 0;
  await eachCanonicalSlice(content, (text) => {
    bytes += Buffer.byteLength(text);
  });
  return bytes;
}

function tooLarge(path: string, size: number): ActionError {
  const remedy = 'read it in ranges with offset and length (2 MiB always fits, and 11 MiB as base64)';
  return new ActionError('LIMIT_EXCEEDED', `${path} has ${size} bytes, and this is too much for one answer; ${remedy}`);
}
