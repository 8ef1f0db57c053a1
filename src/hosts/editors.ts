// Where each editor keeps its user settings, and what Bailiff puts there.
import { existsSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { BailiffError } from '../protocol/errors.ts';
import { prepended, removed, valueAt } from './integrate/edit-json.ts';
import { isTable, readSettings, tableAt } from './settings-file.ts';

export const EDITORS = ['vscode', 'zed', 'jetbrains'] as const;
export type Editor = (typeof EDITORS)[number];

/** The agents that speak the Agent Client Protocol, by their programs, with Bailiff's arguments for each. */
export const ACP_AGENTS: Readonly<Record<string, { readonly title: string; readonly args: readonly string[] }>> = {
  gemini: { title: 'Gemini CLI', args: ['gemini', '--acp'] },
  opencode: { title: 'opencode', args: ['opencode', 'acp'] },
  copilot: { title: 'Copilot CLI', args: ['copilot', '--acp'] },
  qwen: { title: 'Qwen Code', args: ['qwen', '--acp'] },
  'claude-agent-acp': { title: 'Claude Code', args: ['acp', '--', 'claude-agent-acp'] },
  'codex-acp': { title: 'Codex', args: ['acp', '--', 'codex-acp'] },
};

const VSCODE_SETTINGS = [
  { key: 'claudeCode.claudeProcessWrapper', program: 'bailiff-wrap', title: 'Claude Code' },
  { key: 'chatgpt.cliExecutable', program: 'bailiff-codex', title: 'Codex' },
];
const SERVERS = 'agent_servers';
const MARK = ' (Bailiff)';

export interface Guarded {
  readonly editor: Editor;
  readonly file: string;
  readonly agents: readonly string[];
  /** Those of its settings that do not go through Bailiff. */
  readonly unguarded: readonly string[];
  /** A program that the settings name, and that is gone. */
  readonly missing?: string | undefined;
}

/** The files of each installation that the user has, or else the usual one. */
export function settingsFilesOf(editor: Editor, userHome: string, env: NodeJS.ProcessEnv): string[] {
  const config = env.XDG_CONFIG_HOME || join(userHome, '.config');
  const folders = {
    vscode: [
      ...['Code', 'Code - Insiders', 'Code - OSS', 'VSCodium'].map((name) => join(config, name, 'User')),
      ...['.vscode-server/data/Machine', '.local/share/code-server/User'].map((path) => join(userHome, path)),
    ],
    zed: [join(config, 'zed')],
    jetbrains: [join(userHome, '.jetbrains')],
  }[editor];
  const present = folders.filter((folder) => existsSync(editor === 'vscode' ? dirname(folder) : folder));
  const name = editor === 'jetbrains' ? 'acp.json' : 'settings.json';
  return (present.length > 0 ? present : folders.slice(0, 1)).map((folder) => join(folder, name));
}

/** The settings with Bailiff's entries, or without `wanted` with none. `programs` is the folder of its executables. */
export function editSettings(
  editor: Editor,
  file: string,
  given: string,
  wanted?: { readonly programs: string; readonly agents: readonly string[] },
): string {
  let text = given;
  for (const { key, program } of editor === 'vscode' ? VSCODE_SETTINGS : []) {
    const now = valueAt(file, text, [key]);
    if (wanted && now && !isOwn(now))
      throw new BailiffError(
        'BAD_INPUT',
        `${file} was left as it is: ${key} names a program of yours; take that out, and run this again`,
      );
    if (wanted) text = prepended(file, text, [key], join(wanted.programs, program));
    else if (isOwn(now)) text = removed(text, [key]);
  }
  if (editor === 'vscode') return text;
  for (const { title, args } of wanted?.agents.flatMap((name) => ACP_AGENTS[name] ?? []) ?? []) {
    const path = [SERVERS, title + MARK];
    const entry = {
      ...(editor === 'zed' && { type: 'custom' }),
      command: join(wanted?.programs ?? '', 'bailiff'),
      args,
    };
    // The user may have added to the entry, as with variables.
    for (const [key, value] of Object.entries(entry)) text = prepended(file, text, [...path, key], value);
  }
  for (const name of wanted ? [] : Object.keys(valueAt(file, text, [SERVERS]) ?? {}))
    if (name.endsWith(MARK)) text = removed(text, [SERVERS, name]);
  return text;
}

export function guardedEditors(userHome: string, env: NodeJS.ProcessEnv): Guarded[] {
  return EDITORS.flatMap((editor) =>
    settingsFilesOf(editor, userHome, env).flatMap((file) => {
      const settings = readSettings(file);
      const entries =
        editor === 'vscode'
          ? VSCODE_SETTINGS.map(({ key, title }) => ({ title, program: settings[key] }))
          : Object.entries(tableAt(settings, SERVERS)).map(([name, server]) => ({
              title: name.replace(MARK, ''),
              program: isTable(server) ? server.command : undefined,
            }));
      const [own, others] = [
        entries.filter(({ program }) => isOwn(program)),
        entries.filter(({ program }) => !isOwn(program)),
      ];
      const missing = own.map(({ program }) => String(program)).find((path) => path.includes('/') && !existsSync(path));
      const [agents, unguarded] = [own.map(({ title }) => title), others.map(({ title }) => title)];
      return own.length > 0 ? { editor, file, agents, unguarded, missing } : [];
    }),
  );
}

function isOwn(program: unknown): boolean {
  return typeof program === 'string' && /^bailiff(?:-(?:wrap|claude|codex))?$/.test(basename(program));
}
