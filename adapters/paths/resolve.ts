import { lstatSync, readlinkSync } from 'node:fs';
import { dirname, isAbsolute, join, resolve } from 'node:path';
import { type Refusal, refuse } from '../../src/protocol/errors.ts';
import { isWithin } from '../../src/protocol/text/is-within.ts';
import type { Scope, Workspace } from '../../src/workspaces/scope.ts';
import { below } from './names.ts';
import type { ResolvedPath, ResolveOptions } from './types.ts';

const MAX_LINKS = 40;
const MAX_PATH_BYTES = 4095;
const MAX_NAME_BYTES = 255;

/** Gives the target of the link at an absolute path. `path` is the same place relative to the root, if it is inside. */
export type LinkReader = (absolute: string, path: string | undefined) => string | undefined;

/**
 * Names the place that `given` leads to. This decides what is judged, and guards nothing by itself: whoever then opens
 * the path follows no link, so a link swapped in afterwards makes the action fail.
 */
export function resolvePath(
  scope: Scope,
  given: string,
  { follow = true }: ResolveOptions = {},
  readLink: LinkReader = linkOnDisk,
): ResolvedPath | Refusal {
  const malformed = checkSpelling(given);
  if (malformed) return malformed;
  const { root } = scope.workspace;
  const path = followLinks(
    scope.workspace,
    isAbsolute(given) ? given : `${root}/${scope.base}/${given}`,
    follow,
    readLink,
  );
  if (typeof path !== 'string') return refuse('PATH_OUTSIDE_WORKSPACE', `${given} ${path.problem}`);

  const named = below(root, resolve(root, scope.base, given));
  const alias = named === path ? undefined : named;
  const guard = guardOf(scope);
  return guard(path) ?? (alias === undefined ? { path } : (guard(alias) ?? { path, alias }));
}

/**
 * Refuses the paths that no rule can open: the home and the policy files. With `displaces`, also the folders above
 * them, since a link put there would lead the daemon to other files.
 */
export function guardOf(scope: Scope): (path: string, displaces?: boolean) => Refusal | undefined {
  const closed = [scope.home, ...scope.policyFiles].flatMap((absolute) => {
    const path = pathOf(scope.workspace, absolute);
    const what = absolute === scope.home ? "Bailiff's home" : 'a policy file in use';
    if (path !== undefined) return [{ path: fold(path), what }];
    return absolute === scope.home && below(absolute, scope.workspace.root) ? [{ path: '.', what }] : [];
  });
  return (path, displaces = false) => {
    const folded = fold(path);
    const hit = closed.find((it) => isWithin(it.path, folded) || (displaces && isWithin(folded, it.path)));
    if (!hit) return undefined;
    return refuse('PATH_PROTECTED', `${path} touches ${hit.what}, which no rule can open; ask the operator`);
  };
}

export function linkOnDisk(absolute: string): string | undefined {
  try {
    return lstatSync(absolute, { throwIfNoEntry: false })?.isSymbolicLink() ? readlinkSync(absolute) : undefined;
  } catch {
    // What cannot be looked at cannot be opened either, and opening reports the cause.
    return undefined;
  }
}

function checkSpelling(given: string): Refusal | undefined {
  if (given === '' || given.includes('\0') || /\p{Surrogate}/u.test(given)) {
    return refuse('SCHEMA_INVALID', 'a path must be text that is not empty and has no NUL character');
  }
  const tooLong = (text: string, limit: number) => Buffer.byteLength(text) > limit;
  if (tooLong(given, MAX_PATH_BYTES) || given.split('/').some((name) => tooLong(name, MAX_NAME_BYTES))) {
    return refuse('SCHEMA_INVALID', `a path may have ${MAX_PATH_BYTES} bytes, and each name in it ${MAX_NAME_BYTES}`);
  }
  if (/^~$|^~[\w.-]*\//.test(given)) {
    const remedy = 'give a path inside the workspace, starting with ./ if the tilde is part of a name';
    return refuse('PATH_OUTSIDE_WORKSPACE', `${given} names a home folder; ${remedy}`);
  }
  return undefined;
}

/** Resolves name by name as the kernel does, so `link/..` is the parent of the link's target. Missing names are kept. */
export function followLinks(workspace: Workspace, absolute: string, follow: boolean, readLink: LinkReader) {
  const { root, gitFolder } = workspace;
  const namesOf = (path: string) => path.split('/').filter((name) => name !== '' && name !== '.');
  const startsInside = absolute.startsWith(`${root}/`);
  const ahead = namesOf(startsInside ? absolute.slice(root.length) : absolute).reverse();
  let here = startsInside ? root : '/';
  let links = 0;
  // The git folder of a linked worktree is reached only by way of `.git/`.
  let reach: Workspace = { root, policyFile: workspace.policyFile };

  for (let name = ahead.pop(); name !== undefined; name = ahead.pop()) {
    if (name === '..') {
      here = here === gitFolder && reach === workspace ? root : dirname(here);
    } else if (gitFolder && here === root && name === '.git' && ahead.length > 0) {
      [here, reach] = [gitFolder, workspace];
    } else {
      const next = join(here, name);
      const target = follow || ahead.length > 0 ? readLink(next, pathOf(reach, next)) : undefined;
      if (target === undefined) here = next;
      else if (++links > MAX_LINKS) return { problem: 'leads through a loop of links; name the file itself' };
      else {
        if (isAbsolute(target)) here = '/';
        ahead.push(...namesOf(target).reverse());
      }
    }
  }
  const how = links > 0 ? 'leads through a link to a place' : 'is';
  return pathOf(reach, here) ?? { problem: `${how} outside the workspace; give a path inside ${root}` };
}

function pathOf({ root, gitFolder }: Workspace, absolute: string): string | undefined {
  const inGit = gitFolder === undefined ? undefined : below(gitFolder, absolute);
  return below(root, absolute) ?? (inGit === undefined || inGit === '.' ? undefined : `.git/${inGit}`);
}

/** Some filesystems take other letter cases and Unicode forms for the same name. */
function fold(path: string): string {
  return path.normalize('NFC').toLowerCase();
}
