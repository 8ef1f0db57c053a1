import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadFault } from '../../../adapters/script/isolates/load-fault.ts';
import { findIsolatedVm } from '../../../adapters/script/isolates/locate.ts';
import { scratch } from '../../support/scratch.ts';

test('a copy of isolated-vm is tried before it is trusted, and one that fails or crashes says how', async () => {
  const folder = scratch({
    'foreign.node': 'built for another machine',
    'crash.cjs': 'process.kill(process.pid, "SIGSEGV")',
  });
  expect(await loadFault(findIsolatedVm(undefined))).toBeUndefined();
  expect(await loadFault(join(folder, 'foreign.node'))).toMatch(/foreign\.node: /);
  expect(await loadFault(join(folder, 'crash.cjs'))).toBe('it ended with SIGSEGV');
});
