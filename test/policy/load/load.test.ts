import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { loadPolicy } from '../../../src/policy/load/load.ts';
import { PRESET_FOLDER } from '../../../src/policy/load/presets.ts';
import { jsonSchema } from '../../../src/policy/load/schema.ts';
import { scratch } from '../../support/scratch.ts';
import { ask, policyOf, problemsOf } from '../asking.ts';

const withRule = (rule) => `version: 1\nrules:\n  - ${rule}\n`;

test.each([
  [withRule('{ decison: allow, read: a }'), ':3:7: unknown key "decison". Did you mean "decision"?'],
  [withRule('{ read: a }'), ':3:5: "decision" is missing. Add it, as one of: allow, deny, hold, redirect.'],
  [withRule('{ decision: Deny, read: a }'), ':3:17: "decision" cannot be "Deny". Did you mean "deny"?'],
  [withRule('{ decision: deny }'), 'the rule names nothing'],
  [withRule('{ decision: allow, read: a, except: }'), '"except" has no value'],
  [withRule('{ decision: allow, run: [true] }'), 'each in quotes'],
  [withRule('{ decision: deny, read: *.pem }'), ':3:29: not valid YAML'],
  [withRule('{ decision: allow, read: ["**", "!.env"] }'), ':3:37: "!.env" starts with "!"'],
  [withRule('{ decision: allow, read: a, except: [!b ] }'), 'not valid YAML'],
  [withRule('{ decision: deny, net: "https://a.test/" }'), 'is not a host or host:port'],
  [withRule('{ decision: deny, run: "curl * | sh" }'), ':3:28: The run pattern'],
  [withRule('{ decision: deny, resource: a }'), '"resource" needs an "action"'],
  [withRule('{ decision: redirect, action: a }'), 'a redirect needs "to"'],
  [withRule('{ decision: allow, run: a, writable: out }'), 'needs "staged: false"'],
  [withRule('{ decision: allow, run: a, staged: false, writable: ../out }'), 'is not a folder in the workspace'],
  [withRule('{ decision: allow, run: a, sandboxed: maybe }'), 'Write true or false'],
  [withRule('{ decision: deny, read: a, when: "acter == 1" }'), ':3:38: "when" is not valid: Unknown variable: acter'],
  [withRule('{ decision: deny, read: a, when: "changes.deleted > 1" }'), 'only files, deletions, lost, bytes'],
  [withRule('{ decision: deny, read: a, when: "size(actor)" }'), 'not true or false'],
  [withRule(`{ decision: deny, read: a, when: "actor.matches('(?=a)')" }`), '"when" is not valid'],
  [withRule('{ id: a, decision: deny, read: a }\n  - { id: a, decision: deny, read: b }'), 'already used on line 3'],
  [withRule('{ action: a, allowed: true }'), "execution-gate's format"],
  ['version: 1\nmode: enforce\nmode: observe\n', ':3:1: the key "mode" is given twice'],
  ['version: 1\ndefault: allow\n', 'Use one of: deny, hold.'],
  ['version: 2\n', '"version" cannot be 2'],
  ['version: "1"\nextends: coding\n', 'Write version: 1.'],
  ['extends: coding\n', '"version" is missing'],
  ['version: 1\nextends: [codng]\n', ':2:11: there is no preset "codng". Did you mean "coding"?'],
  ['version: 1\nrules:\n\t- a\n', 'Indent with spaces'],
  ['version: 1\nmode: observe\nroles: {}\n', "is a key of Lelu's format"],
  ['version: 1\n---\nrules: []\n', 'one document'],
  ['# nothing\n', 'the policy is empty'],
  [Buffer.from('version: 1\n# caf\xe9\n', 'latin1'), 'line 2 is not valid UTF-8'],
])('%j is refused', (text, message) => {
  expect(problemsOf(text)).toContain(message);
});

test('text that would exhaust a parser is refused', () => {
  const laughs = Array.from({ length: 30 }, (_, n) => `k${n + 1}: &k${n + 1} [*k${n}, *k${n}, *k${n}]`);
  for (const text of ['['.repeat(50_000), `k0: &k0 [a]\n${laughs.join('\n')}`, 'rules: &a [*a]']) {
    expect(problemsOf(text)).toContain('not valid YAML');
  }
});

test('a policy that would expand without bound is refused', () => {
  const wide = '{a,b}'.repeat(10);
  expect(problemsOf({ rules: [{ decision: 'deny', action: wide, resource: wide }] })).toContain('100000 patterns');
});

const SAVED = 'version: 1\nrules:\n  - decision: allow\n    read: caf\u00e9/**\n    sandboxed: yes\n';

test.each([
  ['UTF-8', Buffer.from(SAVED)],
  ['a byte-order mark and CRLF', Buffer.from(`\ufeff${SAVED.replaceAll('\n', '\r\n')}`)],
  ['CR alone', Buffer.from(SAVED.replaceAll('\n', '\r'))],
  ['UTF-16', Buffer.from(`\ufeff${SAVED}`, 'utf16le')],
  ['UTF-16, big end first', Buffer.from(SAVED, 'utf16le').swap16()],
])('a policy saved with %s means the same', (_, bytes) => {
  expect(policyOf(bytes).rules.map(({ spec }) => spec)).toEqual([
    { decision: 'allow', read: ['caf\u00e9/**'], sandboxed: true },
  ]);
});

describe('extends', () => {
  const extending = (...names) => `version: 1\nextends: [${names}]\n`;

  test('joins rules once each, keeps its own mode and default, and shows every file in the digest', () => {
    const folder = scratch({
      'bailiff.yaml': extending('./team/a.yaml', 'base.yaml'),
      'team/a.yaml': `${extending('../base.yaml')}mode: observe\ndefault: hold\n`,
      'base.yaml': withRule('{ id: base, decision: allow, read: a }'),
    });
    const { policy } = loadPolicy(join(folder, 'bailiff.yaml'));
    expect(policy).toMatchObject({ mode: 'enforce', default: 'deny', rules: [{ id: 'base' }] });
    expect(policy.files).toEqual(['bailiff.yaml', 'team/a.yaml', 'base.yaml'].map((name) => join(folder, name)));
    writeFileSync(join(folder, 'base.yaml'), withRule('{ id: base, decision: allow, read: b }'));
    expect(loadPolicy(join(folder, 'bailiff.yaml')).policy.digest).not.toBe(policy.digest);
  });

  test("cannot loosen a preset's deny", () => {
    const policy = policyOf({ extends: 'coding', rules: [{ id: 'secret-files', decision: 'allow', read: '.env' }] });
    expect(ask(policy, { read: '.env' }).decision).toBe('deny');
  });

  test('names a cycle, a missing file and a pipe, with the files to watch', () => {
    const folder = scratch({ 'a.yaml': extending('b.yaml', 'gone.yaml', 'pipe.yaml'), 'b.yaml': extending('a.yaml') });
    execFileSync('mkfifo', [join(folder, 'pipe.yaml')]);
    const { problems, files } = loadPolicy(join(folder, 'a.yaml'));
    expect(problems.map(({ cause }) => cause).join()).toMatch(/extends itself.*does not exist.*not a regular file/);
    expect(files).toContain(join(folder, 'gone.yaml'));
  });
});

test('the published JSON Schema is what `bailiff policy schema` prints', () => {
  expect(JSON.parse(readFileSync(join(PRESET_FOLDER, 'policy.schema.json'), 'utf8'))).toEqual(jsonSchema());
});
