import { createHash } from 'node:crypto';
import { readFileSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { errnoOf, messageOf } from '../../protocol/errors.ts';
import { decodeSavedText } from '../../protocol/text/saved-text.ts';
import { signalSettingsOf } from '../../signals/settings.ts';
import { readAnyFormat } from '../formats/detect.ts';
import type { Policy } from '../policy.ts';
import { weightOf } from '../rules/rule.ts';
import { indexRules, type RuleIndex } from '../rules/rule-index.ts';
import { compileRules } from './compile.ts';
import type { Part } from './exceptions.ts';
import { pasteMarkIn } from './pasted.ts';
import { isPreset, PRESET_FOLDER, PresetCache, presetNames } from './presets.ts';
import { type Place, type Problem, suggestAmong } from './problem.ts';
import { lackOfRoomToCompile } from './room.ts';
import { splitSignature } from './signature.ts';

export { describeProblem, type Problem } from './problem.ts';

/** `files` are those that were read or missed, so a change to one of them may mend the policy. */
export type Loaded = { readonly policy: Policy } | { readonly problems: Problem[]; readonly files: string[] };

const MAX_PATTERNS = 100_000;
const MAX_BYTES = 4 * 1024 * 1024;

/** What has been gathered from a policy and the files that it extends. */
interface Gathered {
  readonly files: string[];
  readonly parts: (Part & { readonly digest: string; readonly text: string })[];
  readonly problems: Problem[];
  readonly cache: PresetCache;
}

export function loadPolicy(file: string, cache?: PresetCache): Loaded {
  return load(resolve(file), undefined, cache);
}

/** Loads `content` as if it were saved in `file`, which gives its name, and the folder that `extends` starts from. */
export function loadPolicyText(content: string | Uint8Array, file: string): Loaded {
  return load(resolve(file), typeof content === 'string' ? Buffer.from(content) : content);
}

function load(file: string, content: Uint8Array | undefined, cache = new PresetCache()): Loaded {
  const gathered: Gathered = { files: [], parts: [], problems: [], cache };
  gather(gathered, file, { file, line: 1, column: 1 }, [], content);
  const { files, parts, problems } = gathered;
  const weight = parts
    .flatMap(({ spec }) => [...(spec.rules ?? []), ...(spec.exceptions ?? []).map((it) => ({ except: it.resource }))])
    .reduce((sum, rule) => sum + weightOf(rule), 0);
  if (weight > MAX_PATTERNS) {
    const cause = `its lists and braces come to more than ${MAX_PATTERNS} patterns`;
    return { problems: [{ file, line: 1, column: 1, cause, suggestion: 'Use wildcards in their place.' }], files };
  }
  const lack = lackOfRoomToCompile(weight);
  if (lack) return { problems: [{ file, line: 1, column: 1, ...lack }], files };
  const notes = parts.flatMap((part) => part.notes ?? []);
  // With a file unread, an exception to one of its rules would be reported as well, and wrongly.
  const readable = problems.length > 0 ? parts.map((it) => ({ ...it, spec: { ...it.spec, exceptions: [] } })) : parts;
  const rules = compileRules(readable, cache, { problems, notes });
  const [own] = parts;
  if (!own || problems.length > 0) return { problems, files };
  const { body, signature } = splitSignature(own.text);
  const extended = parts.slice(1).filter((part) => !isPreset(part.file));
  const texts = [body, ...extended.map(({ text }) => text)].map((text) => text.replaceAll('\r\n', '\n'));
  let index: RuleIndex | undefined;
  const policy: Policy = {
    format: own.format,
    mode: own.spec.mode ?? 'enforce',
    default: own.spec.default ?? 'deny',
    digest: parts.length === 1 ? own.digest : sha256(parts.map(({ digest }) => digest).join('\n')),
    files,
    specs: parts.map(({ spec }) => spec),
    rules,
    // A daemon loads the policy of every workspace, and most of them decide nothing that day.
    get index() {
      index ??= indexRules(rules);
      return index;
    },
    untrusted: rules.filter(({ spec }) => spec.untrusted),
    signals: signalSettingsOf(parts.map(({ spec }) => spec.signals)),
    opa: parts.find(({ spec }) => spec.opa)?.spec.opa,
    examples: (own.spec.tests ?? []).map((example, at) => ({ ...example, place: own.placeOf(['tests', at]) })),
    notes,
    delegations: new Map(parts.flatMap(({ delegations }) => [...(delegations ?? [])])),
    signature,
    contentDigest: sha256(JSON.stringify(texts)),
  };
  return { policy };
}

function gather(gathered: Gathered, file: string, namedAt: Place, within: string[], content?: Uint8Array): void {
  const { files, parts, problems, cache } = gathered;
  if (within.includes(file)) {
    problems.push({ ...namedAt, cause: `${file} extends itself`, suggestion: 'Remove it from "extends".' });
    return;
  }
  if (files.includes(file)) return;
  files.push(file);
  let bytes: Uint8Array;
  let text: string;
  try {
    bytes = content ?? readPolicyFile(file);
    if (bytes.length > MAX_BYTES) throw new Error('it is larger than 4 MiB');
    text = decodeSavedText(bytes);
  } catch (error) {
    problems.push({ ...namedAt, ...explainUnread(file, error, within.length > 0) });
    return;
  }
  const known = cache.parsed.get(file);
  const part = known?.text === text ? known.part : readAnyFormat(file, text);
  if ('problems' in part) {
    problems.push(...pasteMarkIn(file, text, part.problems), ...part.problems);
    return;
  }
  if (isPreset(file)) cache.parsed.set(file, { text, part });
  const extended: string[] = [];
  parts.push({ ...part, digest: sha256(bytes), text, file, extended });
  for (const [index, name] of (part.spec.extends ?? []).entries()) {
    const place = part.placeOf(['extends', index]);
    const presets = /[./]/.test(name) ? undefined : presetNames();
    if (presets && !presets.includes(name)) {
      const suggestion = `${suggestAmong(name, presets)} For a file, write ./${name}.yaml.`;
      problems.push({ ...place, cause: `there is no preset "${name}"`, suggestion });
    } else {
      const target = presets ? join(PRESET_FOLDER, `${name}.yaml`) : resolve(dirname(file), name);
      extended.push(target);
      gather(gathered, target, place, [...within, file]);
    }
  }
}

function readPolicyFile(file: string): Buffer {
  // Reading a pipe or a device would never end.
  const stats = statSync(file);
  if (!stats.isFile()) throw new Error('it is not a regular file');
  if (stats.size > MAX_BYTES) throw new Error('it is larger than 4 MiB');
  return readFileSync(file);
}

function explainUnread(file: string, error: unknown, isExtended: boolean): Pick<Problem, 'cause' | 'suggestion'> {
  const what = isExtended ? file : 'the policy file';
  if (errnoOf(error) !== 'ENOENT') return { cause: `${what} cannot be read: ${messageOf(error)}` };
  const suggestion = isExtended ? 'Correct the path in "extends".' : 'Restore it, or run "bailiff init" to write one.';
  return { cause: `${what} does not exist`, suggestion };
}

function sha256(content: string | Uint8Array): string {
  return createHash('sha256').update(content).digest('hex');
}
