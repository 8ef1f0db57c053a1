import { shellLine } from '../../protocol/text/shell-line.ts';
import { END_OF_RELAY, scriptPath } from '../scripts.ts';
import { listAt, replaced, set, valueAt, withoutEmpty } from './edit-json.ts';

export interface Integration {
  /** Relative to the project. */
  readonly file: string;
  /** The settings with Bailiff's entries, or with none without `command`. Everything else stays, comments too. */
  edit(text: string, command: readonly string[] | undefined): string;
}

/** One event that Bailiff's hook is attached to. */
interface Attachment {
  readonly event: string;
  readonly matcher?: string;
  /** A failure must block. Elsewhere that would stop the user's own prompt. */
  readonly blocks?: boolean;
}

type Group = { hooks?: { command?: string }[] };

const OURS = /(?:bailiff|cli\/main\.js)'? hook (?:claude|codex|gemini)\b/;
const RELAY_RULE = /^Bash\(.*\/bailiff-run'?:\*\)$/;
const END_RULE = `Bash(${END_OF_RELAY})`;

export function integrationsOf(
  host: string,
  perform = true,
): { readonly hook?: Integration; readonly mcp?: Integration } {
  // Of a command that Bailiff runs itself, the host has nothing to report.
  const reported = perform ? '^(?!Bash$)' : '*';
  const claude = hook('.claude/settings.json', 600, [
    { event: 'PreToolUse', matcher: '*', blocks: true },
    { event: 'PostToolUse', matcher: reported },
    { event: 'PostToolUseFailure', matcher: reported },
    { event: 'UserPromptSubmit' },
    { event: 'SessionEnd' },
  ]);
  const codex = hook('.codex/hooks.json', 600, [
    { event: 'PreToolUse', matcher: '*', blocks: true },
    { event: 'PostToolUse', matcher: 'apply_patch' },
  ]);
  const gemini = hook('.gemini/settings.json', 60_000, [
    { event: 'BeforeTool', matcher: '.*', blocks: true },
    { event: 'AfterTool', matcher: '^(write_file|replace|grep_search)$', blocks: true },
  ]);
  const table: Record<string, ReturnType<typeof integrationsOf>> = {
    claude: { hook: allowingRelay(claude, perform), mcp: mcp('.mcp.json', 'mcpServers') },
    codex: { hook: codex },
    gemini: { hook: gemini, mcp: mcp('.gemini/settings.json', 'mcpServers') },
    cursor: { mcp: mcp('.cursor/mcp.json', 'mcpServers') },
    vscode: { mcp: mcp('.vscode/mcp.json', 'servers') },
  };
  return table[host] ?? {};
}

/** Whether a hook's line, or a text with such lines, starts Bailiff. */
export function isOwnHook(line: unknown): boolean {
  return OURS.test(String(line));
}

function hook(file: string, timeout: number, attachments: readonly Attachment[]): Integration {
  const attach = (text: string, { event, matcher, blocks }: Attachment, command?: readonly string[]): string => {
    const path = ['hooks', event];
    const groups = listAt(file, text, path) as Group[];
    const isOurs = (each: { command?: string }): boolean => isOwnHook(each?.command);
    const at = groups.findIndex((group) => Array.isArray(group?.hooks) && group.hooks.some(isOurs));
    const own = groups[at]?.hooks ?? [];
    const place = [...path, at, 'hooks', own.findIndex(isOurs)];
    if (!command)
      return at < 0 ? text : withoutEmpty(file, set(text, own.length > 1 ? place : [...path, at], undefined), path);
    // A host carries on when its hook cannot even start, unless the code is 2.
    const entry = { type: 'command', command: `${shellLine(command)} || ${blocks ? 'exit 2' : 'true'}`, timeout };
    if (own.length > 1) return replaced(file, text, place, entry);
    return at < 0
      ? set(text, [...path, -1], { matcher, hooks: [entry] })
      : replaced(file, text, [...path, at], { matcher, hooks: [entry] });
  };
  return { file, edit: (text, command) => attachments.reduce((edited, each) => attach(edited, each, command), text) };
}

/** Claude Code asks about each part of a line. The two parts that Bailiff adds do nothing but run the rest. */
function allowingRelay({ file, edit }: Integration, perform: boolean): Integration {
  const path = ['permissions', 'allow'];
  const wanted = [`Bash(${shellLine([scriptPath('bailiff-run')])}:*)`, END_RULE];
  const allow = (given: string, isWanted: boolean): string => {
    const rules = listAt(file, given, path);
    const at = rules.findIndex((rule) => RELAY_RULE.test(String(rule)));
    if (isWanted && at >= 0) return rules[at] === wanted[0] ? given : set(given, [...path, at], wanted[0]);
    if (isWanted) return wanted.reduce((text, rule) => set(text, [...path, -1], rule), given);
    if (at < 0) return given;
    const others = rules.filter((rule, index) => index !== at && !(index === at + 1 && rule === END_RULE));
    return withoutEmpty(file, set(given, path, others), path);
  };
  return { file, edit: (text, command) => allow(edit(text, command), perform && command !== undefined) };
}

function mcp(file: string, key: string): Integration {
  const path = [key, 'bailiff'];
  const edit = (text: string, command: readonly string[] | undefined): string => {
    if (command) return replaced(file, text, path, { type: 'stdio', command: command[0], args: command.slice(1) });
    return valueAt(file, text, path) === undefined ? text : withoutEmpty(file, set(text, path, undefined), [key]);
  };
  return { file, edit };
}
