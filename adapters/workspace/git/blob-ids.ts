import { createHash } from 'node:crypto';
import { readInto, sha256 } from '../../paths/content.ts';
import { encodeName } from '../../paths/names.ts';
import { withFile } from '../../paths/walker.ts';
import type { TreeView } from '../changeset/views.ts';
import type { Algorithm } from './object-store.ts';

const CHUNK_BYTES = 4 << 20;

/** The ids under which git could have a file or link: as it is, with LF for CRLF, and as a pointer of Git LFS. */
export async function blobIdsOf(view: TreeView, path: string, algorithm: Algorithm): Promise<string[]> {
  const state = view.state(path);
  const start = (size: number) => createHash(algorithm).update(`blob ${size}\0`);
  const idOf = (content: Buffer) => start(content.length).update(content).digest('hex');
  const pointerTo = (hash: string, size: number) =>
    idOf(Buffer.from(`version https://git-lfs.github.com/spec/v1\noid sha256:${hash}\nsize ${size}\n`));
  if (state?.target !== undefined) return [idOf(Buffer.from(encodeName(state.target)))];
  if (state?.type !== 'file') return [];

  if (state.size <= CHUNK_BYTES) {
    const content = await view.read(path, CHUNK_BYTES);
    if (!content) return [];
    const ids = [idOf(content), pointerTo(sha256(content), content.length)];
    if (!content.includes('\r\n')) return ids;
    return [...ids, idOf(Buffer.from(content.toString('latin1').replaceAll('\r\n', '\n'), 'latin1'))];
  }
  return withFile(view.address(path), async (fd, { size }) => {
    const [blob, plain, chunk] = [start(size), createHash('sha256'), Buffer.allocUnsafe(CHUNK_BYTES / 16)];
    for (let position = 0; position < size; position += chunk.length) {
      const bytes = await readInto(fd, chunk, position);
      blob.update(bytes);
      plain.update(bytes);
    }
    return [blob.digest('hex'), pointerTo(plain.digest('hex'), size)];
  }).catch(() => []);
}
