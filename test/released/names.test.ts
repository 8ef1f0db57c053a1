// Every name that the release made public is still there, and means what it did.
import { spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { beforeAll, describe, expect, test } from 'vitest';
import { z } from 'zod';
import { scratch } from '../support/scratch.ts';
import { BUILD_MS, buildRelease, HAS_RELEASES, RELEASES, today } from './release.ts';

const read = ({ folder }, file) => readFileSync(join(folder, file), 'utf8');
const exportsOf = (build) => Object.entries(JSON.parse(read(build, 'package.json')).exports);

/** Each way to call a command: its flags with whether they take a value, its arguments, and their choices. */
function usagesOf(command, path) {
  const choices = (it, name) => (it.argChoices ?? []).map((choice) => `${path} ${name}=${choice}`);
  const needed = command.registeredArguments.filter(({ required }) => required).length;
  const mandatory = command.options.filter((option) => option.mandatory).map(({ long }) => long);
  return [
    ...command.registeredArguments.flatMap((argument, at) => [`${path} $${at}`, ...choices(argument, `$${at}`)]),
    // A command may come to need fewer arguments, and never more.
    ...[0, 1, 2, 3].filter((count) => count >= needed).map((count) => `${path} needs at most ${count}; ${mandatory}`),
    ...command.options.flatMap((option) => [
      ...[option.long, option.short].filter(Boolean).map((flag) => `${path} ${flag}${option.required ? ' VALUE' : ''}`),
      ...choices(option, option.long),
    ]),
    ...command.commands.flatMap((each) => usagesOf(each, `${path} ${each.name()}`)),
  ];
}

/** The keys that a JSON Schema admits, and the values of its enumerations, as paths. */
function keysOf(schema, root = schema, path = '', within = []) {
  if (typeof schema !== 'object' || within.includes(schema)) return [];
  const below = (inner, step = '') => (inner ? keysOf(inner, root, path + step, [...within, schema]) : []);
  const referred = schema.$ref
    ?.split('/')
    .slice(1)
    .reduce((at, step) => at[step], root);
  return [
    ...(schema.enum ?? []).map((value) => `${path}=${value}`),
    ...Object.entries(schema.properties ?? {}).flatMap(([key, it]) => [`${path}.${key}`, ...below(it, `.${key}`)]),
    ...[referred, schema.items, schema.additionalProperties].flatMap((inner) => below(inner)),
    ...[schema.anyOf, schema.oneOf, schema.allOf].flat().flatMap((inner) => below(inner)),
  ];
}

const keysOfZod = (schema) => keysOf(z.toJSONSchema(schema, { io: 'input', unrepresentable: 'any' }));

const NAMES = {
  async 'commands, arguments and flags'(build) {
    const { COMMANDS } = await build.load('src/cli/commands/table.js').catch(() => build.load('src/cli/commands.js'));
    const program = new Command().enablePositionalOptions();
    for (const [name, { load }] of Object.entries(COMMANDS)) (await load()).define(program.command(name));
    return usagesOf(program, 'bailiff');
  },
  async 'exported values'(build) {
    const entries = exportsOf(build).filter(([, files]) => files.default);
    const modules = await Promise.all(entries.map(([, files]) => import(join(build.folder, files.default))));
    return modules.flatMap((module, at) => Object.keys(module).map((name) => `${entries[at][0]} ${name}`));
  },
  methods: async (build) => [...(await build.load('src/server/methods/table.js')).METHOD_TABLE.keys()],
  codes: (build) => read(build, 'src/protocol/codes.ts').match(/'[A-Z_]+'/g),
  presets: ({ folder }) => readdirSync(join(folder, 'policies')),
  'policy keys': (build) => keysOf(JSON.parse(read(build, 'policies/policy.schema.json'))),
  settings: async (build) => keysOfZod((await build.load('src/daemon/config.js')).configSchema),
  async 'payload members'(build) {
    const { toolDefinitions } = await build.load('src/client/tools/anthropic.js');
    return toolDefinitions().flatMap(({ name, input_schema }) => keysOf(input_schema, input_schema, name));
  },
};

/** Type-checks the sample program, and an import of every name that the release declares, with this build installed. */
function typeErrors(build, release) {
  const imports = exportsOf(release).map(([entry, { types }], at) => {
    const declared = read(release, types).matchAll(/^export (?:type )?\{(.+)\}|^export (?:declare )?\w+ (\w+)/gm);
    const names = [...declared].flatMap(([, list, name]) => name ?? list.match(/\w+(?= *(,|$))/g));
    return `export type { ${names.map((name) => `${name} as ${name}${at}`)} } from 'bailiff${entry.slice(1)}';\n`;
  });
  const compilerOptions = { module: 'nodenext', strict: true, noEmit: true, skipLibCheck: true, types: [] };
  const folder = scratch({
    'package.json': '{"type": "module"}',
    'tsconfig.json': JSON.stringify({ compilerOptions }),
    'names.ts': imports.join(''),
    'program.ts': read(today, 'test/released/program/program.ts'),
  });
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(build.folder, join(folder, 'node_modules/bailiff'));
  const { status, stdout } = spawnSync(join(today.folder, 'node_modules/.bin/tsc'), ['-p', folder]);
  return { status, errors: String(stdout) };
}

describe.skipIf(!HAS_RELEASES).each(RELEASES)('$name', ({ commit }) => {
  let release;
  beforeAll(() => {
    release = buildRelease(commit);
  }, BUILD_MS);

  test.each(Object.keys(NAMES))('has no %s that are gone', async (kind) => {
    const [old, now] = [await NAMES[kind](release), new Set(await NAMES[kind](today))];
    expect(old.length).toBeGreaterThan(4);
    expect(old.filter((name) => !now.has(name))).toEqual([]);
  });

  test("has types against which a program compiles, as it does against today's", () => {
    for (const build of [release, today]) expect(typeErrors(build, release)).toEqual({ status: 0, errors: '' });
  });
});
