import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { termsFor } from '../../../src/policy/decide/terms.ts';
import { describeProblem, loadPolicy } from '../../../src/policy/load/load.ts';
import { PresetCache } from '../../../src/policy/load/presets.ts';
import { addException, starterPolicy } from '../../../src/policy/tools/edit.ts';
import { judgementOf } from '../../../src/policy/tools/examples.ts';
import { explain } from '../../../src/policy/tools/explain.ts';
import { Learner } from '../../../src/policy/tools/learn.ts';
import { lint } from '../../../src/policy/tools/lint.ts';
import { scratch } from '../../support/scratch.ts';
import { ask, FACTS, outcome, policyOf, problemsOf } from '../asking.ts';

const coding = (exceptions, more = {}) => ({ extends: ['coding'], exceptions, ...more });
const DEV = { rule: 'secret-files', resource: ['.env.dev'] };
const files = (specs) => {
  const texts = Object.entries(specs).map(([name, spec]) => [name, JSON.stringify({ version: 1, ...spec })]);
  return loadPolicy(join(scratch(Object.fromEntries(texts)), 'own.yaml'));
};

test('an exception lifts one rule for the named resources, in the sandbox and in observe mode too', () => {
  for (const mode of ['enforce', 'observe']) {
    const policy = policyOf(coding([DEV], { mode }));
    const paths = ['.env.dev', '.env', 'api/.env.dev', '.ENV.DEV'];
    expect(paths.map((read) => ask(policy, { read }).decision)).toEqual(['allow', 'deny', 'deny', 'deny']);
    expect(ask(policy, { write: '.env.dev' }).decision).toBe('allow');
    expect(paths.map(termsFor(policy, [], FACTS).hides)).toEqual([false, true, true, true]);
  }
  expect(ask(policyOf(coding([])), { read: '.env.dev' }).decision).toBe('deny');
});

test('it allows nothing by itself, and the strictest match still wins', () => {
  expect(outcome(ask(policyOf({ extends: 'secrets', exceptions: [DEV] }), { read: '.env.dev' }))).toBe('deny NO_RULE');
  const own = { id: 'secret-files', decision: 'hold', read: '.env.*' };
  expect(outcome(ask(policyOf(coding([DEV], { rules: [own] })), { read: '.env.dev' }))).toBe('hold HOLD_RULE');
});

test('it works on commands, and narrows an allow rule', () => {
  const policy = policyOf(
    coding([
      { rule: 'pushing', resource: 'git push origin topic' },
      { rule: 'workspace-files', resource: 'private/**' },
    ]),
  );
  expect(ask(policy, { run: 'git push origin topic' }).decision).toBe('allow');
  expect(ask(policy, { run: 'git push origin topic; git push origin main' }).decision).toBe('hold');
  expect(outcome(ask(policy, { read: 'private/a' }))).toBe('deny NO_RULE');
});

test.each([
  [coding([{ ...DEV, rule: 'secret-file' }]), /inherits no rule "secret-file"\. Did you mean "secret-files"/],
  [{ exceptions: [DEV] }, /inherits no rule "secret-files"\. Name the policy/],
  [coding([{ ...DEV, rule: 'a' }], { rules: [{ id: 'a', decision: 'deny', read: 'x' }] }), /rule a is not inherited/],
  [coding([{ rule: 'secret-files' }]), /"resource" is missing/],
  [coding([{ ...DEV, resource: '!.env' }]), /does not negate/],
  [coding([{ ...DEV, resource: '“.env.dev”' }]), /typographic quotes.*Did you mean "\.env\.dev"/],
  [coding([{ rule: 'pushing', resource: 'git push | cat' }]), /^\/ws\/bailiff\.yaml:1:\d+: The run pattern/],
])('%j is refused', (spec, message) => expect(problemsOf(spec)).toMatch(message));

test('only a file that extends the rule can make one', () => {
  const own = { extends: ['coding', './team.yaml'] };
  const { problems } = files({ 'own.yaml': own, 'team.yaml': { exceptions: [DEV] } });
  expect(problems.map(describeProblem)).toEqual([expect.stringMatching(/team\.yaml:1.*inherits no rule/)]);
  const { policy } = files({ 'own.yaml': { extends: './team.yaml' }, 'team.yaml': coding([DEV]) });
  expect(ask(policy, { read: '.env.dev' }).decision).toBe('allow');
});

test("an id that two files use needs the file's name", () => {
  const team = { rules: [{ id: 'secret-files', decision: 'hold', read: '.env.*' }] };
  const load = (rule) =>
    files({ 'own.yaml': { extends: ['coding', './team.yaml'], exceptions: [{ ...DEV, rule }] }, 'team.yaml': team });
  expect(load('secret-files').problems[0].suggestion).toBe(
    'Write "secrets.yaml:secret-files" or "team.yaml:secret-files".',
  );
  expect(ask(load('secrets.yaml:secret-files').policy, { read: '.env.dev' }).decision).toBe('hold');
});

test('explain shows it, check warns of an idle one, and learn keeps it', () => {
  const policy = policyOf(
    'version: 1\nextends: coding\nexceptions:\n  - { rule: secret-files, resource: [.env.dev, env.dev] }',
  );
  const excepted = (read) => explain(policy, judgementOf({ read })).effects[0].excepted;
  expect(excepted('.env.dev')).toEqual([{ rule: 'secret-files', at: '/ws/bailiff.yaml:4:38' }]);
  expect([excepted('.env'), excepted('env.dev')]).toEqual([undefined, undefined]);
  expect(lint(policy).map(({ cause }) => cause)).toEqual([expect.stringContaining('"env.dev" changes nothing')]);
  const learner = new Learner(policy);
  learner.see(judgementOf({ read: '.env.dev' }));
  expect(ask(policyOf(learner.conclude().policy), { read: '.env.dev' }).decision).toBe('allow');
});

test('one is added to a file once, and the comments stay', () => {
  const text = starterPolicy('enforce');
  const file = join(scratch({ 'bailiff.yaml': text }), 'bailiff.yaml');
  const add = (...resources) => addException(file, 'secret-files', resources);
  expect([add('.env.dev'), add('.env.dev'), add('.env.dev', 'ca.pem')]).toEqual([true, false, true]);
  expect(() => addException(file, 'nothing', ['a'])).toThrow(/nothing was changed.*inherits no rule/);
  expect(readFileSync(file, 'utf8').startsWith(text)).toBe(true);
  expect(loadPolicy(file).policy.specs[0].exceptions).toEqual([DEV, { ...DEV, resource: ['ca.pem'] }]);
});

test.each([
  ['first', ['excepting', 'plain']],
  ['last', ['plain', 'excepting']],
])('policies share the rules of a preset, but not an exception of the one that is loaded %s', (_, order) => {
  const [cache, specs] = [new PresetCache(), { plain: coding([]), excepting: coding([DEV]) }];
  const load = (name) =>
    loadPolicy(join(scratch({ 'own.yaml': JSON.stringify({ version: 1, ...specs[name] }) }), 'own.yaml'), cache).policy;
  const { plain, excepting } = Object.fromEntries(order.map((name) => [name, load(name)]));
  expect([plain, excepting].map((policy) => ask(policy, { read: '.env.dev' }).decision)).toEqual(['deny', 'allow']);
  expect(plain.rules.filter((rule) => !excepting.rules.includes(rule)).map(({ id }) => id)).toEqual([DEV.rule]);
});
