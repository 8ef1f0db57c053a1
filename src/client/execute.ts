import { spawnSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { fileURLToPath } from 'node:url';
import { type ErrorCode, stageOf } from '../protocol/codes.ts';
import type { Result } from '../protocol/result.ts';

const PATIENCE_MS = 60_000;

/**
 * `authorize`, synchronously and with no daemon: a signed proposal in JSON goes in, and its result in JSON comes out.
 * It never throws. The decision is made by a child process, through the daemon if one is up.
 */
export function execute(input: string): string {
  const program = fileURLToPath(new URL('../cli/main.js', import.meta.url));
  const env = { ...process.env, ELECTRON_RUN_AS_NODE: '1' };
  const options = {
    input: String(input),
    env,
    encoding: 'utf8',
    timeout: PATIENCE_MS,
    maxBuffer: 64 * 1024 * 1024,
  } as const;
  const { stdout, stderr, error } = spawnSync(process.execPath, [program, 'authorize', '--json'], options);
  try {
    const answer = JSON.parse(stdout);
    if (answer.decision) return stdout.trimEnd();
    return denial(answer.error.code === 'BAD_INPUT' ? 'SCHEMA_INVALID' : 'AUDIT_UNAVAILABLE', answer.error.message);
  } catch {
    return denial(
      'AUDIT_UNAVAILABLE',
      `no decision could be made (${error?.message ?? stderr.trim()}); run \`bailiff health\``,
    );
  }
}

function denial(code: ErrorCode, message: string): string {
  const verdict = { decision: 'deny', status: 'denied', reason_code: code, reason: message, rules: [] } as const;
  const error = { stage: stageOf(code), code, message };
  const result: Result = {
    ok: false,
    id: randomUUID(),
    request_id: null,
    ...verdict,
    output: {},
    changes: [],
    error,
    audit: null,
  };
  return JSON.stringify(result);
}
