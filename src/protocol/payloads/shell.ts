import * as z from 'zod';

/** No program can be handed a NUL in an argument or in its environment. */
const text = z.string().refine((value) => !value.includes('\0'), 'must not contain a NUL character');

export const shellPayload = z
  .strictObject({
    command: text.optional().describe('A Bash command line. Give this or argv.'),
    argv: z.array(text).min(1).optional().describe('A program and its arguments, run without shell expansion.'),
    cwd: text.optional().describe('The folder to run in, inside the workspace.'),
    env: z
      .record(z.string().regex(/^[A-Za-z_][A-Za-z0-9_]*$/), text, {
        error: (issue) => (issue.code === 'invalid_key' ? 'is not a variable name' : undefined),
      })
      .optional()
      .describe('Variables to add to the clean environment.'),
    stdin: z.string().optional().describe('Text for standard input, which is otherwise empty.'),
    shell: text
      .min(1)
      .max(128)
      .optional()
      .describe(
        'A name. Commands with the same name run in turn in one Bash, whose folder, variables, functions and jobs carry over.',
      ),
    background: z
      .boolean()
      .optional()
      .describe(
        'Answer once it has started and leave it running. Without `shell`, it needs a rule with `staged: false`.',
      ),
  })
  .refine(({ command, argv }) => (command === undefined) !== (argv === undefined), 'give either command or argv');

export type ShellPayload = z.infer<typeof shellPayload>;
