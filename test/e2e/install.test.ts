// `.ci/install` runs install.sh to its end. These are the ways in which it must stop, and not sit there.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { REPOSITORY } from '../support/cli.ts';
import { scratch } from '../support/scratch.ts';
import { certificateFor, listen } from './network/servers.ts';

function install(registry) {
  const HOME = scratch();
  const env = { HOME, PATH: process.env.PATH, npm_config_registry: registry, npm_config_prefix: HOME };
  return promisify(execFile)('sh', ['install.sh'], { cwd: REPOSITORY, env });
}

test("a registry whose certificate npm does not trust is named at once, with npm's setting for it", async () => {
  const registry = await listen((_, response) => response.end(), { tls: certificateFor(scratch(), '127.0.0.1') });
  onTestFinished(registry.close);
  await expect(install(registry.url)).rejects.toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/SELF_SIGNED.*npm config set cafile/s),
  });
});

test('so is a registry that hangs up', async () => {
  const registry = await listen((request) => request.destroy());
  onTestFinished(registry.close);
  await expect(install(registry.url)).rejects.toMatchObject({
    code: 1,
    stderr: expect.stringContaining('cannot reach its registry'),
  });
});
