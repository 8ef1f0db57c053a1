import * as z from 'zod';

const path = (what: string) => z.string().min(1).describe(`${what}, relative to the workspace or absolute inside it`);
const encoding = z.enum(['utf8', 'base64']);
const expectSha256 = z
  .string()
  .regex(/^[0-9a-fA-F]{64}$/, 'expected the 64 hex digits that read_file gave as sha256')
  .optional()
  .describe('Fail unless the file now has this SHA-256, as read_file gave it');

const edit = z.strictObject({
  old: z.string().min(1).describe('The exact text to replace. It must occur once, unless `all` is set'),
  new: z.string().describe('The text to put in its place'),
  all: z.boolean().optional().describe('Replace every occurrence'),
});

/** The intents that change files, and so can be steps of a batch. */
export const stepPayloads = {
  write_file: z
    .strictObject({
      target: path('The file to write'),
      content: z.string().describe('The whole new content'),
      encoding: encoding.optional().describe('How `content` is encoded; utf8 by default'),
      expect_sha256: expectSha256,
    })
    .describe('Create or replace a file, making missing folders'),
  edit_file: z
    .strictObject({
      target: path('The file to edit'),
      edits: z.array(edit).min(1).max(1000).describe('Applied in order, all or none'),
      expect_sha256: expectSha256,
    })
    .describe("Replace exact text in a file. The file's line ends, encoding and other bytes are kept"),
  patch_file: z
    .strictObject({ patch: z.string().min(1).describe('A unified diff, as `git diff` or `diff -u` prints it') })
    .describe('Apply a unified diff to any number of files, all or none'),
  delete_file: z
    .strictObject({
      target: path('The file, link or folder to delete'),
      recursive: z.boolean().optional().describe('Needed for a folder that is not empty'),
    })
    .describe('Delete a file, a link (never its target) or a folder'),
  move_file: z
    .strictObject({ source: path('What to move'), target: path('Its new path, which must not exist') })
    .describe('Move or rename a file, link or folder, making missing folders'),
  make_dir: z
    .strictObject({ target: path('The folder to make') })
    .describe('Make a folder and any missing above it. One that exists is left as it is'),
};

export type StepName = keyof typeof stepPayloads;

const step = z.strictObject({
  name: z.enum(Object.keys(stepPayloads) as StepName[]).describe('The intent'),
  payload: z.record(z.string(), z.unknown()).describe("That intent's payload"),
});

/** The payload of every file intent, by the intent's name. */
export const filePayloads = {
  read_file: z
    .strictObject({
      target: path('The file to read'),
      offset: z.int().nonnegative().optional().describe('The first byte to read; 0 by default'),
      length: z.int().nonnegative().optional().describe('How many bytes to read; to the end by default'),
      encoding: encoding.optional().describe('utf8 by default. Bytes that are not UTF-8 always come back as base64'),
    })
    .describe('Read a file, or a range of its bytes. `size` and `sha256` are those of the whole file'),
  list_dir: z
    .strictObject({ target: path('The folder to list') })
    .describe("List a folder's entries, each with its name, type and size"),
  ...stepPayloads,
  batch: z
    .strictObject({ steps: z.array(step).min(1).max(50_000).describe('Each step sees the changes of those before it') })
    .describe('Make several changes to files, all or none'),
};
