import { addTo } from '../../src/protocol/add-to.ts';
import { childOf, parentOf } from './names.ts';

/** No links are looked for here, since installed packages have them by the thousand and git's objects have none. */
export const UNINDEXED =
  /(?:^|\/)(?:node_modules|site-packages|\.git\/(?:modules\/.+\/)?(?:objects|refs|logs|lfs))(?:\/|$)/;
/** Links inside linked folders multiply, so only this many of the names that they make are followed up. */
const MAX_INDIRECT_NAMES = 64;
const MAX_LINKS_IN_NAME = 4;
const HAS_DOT_NAME = /(?:^|\/)\./;

/** A name that leads elsewhere: a symbolic link, or a git setting that has the same effect. */
export interface Link {
  readonly name: string;
  /** Where it ends. Absent if that is outside the workspace. */
  readonly target: string | undefined;
  /** The paths on the way. A link put at one of these would lead it elsewhere. */
  readonly passed: readonly string[];
  /** Narrows it to some of the paths below the target. */
  readonly covers?: ((below: string) => boolean) | undefined;
}

/** Tells by which links a path can be reached. */
export class LinkNames {
  readonly links: readonly Link[];
  readonly #byTarget = new Map<string, Link[]>();
  readonly #byPassed = new Map<string, Link[]>();
  #longestTarget = 0;

  constructor(links: readonly Link[]) {
    this.links = links;
    for (const link of links) {
      if (link.target !== undefined) addTo(this.#byTarget, link.target, link);
      for (const path of new Set(link.passed)) if (path !== link.name) addTo(this.#byPassed, path, link);
      this.#longestTarget = Math.max(this.#longestTarget, link.target?.length ?? 0);
    }
  }

  /** The paths on the links' way. */
  get passed(): string[] {
    return [...this.#byPassed.keys()];
  }

  /** The names that one link gives to `path`. With `isLink`, also those that it would redirect. */
  direct(path: string, isLink: boolean): string[] {
    const names = isLink ? (this.#byPassed.get(path) ?? []).map(({ name }) => name) : [];
    if (this.#byTarget.size === 0) return names;
    const start = path.length > this.#longestTarget ? parentOf(path.slice(0, this.#longestTarget + 1)) : path;
    for (let at = start; ; at = parentOf(at)) {
      const below = at === path ? '' : path.slice(at === '.' ? 0 : at.length + 1);
      for (const { name, covers } of this.#byTarget.get(at) ?? []) {
        // A plain link to installed packages must not strip them of the exceptions that rules make for those.
        const isKept =
          below === '' || ((covers?.(below) ?? true) && (HAS_DOT_NAME.test(name) || !UNINDEXED.test(path)));
        if (isKept) names.push(below === '' ? name : childOf(name, below));
      }
      if (at === '.') return names;
    }
  }
}

/** Every name that these links give to `path`, also by way of one another. */
export function namesByLinks(path: string, isLink: boolean, sets: readonly LinkNames[]): string[] {
  let latest = sets.flatMap((links) => links.direct(path, isLink));
  if (latest.length === 0) return latest;
  const names = new Set([path, ...latest]);
  for (let depth = 1; depth < MAX_LINKS_IN_NAME; depth += 1) {
    const next = latest.flatMap((name) => sets.flatMap((links) => links.direct(name, false)));
    latest = next
      .filter((name) => !names.has(name))
      .sort((a, b) => Number(HAS_DOT_NAME.test(b)) - Number(HAS_DOT_NAME.test(a)))
      .slice(0, MAX_INDIRECT_NAMES);
    for (const name of latest) names.add(name);
  }
  return [...names].slice(1);
}
