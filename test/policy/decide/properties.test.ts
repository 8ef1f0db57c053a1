import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { STRICTNESS } from '../../../src/policy/decide/merge.ts';
import { PRESET_FOLDER } from '../../../src/policy/load/presets.ts';
import { rulesMatching } from '../../../src/policy/rules/rule-index.ts';
import { subjectOf } from '../../../src/policy/rules/subject.ts';
import { judgementOf } from '../../../src/policy/tools/examples.ts';
import { explain } from '../../../src/policy/tools/explain.ts';
import { lint } from '../../../src/policy/tools/lint.ts';
import { ask, load, policyOf } from '../asking.ts';

const one = fc.constantFrom;
const some = (...values) => fc.subarray(values, { minLength: 1, maxLength: 2 });
const paths = some('**', 'src/**', 'SRC/*', '**/*.{ts,env}', 'src/a.ts', '*/b', '**/.env*');
const lines = some('*', 'git *', 'git <options> push *', 'rm -rf *', 'ls', '* push *');
const target = fc.oneof(
  fc.record({ read: paths, write: paths, except: paths }, { requiredKeys: ['write'] }),
  fc.record({ run: lines, except: lines }, { requiredKeys: ['run'] }),
  fc.record({ net: some('*', '*.a.test', 'x.a.test:443', 'localhost') }),
  fc.record(
    { action: some('*', 'pay', 'pay_*'), resource: some('*', 'acct/*', 'acct/1') },
    { requiredKeys: ['action'] },
  ),
);
const qualifiers = fc.oneof(
  fc.constant({}),
  one({ actor: 'bot-*' }, { sandboxed: true }, { always: true }, { max_amount: 10 }, { when: 'params.amount > 5' }),
);
const decision = one(
  { decision: 'allow' },
  { decision: 'hold' },
  { decision: 'deny' },
  { decision: 'redirect', to: { name: 'a' } },
  { decision: 'redirect', to: { name: 'b' } },
);
const rule = fc.tuple(target, qualifiers, decision).map((parts) => Object.assign({}, ...parts));
const policy = fc.record({
  mode: one('enforce', 'observe'),
  default: one('deny', 'hold'),
  rules: fc.array(rule, { maxLength: 7 }).map((rules) => rules.map((it, index) => ({ id: `r${index}`, ...it }))),
});
const path = one('src/a.ts', 'Src/b', 'src/x/y.env', '.env', 'lib/b', '.');
const question = fc
  .tuple(
    fc.oneof(
      fc.record({ read: path }),
      fc.record({ delete: path }),
      fc.record({ run: one('ls', 'git -C x push', 'git $x; ls', '$x', 'env rm -rf a > $f', 'eval "$x"', 'if', 'A=1') }),
      fc.record({ net: one('x.a.test', 'a.test', '127.0.0.1:80') }),
      fc.record({ action: one('pay', 'pay_out', 'other'), resource: one('acct/1', 'ACCT/2', '') }),
    ),
    fc.record({
      actor: one('bot-1', 'other'),
      sandboxed: fc.boolean(),
      params: one({}, { amount: 1 }, { amount: 50 }),
    }),
  )
  .map(([what, who]) => ({ ...what, ...who }));
const questions = fc.array(question, { minLength: 12, maxLength: 12 });
const RUNS = { numRuns: 150 };

test('the order of the rules never matters', () => {
  const shuffled = policy.chain((spec) =>
    fc.tuple(fc.constant(spec), fc.shuffledSubarray(spec.rules, { minLength: spec.rules.length })),
  );
  fc.assert(
    fc.property(shuffled, questions, ([spec, rules], asked) => {
      const [first, second] = [policyOf(spec), policyOf({ ...spec, rules })];
      expect(asked.map((it) => ask(second, it))).toEqual(asked.map((it) => ask(first, it)));
    }),
    RUNS,
  );
});

test('adding a deny rule never permits more', () => {
  fc.assert(
    fc.property(policy, target, qualifiers, questions, (spec, what, how, asked) => {
      const before = policyOf(spec);
      const after = policyOf({ ...spec, rules: [...spec.rules, { ...what, ...how, decision: 'deny' }] });
      for (const it of asked) {
        expect(STRICTNESS[ask(after, it).decision]).toBeGreaterThanOrEqual(STRICTNESS[ask(before, it).decision]);
      }
    }),
    RUNS,
  );
});

test('the index finds every rule that trying them all finds', () => {
  fc.assert(
    fc.property(policy, questions, (spec, asked) => {
      const { rules, index } = policyOf(spec);
      for (const { effects, facts } of asked.map(judgementOf)) {
        for (const subject of effects.map(subjectOf)) {
          const action = subject.kind === 'name' ? undefined : subject.effect.action;
          const tried = rules
            .filter((it) => it.appliesTo(facts.actor, facts.sandboxed))
            .filter((it) => it.clauses.some((clause) => clause.action === action && clause.match(subject) !== 'no'));
          const found = rulesMatching(index, subject, facts.actor, facts.sandboxed).map((it) => it.rule.id);
          expect(found.sort()).toEqual(tried.map(({ id }) => id));
        }
      }
    }),
    RUNS,
  );
});

test('an allow rule that is reported as overridden never allows anything', () => {
  fc.assert(
    fc.property(policy, questions, (spec, asked) => {
      const loaded = policyOf(spec);
      const dead = lint(loaded).flatMap(({ cause }) => /^rule (\w+) can never decide/.exec(cause)?.[1] ?? []);
      const effects = asked.flatMap((it) => explain(loaded, judgementOf(it)).effects);
      expect(effects.filter(({ decision, winner }) => decision === 'allow' && dead.includes(winner))).toEqual([]);
    }),
    RUNS,
  );
});

test('no bytes crash the loader: they give a policy, or problems with a place', () => {
  const sample = readFileSync(join(PRESET_FOLDER, 'read-only.yaml'));
  const insert = one(...'*&!|>{}[]:,-?#%@"\'\n\t\0', '<<: ', '&a [*a]', '__proto__: ', '!!binary ', '!!set ', '---\n');
  const damaged = fc
    .tuple(fc.nat(sample.length), fc.nat(20), insert)
    .map(([at, cut, text]) => Buffer.concat([sample.subarray(0, at), Buffer.from(text), sample.subarray(at + cut)]));
  const keys = one(
    'version',
    'rules',
    'roles',
    'agent_scopes',
    'extends',
    'action',
    'decision',
    'match',
    'when',
    'run',
  );
  const shaped = fc.anything({ key: keys, maxDepth: 3 }).map((value) => Buffer.from(JSON.stringify(value) ?? ''));
  fc.assert(
    fc.property(fc.oneof(fc.uint8Array(), damaged, shaped), one('/ws/a.yaml', '/ws/lbe.policy.json'), (bytes, file) => {
      const { policy: loaded, problems } = load(bytes, file);
      expect(loaded ? 1 : Math.min(problems[0].line, problems[0].column)).toBeGreaterThanOrEqual(1);
    }),
    { numRuns: 600 },
  );
});
