import { execFile } from 'node:child_process';

// The daemon's own PATH may reach into a workspace (`node_modules/.bin`), where an agent could plant a program.
export const TOOL_PATH = '/usr/bin:/bin:/usr/local/bin:/run/current-system/sw/bin';

interface ToolOptions {
  readonly input?: Buffer;
  readonly env?: Readonly<Record<string, string>>;
  readonly timeoutMs?: number;
}

/** Runs one of the system's own programs. Its output, or undefined if it is missing or fails. */
export function runSystemTool(
  program: string,
  args: readonly string[],
  { input = Buffer.alloc(0), env, timeoutMs = 0 }: ToolOptions = {},
): Promise<string | undefined> {
  return new Promise((resolve) => {
    const options = { cwd: '/', env: { ...env, PATH: TOOL_PATH }, timeout: timeoutMs, maxBuffer: 16 << 20 };
    const child = execFile(program, args, options, (error, stdout) => resolve(error ? undefined : stdout));
    // A program that stops reading early reports that by its exit code.
    child.stdin?.on('error', () => {}).end(input);
  });
}
