// A line that is held before it runs has pushed nothing yet, and may not even have made its commits. To show what it
// would push, its git commands are tried in a sandbox that has no network and is thrown away.
import { resolve } from 'node:path';
import type { Effect, Word } from '../../src/protocol/effect.ts';
import type { Scope } from '../../src/workspaces/scope.ts';
import { pairsOf } from '../gateway/script-calls.ts';
import { quote } from '../sandbox/launch/quote.ts';
import { PROVIDED } from '../sandbox/network/provisions.ts';
import { parseAddress } from './address.ts';
import type { Commit } from './pack.ts';
import { PipedRemote } from './piped-remote.ts';
import { isNull, type PushRequest } from './push-request.ts';
import { describePush } from './push-words.ts';

/** The time that git-preview.sh gives the commits that it makes. */
const MADE_AT = '1000000000';
const REPLAYED =
  /^(?:add|rm|mv|commit|checkout|switch|restore|branch|tag|remote|merge|rebase|reset|revert|cherry-pick|stash|init)$/;
const FORCES = /^(?:-[a-z]*f|--force|--mirror|\+)/;

export interface PreviewedPush {
  address: string;
  /** By ref, the id that it gets; empty for a deletion. */
  readonly refs: Map<string, string>;
  readonly commits: Map<string, Commit & { readonly made: boolean }>;
  readonly forces: boolean;
  /** The line's words, among which any push option must be. */
  readonly words: string;
}

/** Runs Bash in such a sandbox, and gives what it printed. */
export type TryOut = (source: string) => Promise<string>;

interface GitCommand {
  readonly folder: string;
  readonly args: readonly Word[];
}

export function hasPush(effects: readonly Effect[]): boolean {
  return effects.some((effect) => gitCommandOf(effect)?.args[0]?.text === 'push');
}

export async function previewPushes(
  scope: Scope,
  effects: readonly Effect[],
  tryOut: TryOut,
): Promise<PreviewedPush[]> {
  const script = [`. ${PROVIDED}/git-preview.sh`, ...effects.flatMap(replayOf), 'print_report'].join('\n');
  const pushWords = effects
    .flatMap((effect) => gitCommandOf(effect) ?? [])
    .filter(({ args }) => args[0]?.text === 'push');
  const words = pushWords.flatMap(({ args }) => args.map(({ text }) => text));
  const pushes: PreviewedPush[] = [];
  let address: string | undefined;
  for (const [name, value] of pairsOf((await tryOut(script)).split('\0'))) {
    const [first = '', second = '', time, ...subject] = value.split(' ');
    if (name === 'address') address = value;
    if (name === 'ref') pushes.at(-1)?.refs.set(first, second);
    if (name === 'commit')
      pushes
        .at(-1)
        ?.commits.set(first, { id: first, tree: second, subject: subject.join(' '), made: time === MADE_AT });
    if (name !== 'to') continue;
    const forces = words.some((word) => FORCES.test(word));
    pushes.push({
      address: await shownAddress(scope, address ?? value),
      refs: new Map(),
      commits: new Map(),
      forces,
      words: words.join(' '),
    });
    address = undefined;
  }
  return pushes.filter(({ refs }) => refs.size > 0);
}

export function describePreview(pushes: readonly PreviewedPush[]): string | undefined {
  const sentences = pushes.map(({ address, refs, commits, forces }) => {
    const changes = [...refs].map(([ref, id]) =>
      id === ''
        ? `deletes ${ref}`
        : `${forces ? 'FORCES' : 'sets'} ${ref} to ${commits.get(id)?.made ? 'the new commit' : id}`,
    );
    return describePush(address, changes, [...commits.values()]);
  });
  return sentences.join('. ') || undefined;
}

/** Whether a real push is one that the person was shown. A commit that the line made must have the content that was shown. */
export function isAsPreviewed(
  shown: PreviewedPush,
  address: string,
  request: PushRequest,
  commits: readonly Commit[],
  forced: boolean,
): boolean {
  const made = [...shown.commits.values()].filter((commit) => commit.made);
  const unknown = commits.filter(({ id }) => !shown.commits.has(id));
  const reaches = (expected: string | undefined, id: string) => {
    const tip = made.find((commit) => commit.id === expected);
    return tip
      ? unknown.some((commit) => commit.id === id && commit.tree === tip.tree)
      : expected === (isNull(id) ? '' : id);
  };
  return (
    address === shown.address &&
    (shown.forces || !forced) &&
    request.options.every((option) => shown.words.includes(option.trimEnd())) &&
    unknown.length <= made.length &&
    unknown.every(({ tree }) => made.some((commit) => commit.tree === tree)) &&
    request.updates.every(({ ref, to }) => reaches(shown.refs.get(Buffer.from(ref, 'latin1').toString()), to))
  );
}

async function shownAddress(scope: Scope, text: string): Promise<string> {
  if (text.startsWith('/')) return resolve(text);
  const address = parseAddress(text);
  return address?.kind === 'ssh' ? (await PipedRemote.overSsh(scope, address)).address : (address?.text ?? text);
}

function replayOf(effect: Effect): string[] {
  const [program, folder] = effect.command?.words ?? [];
  if (program?.text === 'cd' && folder?.known) return [`cd -- ${quote(folder.text)}`];
  const git = gitCommandOf(effect);
  const [verb = '', ...rest] = git?.args.map(wordFor) ?? [];
  if (git && verb === 'push') return [`preview_push ${quote(git.folder)} ${rest.join(' ')}`];
  return git && REPLAYED.test(verb) ? [`replay -C ${quote(git.folder)} ${verb} ${rest.join(' ')}`] : [];
}

/** What is known only at run time stays text, but for the usual ways to name the current branch. */
function wordFor({ text, known }: Word): string {
  if (!known && /^"?\$\(git (?:branch --show-current|rev-parse --abbrev-ref HEAD)\)"?$/.test(text)) return 'HEAD';
  // A message in a here-document is shown by its first line.
  const plain = known ? text : (/<<-?\s*\S+\n\s*(.+)/.exec(text)?.[1] ?? text);
  return /^[\w-]+$/.test(plain) ? plain : quote(plain);
}

/** With another option before its subcommand than `-C`, a command is not understood. */
function gitCommandOf({ command }: Effect): GitCommand | undefined {
  const [program, ...args] = command?.words ?? [];
  if (!program?.known || !/(?:^|\/)git$/.test(program.text)) return undefined;
  return args[0]?.text === '-C' ? { folder: args[1]?.text ?? '.', args: args.slice(2) } : { folder: '.', args };
}
