import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { type Document, isNode, LineCounter, parseDocument } from 'yaml';
import type * as z from 'zod';
import type { Home } from '../home/paths.ts';
import { pasteMarkIn } from '../policy/load/pasted.ts';
import { BailiffError, errnoOf, messageOf } from '../protocol/errors.ts';
import { decodeSavedText } from '../protocol/text/saved-text.ts';
import { type Config, configSchema } from './config.ts';

/** The settings that also have a flag, `--rate-limit`, and a variable, `BAILIFF_RATE_LIMIT`. */
export interface Overrides {
  readonly store?: string;
  readonly socket?: string;
  readonly listen?: string;
  readonly rate_limit?: string;
  readonly insecure_listen?: boolean;
  /** These two have only the variable. */
  readonly public_url?: string;
  readonly perform?: boolean;
}

export type Settings = Config & { readonly store: string; readonly socket: string };

const OVERRIDABLE = ['store', 'socket', 'listen', 'rate_limit', 'insecure_listen', 'public_url', 'perform'] as const;
const YES_NO: Readonly<Record<string, boolean>> = {
  yes: true,
  on: true,
  true: true,
  1: true,
  no: false,
  off: false,
  false: false,
  0: false,
};

/** Each setting comes from its flag, else the environment, else config.yaml. */
export function loadSettings(home: Home, flags: Overrides = {}, env: NodeJS.ProcessEnv = process.env): Settings {
  const lines = new LineCounter();
  const document = readDocument(home.config, lines);
  const values = valuesOf(document, home.config);
  if (typeof values !== 'object' || Array.isArray(values))
    throw badSetting(`${home.config}:1`, 'expected lines of `key: value`');

  const sources = new Map<PropertyKey, string>();
  for (const key of OVERRIDABLE) {
    const variable = `BAILIFF_${key.toUpperCase()}`;
    const given = flags[key] ?? (env[variable] || undefined);
    if (given === undefined) continue;
    values[key] = given;
    sources.set(key, flags[key] === undefined ? variable : `--${key.replace('_', '-')}`);
  }

  let parsed = configSchema.safeParse(values);
  while (parsed.error?.issues.some((issue) => mend(values, issue))) parsed = configSchema.safeParse(values);
  const [issue] = parsed.error?.issues ?? [];
  if (issue || !parsed.data) {
    const path = [...(issue?.path ?? []), ...(issue?.code === 'unrecognized_keys' ? issue.keys.slice(0, 1) : [])];
    const where = sources.get(path[0] ?? '') ?? `${home.config}:${lineOf(document, lines, path)}: ${path.join('.')}`;
    const unknown = 'this setting is not known; check its spelling and indentation against docs/configuration.md';
    throw badSetting(where, issue?.code === 'unrecognized_keys' ? unknown : String(issue?.message));
  }

  // A path in the file is relative to the home; on the command line, to the current folder.
  const pathOf = (key: string, path: string): string => (sources.has(key) ? resolve(path) : resolve(home.folder, path));
  const { store = home.store, socket = home.socket } = parsed.data;
  return {
    ...parsed.data,
    socket: pathOf('socket', socket),
    store: /^[a-z][a-z0-9+]+:/i.test(store) ? store : pathOf('store', store),
  };
}

function readDocument(file: string, lineCounter: LineCounter): Document {
  let text = '';
  try {
    text = decodeSavedText(readFileSync(file));
  } catch (error) {
    if (errnoOf(error) !== 'ENOENT') throw badSetting(file, messageOf(error));
  }
  const document = parseDocument(text.replace(/\r\n?/g, '\n'), { lineCounter, prettyErrors: false });
  const [error] = document.errors;
  if (!error) return document;
  const problem = { file, line: lineCounter.linePos(error.pos[0]).line, column: 1, cause: error.message };
  const [mark] = pasteMarkIn(file, text, [problem]);
  throw badSetting(`${file}:${(mark ?? problem).line}`, mark ? `${mark.cause}. ${mark.suggestion}` : error.message);
}

/** A key with nothing after it, as when its lines are commented out, is a key left unset. */
function valuesOf(document: Document, file: string): Record<string, unknown> {
  try {
    return JSON.parse(JSON.stringify(document.toJS() ?? {}), (_key, member) => member ?? undefined);
  } catch (error) {
    throw badSetting(file, `${messageOf(error)}; quote a value that starts with * or &`);
  }
}

/** Reads `yes` as true, and one item as a list of one, where the schema wants those. Says if it changed anything. */
function mend(values: Record<string, unknown>, issue: z.core.$ZodIssue): boolean {
  const key = issue.path.at(-1);
  if (issue.code !== 'invalid_type' || key === undefined) return false;
  type Members = Record<PropertyKey, unknown>;
  const parent = issue.path.slice(0, -1).reduce<Members | undefined>((at, step) => at?.[step] as Members, values);
  const value = parent?.[key];
  const flag = YES_NO[String(value).toLowerCase()];
  if (!parent || value === undefined) return false;
  if (issue.expected === 'boolean' && typeof flag === 'boolean') parent[key] = flag;
  else if (issue.expected === 'array' && typeof key === 'string') parent[key] = [value];
  else return false;
  return true;
}

function lineOf(document: Document, lines: LineCounter, path: readonly PropertyKey[]): number {
  const node = document.getIn(path, true);
  if (isNode(node) && node.range) return lines.linePos(node.range[0]).line;
  return path.length > 0 ? lineOf(document, lines, path.slice(0, -1)) : 1;
}

function badSetting(where: string, cause: string): BailiffError {
  return new BailiffError('BAD_SETTING', `${where}: ${cause}`);
}
