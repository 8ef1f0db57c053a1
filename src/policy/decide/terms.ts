import type { Effect } from '../../protocol/effect.ts';
import { authorityOf } from '../../protocol/text/authority.ts';
import { expandBraces, pathNameOf, segmentsOf } from '../../protocol/text/glob.ts';
import type { Policy } from '../policy.ts';
import { canonicalHost, type Endpoint, endpointOf, LOOPBACK_NAMES } from '../rules/host-pattern.ts';
import type { Rule } from '../rules/rule.ts';
import { compileSelectors } from '../rules/selector.ts';
import { subjectOf } from '../rules/subject.ts';
import { effectKey, type Facts, type Terms } from '../verdict.ts';
import { examiner, type Finding } from './findings.ts';
import { lendingFor, programsLentBy } from './lending.ts';

/** What the policy says about the sandbox in which these effects are to be performed. */
export function termsFor(policy: Policy, effects: readonly Effect[], facts: Facts): Terms {
  const rulesOn = (action: string) =>
    [...new Set(policy.index.get(action)?.all.map(({ rule }) => rule))].filter((rule) =>
      rule.appliesTo(facts.actor, facts.sandboxed),
    );
  const examine = examiner(policy, [], facts);
  const restricts = ({ spec }: Rule) => spec.decision !== 'allow' && (policy.mode === 'enforce' || spec.always);
  const stops = (effect: Effect) =>
    examine(effect).some((it) => it.rule && it.decision !== 'allow' && restricts(it.rule));

  const hiding = rulesOn('read_file').filter(restricts);
  const opening = rulesOn('http_request').filter(({ spec }) => spec.decision === 'allow');
  const named = opening.flatMap(hostsNamedBy);
  const opens = ({ rule, host }: NamedHost, port: number) =>
    examine({ action: 'http_request', resource: `${host}:${port}` }).some(
      (it) => it.rule === rule && it.decision === 'allow',
    );
  const loopback = named.filter((it) => it.port && LOOPBACK_NAMES.includes(it.host) && opens(it, it.port));
  const unstaged = unstagedTerms(policy, effects, facts);

  return {
    hidingKey: hidingKeyOf(policy, hiding, facts),
    hides: (path) => hiding.length > 0 && stops({ action: 'read_file', resource: path }),
    hiddenBy: (path) =>
      examine({ action: 'read_file', resource: path }).flatMap(({ rule, decision }) =>
        rule && decision !== 'allow' && restricts(rule) ? [rule.id] : [],
      ),
    mayHideBelow(folder) {
      const path = pathNameOf(folder);
      return hiding.some((rule) => rule.mayNameReadBelow(path));
    },
    ...(unstaged && { unstaged }),
    mayUseNetwork:
      policy.mode === 'observe' ||
      policy.opa !== undefined ||
      opening.length > 0 ||
      (facts.approved ?? []).some((key) => key.startsWith('http_request ')),
    loopbackPorts: [...new Set(loopback.flatMap(({ port }) => port ?? []))].filter(
      (port) => !stops({ action: 'http_request', resource: `localhost:${port}` }),
    ),
    get lentPrograms() {
      return programsLentBy(policy.rules.filter((rule) => rule.spec.lend && rule.appliesTo(facts.actor, true)));
    },
    lendingFor: (effect) => lendingFor(policy, effect, facts),
    opensPrivate(host, port, address) {
      const rules = named.filter((it) => it.rule.spec.private && it.host === host && (it.port ?? port) === port);
      const effect = { action: 'http_request', resource: authorityOf({ host: canonicalHost(address), port }) };
      // A rule that holds every host has been answered for the name, but one that denies the address has not.
      const isDenied = examine(effect).some((it) => it.rule && it.decision === 'deny' && restricts(it.rule));
      return !isDenied && rules.some((it) => opens(it, port));
    },
    namesAddress(address, port) {
      const host = canonicalHost(address);
      const names = LOOPBACK_NAMES.includes(host) ? [host, 'localhost'] : [host];
      const effect = (name: string) => ({ action: 'http_request', resource: authorityOf({ host: name, port }) });
      // Otherwise any name that resolves here would lead past a rule that closes the address.
      if (stops(effect(host))) return false;
      if (names.some((name) => facts.approved?.includes(effectKey(effect(name))))) return true;
      return named.some((it) => names.includes(it.host) && (it.port ?? port) === port && opens(it, port));
    },
  };
}

function hidingKeyOf(policy: Policy, hiding: readonly Rule[], facts: Facts): string {
  const uses = (name: string) => hiding.some(({ condition }) => condition?.variables.has(name));
  return JSON.stringify([
    policy.digest,
    hiding.map((rule) => policy.rules.indexOf(rule)),
    uses('actor') && facts.actor,
    uses('params') && facts.params,
    uses('confidence') && facts.confidence,
    uses('tainted') && facts.sensed?.tainted,
    facts.approved?.filter((key) => key.startsWith('read_file ')) ?? [],
  ]);
}

type NamedHost = Endpoint & { readonly rule: Rule };

function hostsNamedBy(rule: Rule): NamedHost[] {
  const patterns = rule.clauses.filter(({ action }) => action === 'http_request').map(({ pattern }) => pattern);
  return [...new Set(patterns)].flatMap(expandBraces).map((pattern) => ({ ...endpointOf(pattern), rule }));
}

/** The line shares one sandbox, so it gets the folders and ports of all the rules that unstage its commands. */
function unstagedTerms(policy: Policy, effects: readonly Effect[], facts: Facts): Terms['unstaged'] {
  const commands = effects.filter(({ action, command }) => action === 'run_shell' && !command?.transparent);
  const examine = examiner(policy, effects, facts);
  const grants = commands.map((effect) => examine(effect).flatMap(unstagingRule));
  if (grants.length === 0 || grants.some((rules) => rules.length === 0)) return undefined;
  const folders = ({ spec }: Rule) =>
    (spec.writable ?? []).map((folder) => segmentsOf(folder.replace(/\/\*\*$/, '')).join('/') || '.');
  const rules = [...new Set(grants.flat())];
  return {
    writable: [...new Set(rules.flatMap(folders))].sort(),
    ports: [...new Set(rules.flatMap(({ spec }) => spec.ports ?? []))].sort((a, b) => a - b),
  };
}

function unstagingRule({ rule, decision, provisional, effect }: Finding): Rule[] {
  if (rule?.spec.staged !== false || decision === 'deny' || provisional) return [];
  if (rule.spec.decision === 'allow') return [rule];
  const subject = subjectOf(effect);
  // A hold matches widely, which must not widen what is unstaged.
  const selectors = (rule.spec.run ?? []).flatMap((pattern) => compileSelectors('command', pattern));
  return selectors.some((it) => it.covers(subject)) ? [rule] : [];
}
