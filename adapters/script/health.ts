import type { Check } from '../../src/protocol/check.ts';
import { messageOf } from '../../src/protocol/errors.ts';
import { type Runner, startRunner } from './runner.ts';
import { scriptSettings } from './settings.ts';

/** Runs a real script, since a failed build of an optional dependency leaves no other trace. */
export async function checkScripts(): Promise<Check[]> {
  const job = { source: 'const sum: number = 1 + 1; return sum', language: 'ts' } as const;
  let runner: Runner | undefined;
  try {
    runner = startRunner(scriptSettings.parse({}), []);
    const ending = await runner.run(job, async () => ({}), AbortSignal.timeout(20_000));
    if (ending.type !== 'returned') throw new Error('Reinstall Bailiff with the Node.js that runs it.');
    return [{ name: 'scripts', status: 'ok', detail: 'a script ran in an isolate, inside the sandbox' }];
  } catch (error) {
    return [{ name: 'scripts', status: 'fail', detail: 'a trial script did not run', remedy: messageOf(error) }];
  } finally {
    await runner?.kill();
  }
}
