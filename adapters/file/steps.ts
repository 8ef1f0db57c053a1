import type * as z from 'zod';
import { encodeInSlices } from '../../src/gates/canonical-slices.ts';
import { ActionError, isRefusal, type Refusal, refuse } from '../../src/protocol/errors.ts';
import type { StepName, stepPayloads } from '../../src/protocol/payloads/file.ts';
import type { Payload } from '../../src/protocol/result.ts';
import { sha256 } from '../paths/content.ts';
import { applyEdits } from './edit.ts';
import { applyHunks, type FilePatch, readPatch } from './patch.ts';
import type { Run } from './run.ts';
import { fileText } from './text.ts';

const NOTHING = Buffer.alloc(0);

/** One changing intent. The same code states its effects and does its work, so the two cannot drift apart. */
export interface Step {
  readonly logged: Payload;
  take(run: Run): Promise<void>;
}

/** A payload that may lack what a decision does not need. */
type Given<Name extends StepName> = Omit<z.infer<(typeof stepPayloads)[Name]>, 'content' | 'edits'> &
  Partial<z.infer<(typeof stepPayloads)[Name]>>;

export const steps: { readonly [Name in StepName]: (payload: Given<Name>) => Step | Refusal } = {
  write_file({ target, content = '', encoding, expect_sha256 }) {
    let bytes: Buffer | undefined = encoding === 'base64' ? Buffer.from(content, encoding) : undefined;
    const size = bytes?.length ?? Buffer.byteLength(content);
    if (bytes && !isBase64Of(content, bytes)) {
      return refuse('SCHEMA_INVALID', 'content: not valid base64; encode it again, or leave `encoding` out');
    }
    return {
      logged: { target, bytes: size },
      async take(run) {
        const path = run.file(target, expect_sha256 ? ['read_file', 'write_file'] : ['write_file']);
        await run.attempt(async ({ buffer, rehearsal }) => {
          if (expect_sha256 && !rehearsal)
            checkHash(buffer.typeOf(path) && (await buffer.read(path)), expect_sha256, path);
          bytes ??= await encodeInSlices(content, size);
          await buffer.write(path, bytes);
        });
      },
    };
  },

  edit_file: ({ target, edits = [], expect_sha256 }) => ({
    logged: { target, edits: edits.length },
    async take(run) {
      const path = run.file(target, ['read_file', 'write_file']);
      if (run.rehearsal) return;
      const old = await run.buffer.read(path);
      if (expect_sha256) checkHash(old, expect_sha256, path);
      await run.buffer.write(path, await applyEdits(old, edits, path));
    },
  }),

  patch_file({ patch }) {
    const files = readPatch(patch);
    if (isRefusal(files)) return files;
    return {
      logged: { files: files.slice(0, 100).map((file) => file.target ?? file.source), bytes: Buffer.byteLength(patch) },
      async take(run) {
        for (const file of files) await patchFile(run, file);
      },
    };
  },

  delete_file: ({ target, recursive = false }) => ({
    logged: { target, recursive },
    async take(run) {
      const path = await run.tree(target, ['delete_file'], recursive);
      await run.attempt(({ buffer }) => buffer.delete(path, { recursive }));
    },
  }),

  move_file: ({ source, target }) => ({
    logged: { source, target },
    take: async (run) => void (await move(run, source, target)),
  }),

  make_dir: ({ target }) => ({
    logged: { target },
    async take(run) {
      const path = run.folder(target);
      await run.attempt(({ buffer }) => buffer.makeDir(path));
    },
  }),
};

async function move(run: Run, source: string, target: string): Promise<string> {
  const from = await run.tree(source, ['read_file', 'delete_file'], true);
  const to = await run.destination(target, from);
  await run.attempt(({ buffer }) => buffer.move(from, to));
  return to;
}

async function patchFile(run: Run, { source, target, copies, executable, hunks }: FilePatch): Promise<void> {
  if (target === undefined) return deleteByPatch(run, source ?? '', hunks);
  const renames = source !== undefined && source !== target && !copies;
  const moved = renames ? await move(run, source, target) : undefined;
  if (renames && hunks.length === 0 && executable === undefined) return;
  const from = copies && source !== undefined ? run.file(source, ['read_file']) : undefined;
  const path = moved ?? run.file(target, ['read_file', 'write_file']);

  await run.attempt(async ({ buffer, rehearsal }) => {
    const exists = buffer.typeOf(path) !== undefined;
    if (rehearsal) return exists ? undefined : buffer.write(path, NOTHING);
    if (exists && (source === undefined || copies)) {
      throw new ActionError('CONFLICT', `the patch creates ${path}, which exists; make the patch against that file`);
    }
    const creates =
      source === undefined || (!exists && !copies && hunks.length > 0 && hunks.every((it) => it.oldLines === 0));
    const old = creates ? NOTHING : await buffer.read(from ?? path);
    await buffer.write(path, applyHunks(old, hunks, path), executable === undefined ? {} : { executable });
  });
}

async function deleteByPatch(run: Run, source: string, hunks: FilePatch['hunks']): Promise<void> {
  const path = await run.tree(source, ['read_file', 'delete_file'], false);
  await run.attempt(async ({ buffer, rehearsal }) => {
    if (!rehearsal && fileText(applyHunks(await buffer.read(path), hunks, path)).text !== '') {
      throw new ActionError(
        'EDIT_MISMATCH',
        `the patch deletes ${path}, but not all of its lines; make the patch again`,
      );
    }
    await buffer.delete(path);
  });
}

function checkHash(content: Buffer | undefined, expected: string, path: string): void {
  if (content && sha256(content) === expected.toLowerCase()) return;
  const cause = content ? 'does not have the expected SHA-256' : 'no longer exists';
  throw new ActionError('CONFLICT', `${path} ${cause}, so it was left alone; read it again`);
}

/** Node's decoder skips what it does not understand, which would write other bytes than were meant. */
function isBase64Of(text: string, bytes: Buffer): boolean {
  const digits = text.replace(/\s+/g, '').replace(/={1,2}$/, '');
  return !/[^\w+/-]/.test(digits) && digits.length % 4 !== 1 && bytes.length === Math.floor(digits.length * 0.75);
}
