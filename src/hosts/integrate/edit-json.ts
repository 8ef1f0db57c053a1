// Edits the text of a user's settings, so that their comments and layout stay.
import { existsSync, readFileSync } from 'node:fs';
import {
  applyEdits,
  findNodeAtLocation,
  type JSONPath,
  modify,
  type ParseError,
  parse,
  parseTree,
  printParseErrorCode,
} from 'jsonc-parser';
import { BailiffError, messageOf } from '../../protocol/errors.ts';
import { decodeSavedText } from '../../protocol/text/saved-text.ts';
import { repeatedKey } from './repeated-key.ts';

/** Empty for a file that is missing. */
export function settingsText(file: string): string {
  try {
    return existsSync(file) ? decodeSavedText(readFileSync(file)) : '';
  } catch (error) {
    throw new BailiffError('BAD_INPUT', `${file} was left as it is: ${messageOf(error)}`);
  }
}

export function listAt(file: string, text: string, path: JSONPath): unknown[] {
  const list = valueAt(file, text, path) ?? [];
  if (Array.isArray(list)) return list;
  throw unreadable(file, `${path.join('.')} is not a list`);
}

export function valueAt(file: string, text: string, path: JSONPath): unknown {
  const errors: ParseError[] = [];
  let value = parse(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  const [error] = errors;
  if (error)
    throw unreadable(
      file,
      `${printParseErrorCode(error.error)} on line ${text.slice(0, error.offset).split('\n').length}`,
    );
  // The host reads the last of two, and an edit would go into the first.
  const repeated = repeatedKey(text, path);
  if (repeated) throw unreadable(file, `it has ${repeated} twice`);
  for (const [depth, step] of path.entries()) {
    const isContainer =
      typeof value === 'object' && value !== null && Array.isArray(value) === (typeof step === 'number');
    if (value !== undefined && !isContainer)
      throw unreadable(file, `${path.slice(0, depth).join('.') || 'it'} is not an object`);
    value = value?.[step];
  }
  return value;
}

export function replaced(file: string, text: string, path: JSONPath, value: unknown): string {
  return JSON.stringify(valueAt(file, text, path)) === JSON.stringify(value) ? text : set(text, path, value);
}

export function set(text: string, path: JSONPath, value: unknown): string {
  const indent = indentOf(text);
  const formattingOptions = {
    insertSpaces: indent[0] === ' ',
    tabSize: indent.length,
    eol: text.includes('\r\n') ? '\r\n' : '\n',
  };
  return applyEdits(text, modify(text, path, value, { formattingOptions }));
}

/** Puts a new member first in its object. At the end it would come between the last member and that one's comment. */
export function prepended(file: string, text: string, path: readonly string[], value: unknown): string {
  const isMissing = (depth: number) => valueAt(file, text, path.slice(0, depth + 1)) === undefined;
  const depth = path.findIndex((_, at) => isMissing(at));
  const parent = depth < 0 ? undefined : nodeAt(text, path.slice(0, depth));
  const [first] = parent?.children ?? [];
  if (!parent || !first) return replaced(file, text, [...path], value);
  const whole = path.slice(depth + 1).reduceRight((inner, key) => ({ [key]: inner }), value);
  const gap = /\r?\n[ \t]*$/.exec(text.slice(parent.offset, first.offset))?.[0] ?? '\n  ';
  const member = `${JSON.stringify(path[depth])}: ${JSON.stringify(whole, null, indentOf(text)).replaceAll('\n', gap)}`;
  return `${text.slice(0, parent.offset + 1)}${gap}${member},${text.slice(parent.offset + 1)}`;
}

/** Takes a member out, and then each object around it that is left empty. Unlike `set`, it keeps the comments beside it. */
export function removed(text: string, path: readonly string[]): string {
  const member = nodeAt(text, path)?.parent;
  const siblings = member?.parent?.children ?? [];
  if (!member) return text;
  if (siblings.length === 1 && path.length > 1) return removed(text, path.slice(0, -1));
  const [start, end] = [
    text.slice(0, member.offset).replace(/\r?\n[ \t]*$/, ''),
    text.slice(member.offset + member.length),
  ];
  const comma = /^((?:\s|\/\/.*|\/\*[\s\S]*?\*\/)*),/;
  const earlier = siblings[siblings.indexOf(member) - 1];
  if (comma.test(end) || !earlier) return start + end.replace(comma, '$1');
  const at = earlier.offset + earlier.length;
  return start.slice(0, at) + start.slice(at).replace(comma, '$1') + end;
}

function nodeAt(text: string, path: readonly string[]): ReturnType<typeof parseTree> {
  const tree = parseTree(text, [], { allowTrailingComma: true });
  return tree && findNodeAtLocation(tree, [...path]);
}

function indentOf(text: string): string {
  return /^[ \t]+(?=")/m.exec(text)?.[0] ?? '  ';
}

export function withoutEmpty(file: string, text: string, path: JSONPath): string {
  if (path.length === 0 || Object.keys(valueAt(file, text, path) ?? {}).length > 0) return text;
  return withoutEmpty(file, set(text, path, undefined), path.slice(0, -1));
}

function unreadable(file: string, cause: string): BailiffError {
  return new BailiffError('BAD_INPUT', `${file} was left as it is: ${cause}; mend that, and run this again`);
}
