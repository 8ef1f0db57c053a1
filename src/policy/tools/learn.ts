import { compareText } from '../../protocol/text/compare.ts';
import { escapeGlob, segmentsOf } from '../../protocol/text/glob.ts';
import { suggestPattern } from '../command/suggest.ts';
import { examiner } from '../decide/findings.ts';
import { describeEffect } from '../decide/reasons.ts';
import { isPreset } from '../load/presets.ts';
import type { RuleInput } from '../load/schema.ts';
import type { Policy } from '../policy.ts';
import { BUILT_IN_KINDS } from '../rules/subject.ts';
import type { Judgement } from './examples.ts';

export interface Learned {
  readonly policy: {
    version: 1;
    mode: 'enforce';
    default: 'deny';
    extends: string[];
    rules: RuleInput[];
    exceptions?: { rule: string; resource: string[] }[];
  };
  /** What was seen and is not allowed, each with why. */
  readonly leftOut: readonly string[];
}

interface Occurrence {
  readonly action: string;
  /** For a command, a pattern that allows it. */
  readonly resource: string;
  readonly sandboxed: boolean;
  readonly amount: unknown;
}

const MAX_RESOURCE = 1000;

/** This many patterns in one folder, or resources of one action, become one pattern. */
const CROWD = 3;

/** Tools name what is in these folders anew each time. */
const TOOL_FOLDERS = ['.git', 'node_modules', '__pycache__', '.venv'];

/** Makes a policy that allows what it has seen and little more. What a rule of the current policy stops stays stopped. */
export class Learner {
  readonly #current: Policy;
  /** By actor, each distinct thing that it did. */
  readonly #seen = new Map<string, Map<string, Occurrence>>();
  readonly #leftOut = new Set<string>();

  constructor(current: Policy) {
    this.#current = current;
  }

