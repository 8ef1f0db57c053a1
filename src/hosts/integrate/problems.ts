// A host that does not load a hook mostly says nothing of it, and then nothing is guarded.
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { stripComments } from 'jsonc-parser';
import type { Check } from '../../protocol/check.ts';
import { isWithin } from '../../protocol/text/is-within.ts';
import { parseSettings, readSettings, readText, type Settings, tableAt, valueAt } from '../settings-file.ts';
import { managedFiles } from '../setup/claude.ts';
import { HOSTS } from '../table.ts';
import { integrationsOf, isOwnHook } from './project-settings.ts';

export type Problem = Required<Pick<Check, 'detail' | 'remedy'>>;

/** A settings file. Of several, the last that has a setting decides. */
type Layer = readonly [file: string, settings: Settings];

type Cause = readonly [cause: string, remedy: string];

const CAUSES: Readonly<Record<string, (project: Layer, root: string, line: string) => Cause[]>> = {
  claude: claudeCauses,
  codex: codexCauses,
  gemini: geminiCauses,
};

/** What `bailiff health` says of the hooks in a workspace's settings. */
export function checkHooks(root: string): Check[] {
  return [...HOSTS.values()].flatMap(({ name, title }): Check[] => {
    const { hook } = integrationsOf(name);
    const text = hook && readText(join(root, hook.file));
    if (!text || !isOwnHook(text)) return [];
    const problems = hookProblems(name, root, text);
    if (problems.length === 0) return [{ name: 'hooks', status: 'ok', detail: `${title} has a hook in ${root}` }];
    return problems.map((problem) => ({ name: 'hooks', status: 'warn', ...problem }));
  });
}

/** Why a host would not load or could not run the hook in `text`, which is its settings file for this project. */
export function hookProblems(name: string, root: string, text: string): Problem[] {
  const [host, { hook }] = [HOSTS.get(name), integrationsOf(name)];
  if (!host || !hook) return [];
  const file = join(root, hook.file);
  const skipped = (cause: string, remedy: string): Problem => ({
    detail: `${host.title} would not load Bailiff's hook, since ${cause}`,
    remedy,
  });
  const again = `run \`bailiff integrate ${name}\` in ${root}`;
  const settings = parseSettings(file, text);
  // Only Gemini CLI takes comments, and no host takes a comma before a bracket.
  if (!settings || !isJson(name === 'gemini' ? stripComments(text) : text))
    return [skipped(`${file} is not plain JSON`, 'take out comments and stray commas')];

  const [before = '', after = ''] = Object.keys(host.events);
  const [line] = ownLines(settings, before);
  if (!line)
    return [skipped(`it is not under the last "hooks" and "${before}" of ${file}`, `merge those, then ${again}`)];
  const missing = line
    .match(/(?<=')\/[^']*\.(?:js|sh)(?=')|(?<=^| )\/\S*(?:\.js|\.sh|\/node)(?= )/g)
    ?.find((it) => !existsSync(it));
  const causes = CAUSES[name]?.([file, settings], root, line);
  return [
    ...(causes ?? []).map(([cause, remedy]) => skipped(cause, remedy)),
    ...(missing ? [{ detail: `the hook in ${file} blocks every call, since ${missing} is gone`, remedy: again }] : []),
    ...(ownLines(settings, after).length === 0
      ? [{ detail: `the hook in ${file} is not called after tools, so the host's edits have no undo`, remedy: again }]
      : []),
  ];
}

function claudeCauses(project: Layer, root: string): Cause[] {
  const managed = managedFiles().map(layerOf);
  const user = layerOf(join(process.env.CLAUDE_CONFIG_DIR || join(homedir(), '.claude'), 'settings.json'));
  const layers = [user, project, layerOf(join(root, '.claude/settings.local.json')), ...managed];
  return [...setTo(true, layers, 'disableAllHooks'), ...setTo(true, managed, 'allowManagedHooksOnly')];
}

function codexCauses([file]: Layer, root: string): Cause[] {
  const user = layerOf(join(process.env.CODEX_HOME || join(homedir(), '.codex'), 'config.toml'));
  const required = layerOf('/etc/codex/requirements.toml');
  const layers = [layerOf('/etc/codex/config.toml'), user, layerOf(join(root, '.codex/config.toml')), required];
  const states = Object.entries(tableAt(user[1], 'hooks', 'state'));
  const isTrusted = states.some(
    ([key, state]) =>
      key.startsWith(`${file}:pre_tool_use`) && valueAt(state, 'trusted_hash') && valueAt(state, 'enabled') !== false,
  );
  const isProjectTrusted = valueAt(user[1], 'projects', root, 'trust_level') === 'trusted';
  return [
    ...setTo(false, layers, 'features', 'hooks'),
    ...setTo(true, [required], 'allow_managed_hooks_only'),
    ...(isProjectTrusted ? [] : [[`it does not trust ${root}`, 'start Codex there, and trust the folder'] as const]),
    ...(isTrusted
      ? []
      : [['it does not trust the hook yet', 'trust it under /hooks, and again whenever it changes'] as const]),
  ];
}

function geminiCauses(project: Layer, root: string, line: string): Cause[] {
  const state = join(process.env.GEMINI_CLI_HOME || homedir(), '.gemini');
  const system = layerOf(process.env.GEMINI_CLI_SYSTEM_SETTINGS_PATH || '/etc/gemini-cli/settings.json');
  const user = layerOf(join(state, 'settings.json'));
  const layers = [user, project, system];
  const listing = layers.find(([, settings]) => [valueAt(settings, 'hooksConfig', 'disabled')].flat().includes(line));
  const rules = Object.entries(readSettings(join(state, 'trustedFolders.json')))
    .filter(([folder, trust]) => isWithin(trust === 'TRUST_PARENT' ? join(folder, '..') : folder, root))
    .sort(([a], [b]) => b.length - a.length);
  const isTrusted =
    setTo(false, [user, system], 'security', 'folderTrust', 'enabled').length > 0 ||
    /^TRUST_/.test(String(rules[0]?.[1]));
  return [
    ...setTo(false, layers, 'hooksConfig', 'enabled'),
    ...(listing ? [[`${listing[0]} lists it under hooksConfig.disabled`, 'take it off that list'] as const] : []),
    ...(isTrusted ? [] : [[`it does not trust ${root}`, 'start Gemini CLI there, and trust the folder'] as const]),
  ];
}

function setTo(value: boolean, layers: readonly Layer[], ...path: string[]): Cause[] {
  const [file, settings] = layers.findLast(([, each]) => valueAt(each, ...path) !== undefined) ?? [];
  if (valueAt(settings, ...path) !== value) return [];
  return [[`${file} sets ${path.join('.')} to ${value}`, 'take that out, or start the host through Bailiff']];
}

function layerOf(file: string): Layer {
  return [file, readSettings(file)];
}

function ownLines(settings: Settings, event: string): string[] {
  const hooks = [valueAt(settings, 'hooks', event)].flat().flatMap((group) => valueAt(group, 'hooks'));
  return hooks.map((each) => String(valueAt(each, 'command'))).filter(isOwnHook);
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text.replace(/^\ufeff/, ''));
    return true;
  } catch {
    return false;
  }
}
