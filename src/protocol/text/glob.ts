/**
 * Globs that match in time linear in the text. A glob is cut at its stars into pieces of fixed length, and each piece
 * is taken at its leftmost place, so nothing is ever tried twice.
 */

const MAX_ALTERNATIVES = 1024;

/** An escaped character, a class, or any one character. A class never spans a `/`. */
const ATOM = /\\.|\[[!^]?[^/][^\]/]{0,255}\]|./gsu;

type NameTest = (text: string) => boolean;

/** `*` is any text, `/` included; `?`, `[a-z]`, `[!a]`, `{a,b}` and `\` are as in a shell. */
export function compileNameGlob(glob: string): NameTest {
  const tests = expandBraces(glob).map(compileName);
  const [only] = tests;
  return only && tests.length === 1 ? only : (text) => tests.some((test) => test(text));
}

/** Paths are given as `segmentsOf` cuts them. */
export interface PathGlob {
  matches(path: readonly string[]): boolean;
  /** False only if nothing inside this folder can match. */
  mayMatchBelow(folder: readonly string[]): boolean;
  /** True only if everything inside this folder matches. */
  matchesAllBelow(folder: readonly string[]): boolean;
}

/** `*` stays within one name, `**` is any number of names or none, and `dir/` means `dir/**`. Expand braces first. */
export function compilePathGlob(glob: string): PathGlob {
  const names = segmentsOf(glob.endsWith('/') ? `${glob}**` : glob);
  const runs = splitAt(names, '**').map((run) => run.map(compileName));
  const [head = [], ...middle] = runs;
  const tail = middle.pop();
  const fits = (run: readonly NameTest[], path: readonly string[], at: number) =>
    run.every((test, offset) => test(path[at + offset] ?? ''));

  function matches(path: readonly string[]): boolean {
    if (!tail) return path.length === head.length && fits(head, path, 0);
    const end = path.length - tail.length;
    if (end < head.length || !fits(tail, path, end) || !fits(head, path, 0)) return false;
    let at = head.length;
    for (const run of middle) {
      while (at + run.length <= end && !fits(run, path, at)) at++;
      at += run.length;
    }
    return at <= end;
  }

  return {
    matches,
    mayMatchBelow: (folder) =>
      (tail !== undefined || folder.length < head.length) && fits(head.slice(0, folder.length), folder, 0),
    matchesAllBelow: (folder) => tail?.length === 0 && matches(folder),
  };
}

/** A path's names, as they are spelled and folded. */
export interface PathName {
  readonly exact: readonly string[];
  readonly folded: readonly string[];
}

export function pathNameOf(path: string): PathName {
  const exact = segmentsOf(path);
  return { exact, folded: fold(path) === path ? exact : exact.map(fold) };
}

/** Matches a path in either of its spellings. A policy has thousands, so each is compiled when it is first tried. */
export class LooseGlob {
  readonly glob: string;
  #compiled: { readonly exact: PathGlob; readonly folded: PathGlob } | undefined;

  /** Throws at a class that is not valid. */
  constructor(glob: string) {
    this.glob = glob;
    if (glob.includes('[')) this.#compile();
  }

  /** Matches only the path as it is spelled. */
  get exact(): PathGlob {
    return this.#compile().exact;
  }

  matches(path: PathName): boolean {
    const { exact, folded } = this.#compile();
    const differs = folded !== exact || path.folded !== path.exact;
    return folded.matches(path.folded) || (differs && exact.matches(path.exact));
  }

  mayMatchBelow(folder: PathName): boolean {
    const { exact, folded } = this.#compile();
    return folded.mayMatchBelow(folder.folded) || exact.mayMatchBelow(folder.exact);
  }

  #compile(): { readonly exact: PathGlob; readonly folded: PathGlob } {
    if (this.#compiled) return this.#compiled;
    const [exact, folded] = [compilePathGlob(this.glob), fold(this.glob)];
    this.#compiled = { exact, folded: folded === this.glob ? exact : compilePathGlob(folded) };
    return this.#compiled;
  }
}

/** The names of a relative path; none for the root. */
export function segmentsOf(path: string): string[] {
  return path.split('/').filter((name) => name !== '' && name !== '.');
}

/** One spelling for all the letter cases and Unicode forms that some filesystem takes for the same name. */
export function fold(text: string): string {
  if (!/[\u0080-\uffff]/.test(text)) return text.toLowerCase();
  const visible = text.replace(/\p{Default_Ignorable_Code_Point}/gu, '').normalize('NFKC');
  return visible.toLowerCase().toUpperCase().toLowerCase().replaceAll('ς', 'σ').normalize('NFC');
}