  see({ effects, facts }: Judgement): void {
    const examine = examiner(this.#current, effects, facts);
    const seen = this.#seen.get(facts.actor) ?? new Map<string, Occurrence>();
    this.#seen.set(facts.actor, seen);
    for (const effect of effects.filter(({ command }) => !command?.transparent)) {
      const stopper = examine(effect).find(({ rule, decision }) => rule && decision !== 'allow')?.rule;
      const resource = effect.command ? suggestPattern(effect.command) : effect.resource;
      if (stopper) this.#leftOut.add(`${describeEffect(effect)}: rule ${stopper.id} stops it`);
      else if (resource === undefined || effect.unknown || resource.length > MAX_RESOURCE) {
        this.#leftOut.add(`${describeEffect(effect)}: no narrow pattern fits it`);
      } else {
        const { amount } = facts.params;
        const occurrence = { action: effect.action, resource, sandboxed: facts.sandboxed, amount };
        seen.set(JSON.stringify(occurrence), occurrence);
      }
    }
  }

  conclude(): Learned {
    const allowing = [...this.#seen].flatMap(([actor, seen]) =>
      rulesFor([...seen.values()]).map(({ id, ...rest }) => ({
        id: this.#seen.size > 1 ? `${actor}:${id}` : id,
        decision: 'allow' as const,
        actor: escapeGlob(actor),
        ...rest,
      })),
    );
    const kept = this.#current.rules.filter(({ spec, place }) => spec.decision !== 'allow' && !isPreset(place.file));
    const taken = new Set<string>();
    const rules = [...kept.map(({ id, spec }) => ({ id, ...spec })), ...allowing].map((rule) => {
      let { id } = rule;
      for (let count = 2; taken.has(id); count++) id = `${rule.id}-${count}`;
      taken.add(id);
      return { ...rule, id };
    });
    const policy: Learned['policy'] = { version: 1, mode: 'enforce', default: 'deny', extends: ['safeguards'], rules };
    const exceptions = this.#current.rules
      .filter(({ place }) => isPreset(place.file) && /\/(?:safeguards|secrets)\.yaml$/.test(place.file))
      .flatMap(({ id, excepted }) =>
        excepted ? { rule: id, resource: excepted.exceptions.map((it) => it.pattern) } : [],
      );
    return { policy: exceptions.length > 0 ? { ...policy, exceptions } : policy, leftOut: [...this.#leftOut] };
  }
}

type Allowance = Omit<RuleInput, 'decision' | 'id'> & { readonly id: string };

function rulesFor(seen: readonly Occurrence[]): Allowance[] {
  const byAction = new Map<string, Occurrence[]>();
  for (const occurrence of seen) add(byAction, occurrence.action, occurrence);
  const resources = (action: string) => sorted((byAction.get(action) ?? []).map(({ resource }) => resource));
  const commands = (sandboxed: boolean) =>
    (byAction.get('run_shell') ?? []).filter((it) => it.sandboxed === sandboxed).map(({ resource }) => resource);
  const [staged, delegated] = [sorted(commands(true)), sorted(commands(false))];
  const write = summarise(resources('write_file'));
  const lists: Allowance[] = [
    { id: 'reads', read: summarise(resources('read_file')) },
    { id: 'writes', write },
    { id: 'deletions', delete: summarise(resources('delete_file')).filter((glob) => !write.includes(glob)) },
    { id: 'commands', run: staged.filter((pattern) => !delegated.includes(pattern)), sandboxed: true },
    { id: 'commands-run-by-the-caller', run: delegated },
    { id: 'hosts', net: resources('http_request').filter((host) => /^[\w.:[\]-]+$/.test(host)) },
  ];
  const others = [...byAction].filter(([action]) => !BUILT_IN_KINDS.has(action)).sort(([a], [b]) => compareText(a, b));
  return [
    ...lists.filter((rule) => Object.values(rule).some((value) => Array.isArray(value) && value.length > 0)),
    ...others.map(([action, sightings]) => actionRule(action, resources(action), sightings)),
  ];
}

function actionRule(action: string, resources: readonly string[], seen: readonly Occurrence[]): Allowance {
  const amounts = seen.map(({ amount }) => amount);
  const hasAmounts = amounts.every((amount): amount is number => typeof amount === 'number' && amount >= 0);
  const byStem = new Map<string, string[]>();
  for (const resource of resources) add(byStem, /^.*[/:]/s.exec(resource)?.[0] ?? '', resource);
  const globs = [...byStem].flatMap(([stem, all]) =>
    all.length >= CROWD ? `${escapeGlob(stem)}*` : all.map(escapeGlob),
  );
  return {
    id: action,
    action: escapeGlob(action),
    resource: action === 'run_script' || resources.includes('') ? undefined : globs,
    max_amount: hasAmounts ? amounts.reduce((a, b) => Math.max(a, b)) : undefined,
  };
}

/** Globs for these paths: a crowded folder gets a wildcard, with its files' extension if they share one. The root never does. */
function summarise(paths: readonly string[]): string[] {
  return globsIn('', paths.map(segmentsOf));
}

function globsIn(folder: string, paths: readonly (readonly string[])[]): string[] {
  const byName = new Map<string, string[][]>();
  for (const [name = '.', ...rest] of paths) add(byName, name, rest);
  const globs = [...byName].flatMap(([name, below]) => {
    const path = folder + escapeGlob(name);
    const inside = below.filter((rest) => rest.length > 0);
    if (TOOL_FOLDERS.includes(name)) return `${path}/**`;
    const deeper = inside.length > 0 ? globsIn(`${path}/`, inside) : [];
    return inside.length < below.length && !deeper.includes(`${path}/**`) ? [path, ...deeper] : deeper;
  });
  if (folder === '' || globs.length < CROWD) return globs;
  const [extension, another] = new Set(paths.map((path) => /\.\w+$/.exec(path.at(-1) ?? '')?.[0] ?? ''));
  const name = `*${another === undefined ? extension : ''}`;
  if (paths.every((path) => path.length === 1)) return [folder + name];
  return [name === '*' ? `${folder}**` : `${folder}**/${name}`];
}

function add<Item>(groups: Map<string, Item[]>, key: string, item: Item): void {
  const group = groups.get(key);
  if (group) group.push(item);
  else groups.set(key, [item]);
}

function sorted(texts: readonly string[]): string[] {
  return [...new Set(texts)].sort();
}
