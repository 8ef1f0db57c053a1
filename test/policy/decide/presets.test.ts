import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ownFetch } from '../../../src/daemon/own-fetch.ts';
import { decide } from '../../../src/policy/decide/decide.ts';
import { loadPolicy } from '../../../src/policy/load/load.ts';
import { PRESET_FOLDER } from '../../../src/policy/load/presets.ts';
import { runExamples } from '../../../src/policy/tools/examples.ts';

const preset = (name) => {
  const loaded = loadPolicy(join(PRESET_FOLDER, name));
  if (loaded.problems) throw new Error(JSON.stringify(loaded.problems));
  return loaded.policy;
};

test.each(readdirSync(PRESET_FOLDER).filter((name) => name.endsWith('.yaml')))(
  '%s passes its own tests',
  async (name) => {
    const results = await runExamples(preset(name), ownFetch());
    expect(results.length).toBeGreaterThan(0);
    expect(results.filter(({ passed }) => !passed).map(({ name, verdict }) => [name, verdict.reason])).toEqual([]);
  },
);

describe('deleting many files under coding', () => {
  const files = (action, folder, count) =>
    Array.from({ length: count }, (_, index) => ({ action, resource: `${folder}/f${index}.ts`, entry: 'file' }));
  const deleted = (folder, count) => files('delete_file', folder, count);

  test.each([
    ['source', deleted('src', 20), 'hold'],
    ['a few source files', deleted('src', 19), 'allow'],
    ['build output', deleted('packages/app/dist', 500), 'allow'],
    ['packages and one source file', [...deleted('node_modules/x', 500), ...deleted('src', 1)], 'allow'],
    ['a folder that was moved', [...deleted('src', 100), ...files('write_file', 'lib', 100)], 'allow'],
    ['a folder moved into build output', [...deleted('src', 100), ...files('write_file', 'dist', 100)], 'hold'],
  ])('%s', (_, effects, decision) => {
    const facts = { actor: 'agent:local', params: {}, sandboxed: true, stagedBytes: 1 };
    expect(decide(preset('coding.yaml'), effects, facts).decision).toBe(decision);
  });
});
