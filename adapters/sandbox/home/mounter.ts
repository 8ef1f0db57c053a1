// A program. It runs outside a single command's sandbox, with the right to mount in it, and reads its request as input.
import { readFileSync } from 'node:fs';
import { loadLibc } from '../../system/libc.ts';
import { attach } from './attach.ts';

try {
  // There is no request if the sandbox did not start.
  const request = readFileSync(0, 'utf8');
  if (request) attach(loadLibc(), JSON.parse(request));
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
}
