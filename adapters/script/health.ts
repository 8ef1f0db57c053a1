import type { Check } from '../../src/protocol/check.ts';
import { messageOf } from '../../src/protocol/errors.ts';
import { missingPrograms } from './isolates/fetch.ts';
import { isolatesLack } from './isolates/locate.ts';
import { type Runner, startRunner } from './runner.ts';
import { scriptSettings } from './settings.ts';

/** Runs a real script, since a failed build of an optional dependency leaves no other trace. */
export async function checkScripts(home: string, workspaceRoots: readonly string[]): Promise<Check[]> {
  const lack = process.platform === 'linux' ? await isolatesLack(home) : undefined;
  if (lack) {
    const missing = missingPrograms(workspaceRoots, lack.compiles);
    const work = lack.compiles ? 'download and compile isolated-vm, which takes a few minutes' : 'download isolated-vm';
    const cause = lack.fault === undefined ? '' : `the installed isolated-vm does not load (${lack.fault}), so `;
    const remedy = missing.length > 0 ? `Only scripts need it. For them, install ${missing.join(', ')}.` : undefined;
    return [{ name: 'scripts', status: 'warn', detail: `${cause}the first script will ${work}`, remedy }];
  }
  const job = { source: 'const sum: number = 1 + 1; return sum', language: 'ts' } as const;
  let runner: Runner | undefined;
  try {
    runner = startRunner(scriptSettings.parse({}), workspaceRoots, home);
    const ending = await runner.run(job, async () => ({}), AbortSignal.timeout(20_000));
    if (ending.type !== 'returned') throw new Error('Reinstall Bailiff with the Node.js that runs it.');
    return [{ name: 'scripts', status: 'ok', detail: 'a script ran in an isolate, inside the sandbox' }];
  } catch (error) {
    return [{ name: 'scripts', status: 'fail', detail: 'a trial script did not run', remedy: messageOf(error) }];
  } finally {
    await runner?.kill();
  }
}
