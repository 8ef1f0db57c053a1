import * as z from 'zod';

export const scriptPayload = z.strictObject({
  source: z
    .string()
    .describe(
      'The body of an async function. It sees `input`, `console`, and `workspace` with the async methods ' +
        'read(path), write(path, text), list(path) and delete(path). What it returns must be JSON.',
    ),
  language: z.enum(['js', 'ts']).optional().describe('js when absent. Types are stripped, not checked.'),
  input: z.unknown().optional().describe('Any JSON value, which the script sees as `input`.'),
});
