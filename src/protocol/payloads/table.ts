import type * as z from 'zod';
import type { BuiltInIntent } from '../intents.ts';
import { filePayloads } from './file.ts';
import { httpRequestPayload } from './http.ts';
import { scriptPayload } from './script.ts';
import { shellPayload } from './shell.ts';

/** Each built-in intent's payload, described for a model or a person. */
export const intentPayloads = {
  ...filePayloads,
  run_shell: shellPayload.describe(
    'Run a Bash command in a sandbox. Its file changes are judged by the policy before they become real, and can be ' +
      'undone. It has no terminal, and no network but the hosts that the policy opens',
  ),
  run_script: scriptPayload.describe(
    'Run JavaScript or TypeScript in an isolate, for computing or for changing many files at once. Its writes land together',
  ),
  http_request: httpRequestPayload.describe(
    'Send an HTTP request to a host that the policy opens. It cannot be undone',
  ),
} satisfies Record<BuiltInIntent, z.ZodType>;