/** The glob that matches exactly this text. A quote or a space at its edge is escaped, or it would pass for a slip. */
export function escapeGlob(text: string): string {
  return text.replace(/[\\*?[{\p{Cc}]|^[!\s"'`\u00ab\u00bb\u2018-\u201e]|[\s)`\u00ab\u00bb\u2018-\u201e]$/gu, '\\$&');
}

/** The runs of letters and digits in a folded text. */
export function wordsOf(folded: string): string[] {
  return folded.match(/[a-z0-9]+/g) ?? [];
}

/** Words that `wordsOf` finds in every text that this glob matches. Expand braces first. */
export function wordsRequiredBy(glob: string): string[] {
  const outline = atomsOf(fold(glob)).map((atom) => literalOf(atom) ?? '*');
  return (outline.join('').match(/[a-z0-9*]+/g) ?? []).filter((word) => !word.includes('*'));
}

/** `a{b,c}` gives `ab` and `ac`. Braces that hold no comma, such as `find`'s `{}`, are plain text. */
export function expandBraces(glob: string): string[] {
  const expanded: string[] = [];
  const pending = [glob];
  for (let next = pending.pop(); next !== undefined; next = pending.pop()) {
    const choices = expandOutermost(next);
    if (choices) pending.push(...choices.reverse());
    else expanded.push(next);
    if (expanded.length + pending.length > MAX_ALTERNATIVES) {
      throw new RangeError(`its braces give more than ${MAX_ALTERNATIVES} alternatives`);
    }
  }
  return [...new Set(expanded)];
}

/** Outermost, since an inner group would repeat every other choice of the group around it. */
function expandOutermost(glob: string): string[] | undefined {
  const open: number[][] = [];
  let first: number[] | undefined;
  for (let at = 0; at < glob.length && !(first && open.length === 0); at++) {
    if (glob[at] === '\\') at++;
    else if (glob[at] === '{') open.push([at]);
    else if (glob[at] === ',') open.at(-1)?.push(at);
    else if (glob[at] === '}') {
      const cuts = open.pop() ?? [];
      if (cuts.length > 1 && (cuts[0] ?? 0) < (first?.[0] ?? at)) first = [...cuts, at];
    }
  }
  if (!first) return undefined;
  const cuts = first;
  const [before, after] = [glob.slice(0, cuts[0]), glob.slice((cuts.at(-1) ?? 0) + 1)];
  return cuts.slice(0, -1).map((cut, index) => before + glob.slice(cut + 1, cuts[index + 1]) + after);
}

function compileName(glob: string): NameTest {
  if (!/[\\*?[]/.test(glob)) return (text) => text === glob;
  const pieces = splitAt(atomsOf(glob), '*').map((atoms) => atoms.map(sourceOf).join(''));
  const last = pieces.length - 1;
  const searches = pieces.flatMap((piece, index) =>
    piece ? [new RegExp(index === last ? `${piece}$` : piece, index === 0 ? 'suy' : 'sug')] : [],
  );
  // A name such as `[id]` is also matched by the glob that is spelled like it.
  const spelling = glob.includes('\\') ? undefined : glob;
  return (text) => {
    let at = 0;
    for (const search of searches) {
      search.lastIndex = at;
      if (!search.test(text)) return text === spelling;
      at = search.lastIndex;
    }
    return true;
  };
}

function atomsOf(glob: string): string[] {
  return glob.match(ATOM) ?? [];
}

function literalOf(atom: string): string | undefined {
  if (atom === '*' || atom === '?' || (atom.length > 1 && atom.startsWith('['))) return undefined;
  return atom.length > 1 && atom.startsWith('\\') ? atom.slice(1) : atom;
}

function sourceOf(atom: string): string {
  const literal = literalOf(atom);
  if (literal !== undefined) return codeOf(literal);
  if (atom === '?') return '.';
  const negated = /^\[[!^]./su.test(atom.slice(0, -1));
  const ranges = [...atom.slice(negated ? 2 : 1, -1).matchAll(/(.)(?:-(.))?/gsu)].map(([, from = '', to = from]) =>
    pointOf(from) <= pointOf(to) ? `${codeOf(from)}-${codeOf(to)}` : '',
  );
  return `[${negated ? '^' : ''}${ranges.join('')}]`;
}

function pointOf(character: string): number {
  return character.codePointAt(0) ?? 0;
}

function codeOf(character: string): string {
  return `\\u{${pointOf(character).toString(16)}}`;
}

function splitAt(items: readonly string[], separator: string): string[][] {
  const runs: string[][] = [[]];
  for (const item of items) {
    if (item === separator) runs.push([]);
    else runs.at(-1)?.push(item);
  }
  return runs;
}
