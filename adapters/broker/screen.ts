import type { PathPattern } from '../../src/policy/decide/screen.ts';
import { addTo } from '../../src/protocol/add-to.ts';
import { fold, LooseGlob, pathNameOf, wordsOf } from '../../src/protocol/text/glob.ts';
import { isLookedInto } from '../paths/git-files.ts';
import { LinkNames, namesByLinks } from '../paths/link-names.ts';
import { shown } from '../paths/names.ts';
import type { Screen } from './messages.ts';

/** Tells the paths that no rule can stop from those that the daemon must be asked about. */
export class PathScreen {
  readonly version: number;
  readonly #gitNames: ReadonlySet<string>;
  readonly #links: LinkNames[];
  /** Each pattern is filed under its first word, and compiled once a path has all of its words. */
  readonly #byWord = new Map<string | undefined, PathPattern[]>();
  readonly #compiled = new Map<string, LooseGlob>();

  constructor({ version, patterns, links, gitNames }: Screen) {
    this.version = version;
    this.#gitNames = new Set(gitNames);
    this.#links = [new LinkNames(links.map((link) => ({ ...link, passed: [] })))];
    for (const pattern of patterns) addTo(this.#byWord, pattern.words[0], pattern);
  }

  /** With `givesNames`, other files may get new names below this path, as they do from a link. */
  isPlain(path: string, givesNames: boolean): boolean {
    const isPlainName = (name: string) => this.#isPlainName(name, givesNames);
    return isPlainName(path) && namesByLinks(path, false, this.#links).every(isPlainName);
  }

  #isPlainName(path: string, givesNames: boolean): boolean {
    const text = shown(path);
    const words = wordsOf(fold(text));
    const fits = (pattern: PathPattern) =>
      (givesNames || !pattern.isForLinks) &&
      pattern.words.every((word) => words.includes(word)) &&
      (pattern.glob === undefined || this.#glob(pattern.glob).matches(pathNameOf(text)));
    const hasFitting = (word: string | undefined) => this.#byWord.get(word)?.some(fits);
    return !hasFitting(undefined) && !words.some(hasFitting) && !this.#mattersToGit(path, givesNames);
  }

  /** Inside a git folder the paths that matter are known. Outside, any folder may be one under another name. */
  #mattersToGit(path: string, givesNames: boolean): boolean {
    for (const name of path.split('/')) {
      if (name === '.git') return givesNames || isLookedInto(path);
      if (this.#gitNames.has(name)) return true;
    }
    return false;
  }

  #glob(glob: string): LooseGlob {
    const compiled = this.#compiled.get(glob) ?? new LooseGlob(glob);
    this.#compiled.set(glob, compiled);
    return compiled;
  }
}
