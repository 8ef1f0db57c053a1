// A program, for a clone or an image: it does now what the first script would wait for.
import { messageOf } from '../../../src/protocol/errors.ts';
import { fetchIsolatedVm } from './fetch.ts';
import { isolatesLack } from './locate.ts';

const lack = process.platform === 'linux' ? await isolatesLack(undefined) : undefined;
if (lack) {
  console.error(lack.compiles ? 'Compiling isolated-vm, which takes a few minutes, once.' : 'Fetching isolated-vm.');
  await fetchIsolatedVm({ workspaceRoots: [], fault: lack.fault }).catch((error) => {
    console.error(messageOf(error));
    process.exitCode = 1;
  });
}
