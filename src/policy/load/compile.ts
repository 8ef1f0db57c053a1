import { conditionCompiler } from '../rules/condition.ts';
import { compileRule, type Rule } from '../rules/rule.ts';
import { asMeant, kindsIn, type Reports, readingsOf } from './as-meant.ts';
import { exceptionsByRule, idOf, type Part } from './exceptions.ts';
import { isPreset, type PresetCache } from './presets.ts';
import type { RuleSpec } from './schema.ts';
import type { KeyPath } from './source.ts';

/** The rules of all the files, each with the exceptions that were made to it. The policy's own file comes first. */
export function compileRules(parts: readonly Part[], { compiled }: PresetCache, reports: Reports): Rule[] {
  const { problems } = reports;
  const compileCondition = conditionCompiler();
  const excepted = exceptionsByRule(parts, problems);

  function compile(part: Part, isTyped: boolean, written: RuleSpec, index: number, id: string): Rule[] {
    const placeOf = (path: KeyPath) => part.placeOf(['rules', index, ...path]);
    const meant = isTyped ? asMeant(written, placeOf, reports) : written;
    const tightens = written.decision === 'allow' || written.decision === 'redirect';
    const exceptions = (excepted.get(written) ?? []).flatMap(({ pattern, place }) =>
      [pattern, ...readingsOf(pattern, kindsIn(written), tightens, place, reports)].map((it) => ({
        pattern: it,
        place,
      })),
    );
    const own = meant.except ?? [];
    const except = [...own, ...exceptions.map(({ pattern }) => pattern)];
    const placeOfAny = (path: KeyPath) =>
      (path[0] === 'except' && exceptions[Number(path[1]) - own.length]?.place) || placeOf(path);
    const spec = exceptions.length > 0 ? { ...meant, except } : meant;
    const rule = compileRule(id, spec, placeOfAny, compileCondition);
    if (!('clauses' in rule)) {
      problems.push(rule);
      return [];
    }
    // The index and the sandbox read these two lists. The rest is shown, and stays as it was written.
    const shown = { ...written, ...(spec.actor && { actor: spec.actor }), ...(spec.except && { except: spec.except }) };
    const inherited = exceptions.length > 0 ? compileRule(id, meant, placeOf, compileCondition) : undefined;
    return [
      { ...rule, spec: shown, ...(inherited && 'clauses' in inherited && { excepted: { inherited, exceptions } }) },
    ];
  }

  return parts.flatMap((part) => {
    const [lines, isOfPreset] = [new Map<string, number>(), isPreset(part.file)];
    return (part.spec.rules ?? []).flatMap((written, index) => {
      const place = part.placeOf(['rules', index]);
      const id = idOf(written, index, part.file, part === parts[0]);
      if (lines.has(id)) {
        const cause = `the id "${id}" is already used on line ${lines.get(id)}`;
        problems.push({ ...place, cause, suggestion: 'Give each rule an id of its own.' });
      }
      lines.set(id, place.line);
      const isShared = isOfPreset && part !== parts[0] && !excepted.has(written);
      const known = isShared ? compiled.get(written) : undefined;
      const rules = known ?? compile(part, part.format === 'bailiff' && !isOfPreset, written, index, id);
      if (isShared && rules.length > 0) compiled.set(written, rules);
      return rules;
    });
  });
}
