// Finds the paths that a file of the user's set-up mentions. Nothing is run, so these are guesses: the caller keeps those
// that exist and are of a kind that may be shown.
import { dirname, isAbsolute, resolve } from 'node:path';
import { maskText } from '../../../src/audit/mask.ts';
import { isWithheld } from '../../../src/engine/sessions/environment.ts';
import { importsIn } from '../../../src/protocol/text/imports.ts';
import type { Environment } from '../../sandbox/home/user-files.ts';

const ASSIGNMENT =
  /^[ \t]*(?:(?:export|readonly|local|declare -x|typeset -x)[ \t]+)?(\w+)=(.*)$|^[ \t]*set[ \t]+(?:-\w+[ \t]+)+(\w+)[ \t]+(.*)$/gm;
/** The usual ways in which a script names its own folder. */
const OWN_FOLDER =
  /\$\(cd [^()]*\$\(dirname [^()]*\)[^()]*pwd[^()]*\)|\$\(dirname (?:[^()]|\([^()]*\))*\)|\$\{(?:0|BASH_SOURCE(?:\[0\])?)%\/\*\}|\$\{0:[Aa]:h\}/g;
const WORD = /[\w~.@+*/-]{2,300}/g;
const QUOTED = /(["'])([~./][^"'\n]* [^"'\n]*)\1/g;
const PYTHON_IMPORT = /^[ \t]*(?:from[ \t]+\.*([\w.]+)[ \t]+import|import[ \t]+([\w.]+))/gm;
const ENDINGS = ['', '.js', '.mjs', '.cjs', '.ts', '/index.js', '.rb'];
const MAX_WORDS = 2000;

/** `file` is where the text lies, by each of its names. */
export function mentionsIn(text: string, names: readonly string[], home: string, env: Environment): string[] {
  const folders = [...new Set(names.map((name) => dirname(name)))];
  const from = (word: string) => {
    const path = word.replace(/^~(?=\/)/, home);
    return isAbsolute(path) ? [resolve(path)] : folders.map((folder) => resolve(folder, path));
  };
  if (names.some((name) => /\.md$/i.test(name))) return importsIn(text).flatMap(from);

  const known = new Map(Object.entries({ ...env, HOME: home }));
  const expand = (line: string) =>
    line
      .replace(OWN_FOLDER, '.')
      .replace(
        /\$\{(\w+)(?::?-([^}]*))?\}|\$(\w+)/g,
        (_, name, usual, other) => known.get(name ?? other) ?? usual?.replace('$HOME', home) ?? '.',
      );
  for (const [, name, value] of text.matchAll(ASSIGNMENT))
    if (name && value && name !== 'HOME') known.set(name, expand(value).replace(/["']/g, '').slice(0, 300));
  // What a script writes to is a record, which a read-only copy would only break.
  const expanded = expand(text.replace(/^[ \t]*#(?!!).*$/gm, '')).replace(/>+[ \t]*\S+/g, '');
  const words = [
    ...(expanded.replace(/["']\//g, '/').match(WORD) ?? []),
    ...[...expanded.matchAll(QUOTED)].map((it) => it[2] ?? ''),
  ];
  const modules = [...text.matchAll(PYTHON_IMPORT)].map((it) => (it[1] ?? it[2] ?? '').replaceAll('.', '/'));
  return [
    ...[...new Set(words.filter((word) => /[./]/.test(word)))]
      .slice(0, MAX_WORDS)
      .flatMap((word) => (word.startsWith('.') ? ENDINGS.map((ending) => word + ending) : word)),
    ...modules.flatMap((name) => [`${name}.py`, `${name}/__init__.py`]),
  ].flatMap(from);
}

/** A shell's start-up file without its secrets, and without the settings that a session has its own values for. */
export function withoutSecrets(script: string): string {
  return maskText(
    script.replace(ASSIGNMENT, (line, name, value, fishName, fishValue) => {
      const given = String(value ?? fishValue).replace(/["']/g, '');
      // Only a whole statement can be taken out without breaking the lines around it.
      const isWhole = (line.match(/["']/g)?.length ?? 0) % 2 === 0 && !/[\\({]$|;/.test(line);
      return isWithheld(name ?? fishName, given) && isWhole ? 'true # Bailiff leaves this setting out' : line;
    }),
  ).replace(/\b(\w+)=("[^"$`]+"|'[^']+'|[^\s"'$`;()&|]+)/g, (whole, name, value) =>
    /^[A-Z0-9_]+$/.test(name) && isWithheld(name, value.replace(/["']/g, '')) ? `${name}=` : whole,
  );
}
