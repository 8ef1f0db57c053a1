// Judges what a session leaves in its host's own folder for later conversations. Instructions for every project are held.
// A project's memory is logged and can be undone, and is held once the agent may have read an injection.
import { existsSync, mkdirSync, realpathSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { writePrivateFile } from '../../home/private-file.ts';
import { errorOf, isRefusal } from '../../protocol/errors.ts';
import type { Result } from '../../protocol/result.ts';
import { isWithin } from '../../protocol/text/is-within.ts';
import type { EngineDeps } from '../deps.ts';
import { runRound } from './rounds.ts';
import { rulesOf, type SessionOwner } from './rules.ts';

const POLICY = `# Bailiff writes this file. It judges the changes that sessions leave in their hosts' own folders.
version: 1
mode: enforce
rules:
  - { id: notes, decision: allow, write: ["**"] }
`;
const FOR_EVERY_PROJECT = 'The agent would follow this in every project';
const TAINTED = 'The agent would remember this in later conversations, and has read something that may be an injection';

export interface ProposedNote {
  readonly path: string;
  /** The host's folder. */
  readonly folder: string;
  readonly content?: Buffer | undefined;
  readonly isGlobal: boolean;
}

/** `owner` is the session's, which may have ended. */
export async function judgeNotes(
  deps: EngineDeps,
  owner: SessionOwner,
  notes: readonly ProposedNote[],
): Promise<Result[]> {
  const groups = new Map<string, { root: string; isGlobal: boolean; files: Map<string, Buffer | undefined> }>();
  for (const { path, folder, content, isGlobal } of notes) {
    const real = realPlaceOf(path);
    const root = await rootFor(deps, real, folder, owner.actor);
    const group = groups.get(`${isGlobal} ${root}`) ?? { root, isGlobal, files: new Map() };
    groups.set(`${isGlobal} ${root}`, group);
    group.files.set(relative(root, real), content);
  }
  const results: Result[] = [];
  for (const { root, isGlobal, files } of groups.values()) {
    const part = await deps.sessions.partIn(owner, root);
    const rules = rulesOf(deps, part.owner);
    if (isRefusal(rules)) throw errorOf(rules);
    const holdBecause = isGlobal ? FOR_EVERY_PROJECT : deps.signals.taints.of(owner) && TAINTED;
    const request = {
      owner: part.owner,
      rules,
      about: { target: join(root, [...files.keys()][0] ?? '') },
      holdBecause,
    };
    const judged = await deps.sessions.runtime.propose(rules, files, (changes) =>
      runRound(deps, request, { changes, denials: [] }),
    );
    const failure = judged?.find(({ status }) => status === 'failed')?.error;
    if (failure) throw new Error(failure.message);
    results.push(...(judged ?? []).map(part.report));
  }
  return results;
}

/** Many people link these files to their dotfiles. */
function realPlaceOf(path: string): string {
  return existsSync(path) ? realpathSync(path) : join(realPlaceOf(dirname(path)), basename(path));
}

async function rootFor({ workspaces, home }: EngineDeps, real: string, folder: string, by: string): Promise<string> {
  const registered = workspaces.all().find(({ root }) => isWithin(root, real));
  if (registered) return registered.root;
  const root = isWithin(realPlaceOf(folder), real) ? realPlaceOf(folder) : dirname(real);
  const policyFile = join(home, 'hosts', 'notes-policy.yaml');
  mkdirSync(root, { recursive: true, mode: 0o700 });
  if (!existsSync(policyFile)) writePrivateFile(policyFile, POLICY);
  await workspaces.noteHostFolder({ root, policyFile, isHostFolder: true }, by);
  return root;
}
