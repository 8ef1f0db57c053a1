// `.ci/install` runs install.sh to its end. These are the ways in which it must stop, and not sit there.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { REPOSITORY } from '../support/cli.ts';
import { scratch } from '../support/scratch.ts';
import { certificateFor, listen } from './network/servers.ts';

/** Starts it with a registry that answers in this way. */
async function install(answer, options) {
  const [registry, HOME] = [await listen(answer, options), scratch()];
  const env = {
    HOME,
    TMPDIR: HOME,
    PATH: process.env.PATH,
    npm_config_registry: registry.url,
    npm_config_prefix: HOME,
  };
  const child = spawn('sh', ['install.sh'], { cwd: REPOSITORY, env, detached: true });
  const run = { said: '', code: once(child, 'close').then(([code]) => code) };
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (run.said += chunk));
  onTestFinished(async () => {
    if (child.exitCode === null) process.kill(-child.pid, 'SIGKILL');
    await run.code;
    registry.close();
  });
  return run;
}

test("a registry whose certificate npm does not trust is named at once, with npm's setting for it", async () => {
  const run = await install((_, response) => response.end(), { tls: certificateFor(scratch(), '127.0.0.1') });
  expect([await run.code, run.said]).toEqual([1, expect.stringMatching(/SELF_SIGNED.*npm config set cafile/s)]);
});

test('so is a registry that hangs up', async () => {
  const run = await install((request) => request.destroy());
  expect([await run.code, run.said]).toEqual([1, expect.stringContaining('cannot reach its registry')]);
});

test('a download that fails later is told of while npm is still trying', { timeout: 120_000 }, async () => {
  const versions = { '1.0.0': { name: 'commander', version: '1.0.0' } };
  const listing = JSON.stringify({ name: 'commander', 'dist-tags': { latest: '1.0.0' }, versions });
  const run = await install((request, response) =>
    request.url === '/commander' ? response.end(listing) : request.destroy(),
  );
  await expect.poll(() => run.said, { timeout: 100_000 }).toMatch(/npm is still trying.*https_proxy/s);
});
