import { isUtf8 } from 'node:buffer';
import { compareText } from '../../src/protocol/text/compare.ts';

// A file name is any bytes. In one that is not UTF-8, each byte above 127 is held as the lone surrogate U+DC00 + byte.
const ESCAPE = 0xdc00;
const ESCAPED = /\p{Surrogate}/u;

/** Where package managers put what they install. */
export const INSTALLED = /(?:^|\/)(?:node_modules|site-packages)\//;

export function decodeName(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  return String.fromCharCode(...Array.from(bytes, (byte) => (byte < 0x80 ? byte : ESCAPE + byte)));
}

/** A name or path as the system takes it. */
export function encodeName(name: string): string | Buffer {
  if (name.isWellFormed()) return name;
  return Buffer.concat(
    Array.from(name, (it) => (ESCAPED.test(it) ? Buffer.of(it.charCodeAt(0) - ESCAPE) : Buffer.from(it))),
  );
}

/** A name or path as well-formed text, for rules, results and the log. */
export function shown(name: string): string {
  return encodeName(name).toString();
}

export function childOf(folder: string, name: string): string {
  return folder === '.' ? name : `${folder}/${name}`;
}

export function parentOf(path: string): string {
  const slash = path.lastIndexOf('/');
  return slash < 0 ? '.' : path.slice(0, slash);
}

export function nameOf(path: string): string {
  return path.slice(path.lastIndexOf('/') + 1);
}

/** The absolute `path` relative to the absolute `folder`, if it is that folder or lies below it. */
export function below(folder: string, path: string): string | undefined {
  if (path === folder) return '.';
  const prefix = folder === '/' ? folder : `${folder}/`;
  return path.startsWith(prefix) ? path.slice(prefix.length) : undefined;
}

export function isInGit(path: string): boolean {
  return path.startsWith('.git/') || path.includes('/.git/');
}

export function byPath(a: { readonly path: string }, b: { readonly path: string }): number {
  return compareText(a.path, b.path);
}
