// A host searches the real workspace itself, so its search must be kept out of the files that the policy hides.
import { readFileSync, statSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import { RE2JS } from 're2js';
import { scopeOf } from '../../engine/deps.ts';
import type { HookEvent } from '../../hosts/host.ts';
import { termsFor } from '../../policy/decide/terms.ts';
import type { Terms } from '../../policy/verdict.ts';
import { isRefusal } from '../../protocol/errors.ts';
import type { Payload } from '../../protocol/result.ts';
import { isWithin } from '../../protocol/text/is-within.ts';
import { realFolder } from '../../workspaces/registry.ts';
import type { Scope } from '../../workspaces/scope.ts';
import type { HookCaller } from './caller.ts';

const MAX_TESTED_BYTES = 1024 * 1024;

export interface HiddenFileFinder {
  within(scope: Scope, terms: Terms): Promise<string[]>;
}

/** Other arguments for a search, or why it may not run, if it needs either. `seesResult` says that the hook is also called after it. */
export async function confineSearch(
  caller: HookCaller,
  finder: HiddenFileFinder,
  event: HookEvent,
  seesResult: boolean,
): Promise<Payload | string | undefined> {
  const { host } = caller;
  if (host.resultWithout && seesResult) return undefined;
  const { folder, hidden } = await hiddenFrom(caller, finder, event);
  if (hidden.length === 0) return undefined;
  const narrowed = host.searchWithout?.(event.input, hidden);
  if (narrowed) return narrowed;
  if (!host.searchWithout && !hidden.some((path) => mayMatch(join(folder, path), event.input.pattern)))
    return undefined;
  return 'Bailiff denies this: the search could show a file that the policy hides. Search a narrower folder.';
}

/** The answer after a search, if its result has to be replaced. */
export async function screenResult(
  caller: HookCaller,
  finder: HiddenFileFinder,
  event: HookEvent,
): Promise<object | undefined> {
  const { host } = caller;
  if (!host.resultWithout) return undefined;
  const { hidden } = await hiddenFrom(caller, finder, event);
  // A result may put a folder's name before each path.
  const isHidden = (shown: string) => hidden.some((path) => `/${shown}/`.includes(`/${path}/`));
  const rest = host.resultWithout(event.response, isHidden);
  if (rest === undefined) return undefined;
  return host.deny(`Bailiff left out the files that the policy hides. The other matches:\n${rest || 'none'}`);
}

/** The folder that is searched, and what is hidden in it, relative to it. */
async function hiddenFrom(
  { bailiff, host, principal, context }: HookCaller,
  finder: HiddenFileFinder,
  { tool, input, cwd }: HookEvent,
): Promise<{ folder: string; hidden: string[] }> {
  const folder = realFolder(resolve(cwd, String(host.intentsOf(tool, input)?.[0]?.payload.target)));
  if (!folder) return { folder: cwd, hidden: [] };
  const place = bailiff.workspaces.locate(context.workspace, principal);
  if (isRefusal(place)) throw new Error(place.reason);
  const policy = bailiff.policies.current(place.workspace);
  if (isRefusal(policy)) throw new Error(policy.reason);
  const scope = scopeOf(bailiff, place);
  const found = await finder.within(
    scope,
    termsFor(policy, [], { actor: principal.actor, params: {}, sandboxed: false }),
  );
  const paths = [scope.home, ...found.map((path) => join(scope.workspace.root, path))];
  return {
    folder,
    hidden: paths.filter((path) => isWithin(folder, path)).map((path) => relative(folder, path) || '*'),
  };
}

function mayMatch(file: string, pattern: unknown): boolean {
  try {
    const stats = statSync(file);
    if (!stats.isFile() || stats.size > MAX_TESTED_BYTES) return true;
    const text = readFileSync(file, 'utf8');
    const expression = RE2JS.compile(String(pattern), RE2JS.CASE_INSENSITIVE | RE2JS.MULTILINE);
    return text.includes(String(pattern)) || expression.matcher(text).find();
  } catch {
    return true;
  }
}
