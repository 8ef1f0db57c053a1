// Answers a broker's questions, before the change that each is about. The broker waits meanwhile.
import { existsSync, rmSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import { permits } from '../../../src/engine/action.ts';
import type { ChangeRules, Denial } from '../../../src/engine/sessions/runtime.ts';
import { settingsFormatOf } from '../../../src/policy/tool-settings/programs.ts';
import type { Verdict } from '../../../src/policy/verdict.ts';
import type { Effect } from '../../../src/protocol/effect.ts';
import type { Warning } from '../../../src/protocol/result.ts';
import { escapeGlob, fold, wordsOf } from '../../../src/protocol/text/glob.ts';
import {
  type Allowed,
  type Change,
  JOURNAL_FILES,
  type Question,
  type Ruling,
  type Screen,
} from '../../broker/messages.ts';
import { hashAt, readAt } from '../../paths/content.ts';
import { isLookedInto, objectFileOf } from '../../paths/git-files.ts';
import { below, INSTALLED, isInGit, nameOf, shown } from '../../paths/names.ts';
import { guardOf } from '../../paths/resolve.ts';
import { withWalker } from '../../paths/walker.ts';
import { changeOf } from '../../workspace/changeset/entries.ts';
import { notingSettings, touchesSettings } from '../../workspace/git/own-remotes.ts';
import type { KeptStep } from '../../workspace/journal/read.ts';
import { DEFINING_NAMES, TELLING_NAMES } from '../../workspace/names/git-folders.ts';
import type { Namer } from '../../workspace/names/other-names.ts';
import type { ChangesetStore } from '../../workspace/store.ts';
import type { HeldPermissions } from '../held-permissions.ts';
import { isHiddenWhole, readOf, withHiddenContent } from '../secrets/restore.ts';
import type { SessionSecrets } from '../secrets/secrets.ts';

export interface GateDeps {
  readonly id: string;
  readonly changesets: ChangesetStore;
  readonly secrets: Pick<SessionSecrets, 'hidden' | 'show'>;
  /** The journal's folder. */
  readonly folder: string;
  /** A lasting shell's command is judged whole at its end, so what is denied waits until then, as what is held does. */
  readonly isAllOrNothing: boolean;
  readonly permissions: HeldPermissions | undefined;
  onDenial(denial: Denial): void;
  /** `gone` are held paths that the same call gives up. Says whether the call is to wait for the answer. */
  onHold(paths: readonly string[], gone: readonly string[]): boolean;
  warn(warning: Warning): void;
}

export class Gate {
  readonly #deps: GateDeps;
  #namer: Namer = async (effects) => [...effects];
  /** The copies with hidden content that were made for the last question. */
  #restored: string[] = [];
  #screen: { readonly key: string; readonly screen: Screen } | undefined;

  constructor(deps: GateDeps) {
    this.#deps = deps;
  }

  /** Looks at the workspace's links anew. Until the next call, questions are answered by what it found. */
  async screen(rules: ChangeRules, isStale: boolean): Promise<Screen> {
    const { changesets, secrets } = this.#deps;
    const { workspace, home, policyFiles } = rules.scope;
    const { names } = changesets.knowledgeOf(rules.scope);
    if (isStale) names.expire();
    const { namer, links: found, redirected, passed } = await names.linkedPaths();
    this.#namer = namer;
    const closed = [home, ...policyFiles].flatMap((path) => below(workspace.root, path) ?? []);
    const tops = [...redirected, ...closed, ...secrets.hidden.keys()];
    const links = found.flatMap(({ name, target }) => (target === undefined ? [] : { name, target }));
    const key = JSON.stringify([rules.key, tops, links, passed]);
    if (this.#screen?.key === key) return this.#screen.screen;
    const wordsIn = (path: string) => wordsOf(fold(shown(path)));
    const patterns = [
      ...rules.pathsThatMayStop(),
      ...tops.map((path) => ({ words: wordsIn(path), glob: `${escapeGlob(shown(path))}/**` })),
      ...passed.map((path) => ({ words: wordsIn(path), glob: escapeGlob(shown(path)), isForLinks: true })),
    ];
    const version = (this.#screen?.screen.version ?? 0) + 1;
    this.#screen = { key, screen: { version, patterns, links, gitNames: TELLING_NAMES } };
    return this.#screen.screen;
  }

  async rule(question: Question, rules: ChangeRules): Promise<Ruling> {
    const { changes, git, isComplete, isQuiet } = question;
    if (git && changes.every(isLinkProbe)) return { verdict: 'plain' };
    const guard = guardOf(rules.scope);
    const [refusal] = changes.flatMap(
      ({ path, after, from }) => guard(shown(path), after?.type !== 'dir' || from !== undefined) ?? [],
    );
    if (!refusal) return isComplete ? this.#onContent(question, rules) : this.#onPaths(question, rules);
    // Git must be able to go past the policy file, in a checkout or a stash.
    if (!git && !this.#deps.isAllOrNothing) return this.#deny(question, denialFor(refusal.refused, refusal.reason));
    if (!isComplete)
      return { verdict: 'guarded', paths: changes.flatMap(({ path }) => (guard(shown(path), true) ? path : [])) };
    const path = changes.map((it) => shown(it.path)).find((it) => guard(it)) ?? 'it';
    if (!isQuiet)
      this.#deps.warn({
        code: 'PATH_PROTECTED',
        message: `${path} is Bailiff's policy, so a change to it here has no effect; only the user can change it`,
      });
    return { verdict: 'ignore' };
  }

  /** Records git objects that a session is about to write. One that the repository has already stays whose it is. */
  recordObjects(paths: readonly string[], { scope }: ChangeRules): Ruling {
    const { names, provenance } = this.#deps.changesets.knowledgeOf(scope);
    for (const name of paths.flatMap((path) => objectFileOf(path) ?? [])) {
      if (!name.startsWith('pack/') && !existsSync(names.onDisk(`.git/objects/${name}`)))
        provenance.noteArrival(name.replace('/', ''));
    }
    return { verdict: 'plain' };
  }

  /** The verdict if the content turns out as bad as it can, and if that is a denial, as good as it can. */
  async #onPaths(question: Question, rules: ChangeRules): Promise<Ruling> {
    const { changes, git } = question;
    const { names } = this.#deps.changesets.knowledgeOf(rules.scope);
    const links = changes[0]?.hasLinks ? await names.hardLinksOf(changes[0].path) : [];
    const changeFor = new Map<Effect, Change>();
    for (const change of changes)
      for (const effect of await this.#effectsOf(change, links, rules)) changeFor.set(effect, change);
    const [folders, files] = [true, false].map((isFolder) =>
      [...changeFor.keys()].filter(({ entry }) => (entry === 'dir') === isFolder),
    );

    // An empty folder is harmless, and a rule that allows a file allows the folders that it needs.
    const onFolders = folders?.length ? await rules.judge(folders, 0) : undefined;
    if (
      onFolders?.decision === 'deny' &&
      onFolders.reason_code !== 'NO_RULE' &&
      !git &&
      changes.every(({ from }) => from === undefined)
    )
      return this.#deny(question, onFolders);
    const worst = files?.length ? await rules.judge(files, 0) : undefined;
    if (worst?.decision === 'deny' && !this.#deps.isAllOrNothing) {
      const origin = (action: string) => (git ? 'repository' : action === 'delete_file' ? 'session' : undefined);
      const best = await rules.judge(
        worst.stopped.map((it) => ({ ...it, namesProgram: false, gitKeys: [], origin: origin(it.action) })),
        0,
      );
      if (best.decision === 'deny') return this.#deny(question, best);
    }
    const stopped = new Set(worst && !permits(worst) ? worst.stopped.map((effect) => changeFor.get(effect)) : []);
    const aliased = new Set(
      [...changeFor].flatMap(([{ aliases = [] }, change]) => (aliases.some(isLookedInto) ? change : [])),
    );
    const paths = changes
      .filter((it) => stopped.has(it) || (it.after && aliased.has(it)) || this.#needsContent(it))
      .map(({ path }) => path);
    return paths.length > 0 ? { verdict: 'guarded', paths } : { verdict: 'plain', links };
  }

  async #effectsOf(
    { path, before, after, isOwn, isFinal }: Change,
    links: readonly string[],
    rules: ChangeRules,
  ): Promise<Effect[]> {
    const { hidden } = this.#deps.secrets;
    // What it destroys is a matter for the rules on totals, when its round ends.
    const facts = { destroys: false, undoable: !isFinal };
    const effect = (action: string, type: string, resource = shown(path)) =>
      ({ action, resource, entry: type === 'other' ? 'file' : type, ...facts }) as Effect;
    const named = await this.#namer([
      ...(before && before.type !== after?.type
        ? [{ ...effect('delete_file', before.type), ...(isOwn && { origin: 'session' as const }) }]
        : []),
      ...(after ? [shown(path), ...links.map(shown)].map((name) => effect('write_file', after.type, name)) : []),
    ]);
    const mayNameProgram = ({ resource, aliases = [] }: Effect) => [resource, ...aliases].some(settingsFormatOf);
    const reads = before && isHiddenWhole(before, rules, hidden) ? [readOf(path, hidden)] : [];
    return [...named.map((it) => (mayNameProgram(it) ? { ...it, namesProgram: true } : it)), ...reads];
  }

  /** Whether something must be looked at or noted before it is real, whatever the rules on its path say. */
  #needsContent({ path, before, after }: Change): boolean {
    if (before && this.#deps.secrets.hidden.has(path)) return true;
    if (!after || INSTALLED.test(path)) return false;
    // A link gives other files new names, and a few entries turn a plain folder into a repository.
    const givesNames = after.type === 'symlink' || (!before && DEFINING_NAMES.includes(nameOf(path)) && !isInGit(path));
    return givesNames || (after.type === 'file' && isLookedInto(path));
  }

  async #onContent(question: Question, rules: ChangeRules): Promise<Ruling> {
    const { id, changesets, secrets, folder } = this.#deps;
    const { steps, reads, warnings, carried } = await withHiddenContent(
      question.changes.map((it) => stepOf(it, folder)),
      rules,
      secrets.hidden,
    );
    try {
      for (const warning of warnings) this.#deps.warn(warning);
      const changing: KeptStep[] = [];
      for (const step of steps) if (!isPlaceholder(step) && !(await isIdentical(step, rules))) changing.push(step);
      if (changing.length === 0) return { verdict: 'ignore' };

      const examined = await changesets.ofSteps(rules.scope, `${id}-gate`, folder, changing);
      const request = rules.traceRequest();
      const asks = (effect: Effect) => ({ ...request.asks(effect), loss: false });
      const { effects: traced } = await examined
        .trace({ ...request, asks, git: question.git })
        .finally(examined.release);
      const final = new Set(question.changes.filter(({ isFinal }) => isFinal).map(({ path }) => shown(path)));
      const foundOn = new Map(traced.map((effect) => [effect.resource, effect]));
      const effects = [
        ...traced
          .filter(({ entry }) => entry !== 'dir')
          .map((it) => ({ ...it, destroys: false, undoable: !final.has(it.resource) })),
        ...reads.flatMap((it) => (foundOn.has(it.resource) ? { ...it, origin: foundOn.get(it.resource)?.origin } : [])),
      ];
      const verdict = await rules.judge(effects, 0);
      if (verdict.decision === 'deny' && !this.#deps.isAllOrNothing) return this.#deny(question, verdict);
      if (!permits(verdict)) {
        for (const { path, content } of changing) if (content) await this.#deps.permissions?.note(path, content);
        const gone = question.changes.flatMap(({ path, before, after }) => (before || after ? [] : shown(path)));
        const paths = verdict.stopped.flatMap(({ resource }) => (gone.includes(resource) ? [] : resource));
        return { verdict: 'wait', suspends: this.#deps.onHold(paths, gone) };
      }

      await examined.admit();
      const allowed: Record<string, Allowed> = Object.create(null);
      for (const step of steps)
        allowed[step.path] = await this.#allow(step, foundOn.get(shown(step.path)), question, carried, rules);
      return { verdict: 'allow', allowed };
    } finally {
      // The broker removes the copies that it made, and has read these by the time that it asks again.
      this.#sweep(steps.flatMap(({ content }) => (content?.endsWith('-restored') ? content : [])));
    }
  }

  async #allow(
    step: KeptStep,
    effect: Effect | undefined,
    { git }: Question,
    carried: ReadonlySet<string>,
    { scope }: ChangeRules,
  ): Promise<Allowed> {
    const { path, before, after, content } = step;
    const { secrets } = this.#deps;
    if (after && after.type !== 'dir' && touchesSettings(scope.workspace, [path]))
      await notingSettings(scope.home, scope.workspace, path === '.git' ? undefined : content);
    const inPlace = before?.type === 'file' && content !== undefined && secrets.hidden.has(path) && !carried.has(path);
    if (inPlace && after) secrets.show(path, await readAt(content, after.size), after.mode);
    // A file without an effect is as it was. Git's removal of one is judged again once the checkout is complete.
    const { origin, gitKeys, namesProgram } = effect ?? { origin: 'repository' as const };
    const findings = !after && git && !isInGit(path) ? undefined : { origin, gitKeys, namesProgram };
    return { findings, inPlace, file: content && !carried.has(path) ? basename(content) : undefined };
  }

  #sweep(latest: string[]): void {
    for (const file of this.#restored) rmSync(file, { force: true });
    this.#restored = latest;
  }

  #deny({ changes, isQuiet }: Question, verdict: Verdict): Ruling {
    const stopped = new Set(verdict.stopped.map(({ resource }) => resource));
    const named = changes.filter(({ path }) => stopped.has(shown(path)));
    const refused = (named.length > 0 ? named : changes).map(({ path, before, after }) =>
      changeOf({ path, before: before ?? undefined, after: after ?? undefined, implied: false }),
    );
    if (!isQuiet) this.#deps.onDenial({ verdict, changes: refused });
    return { verdict: 'deny' };
  }
}

export function denialFor(code: Verdict['reason_code'], reason: string): Verdict {
  return { decision: 'deny', reason_code: code, reason, rules: [], stopped: [] };
}

function stepOf({ path, before, after, slot = 0 }: Change, folder: string): KeptStep {
  const content = after?.type === 'file' ? `${folder}/${JOURNAL_FILES.new(Number(slot))}` : undefined;
  // The file may have been written between the broker's look at it and its copy.
  const copied = after && { ...after, size: content ? statSync(content).size : 0 };
  return { slot, path, before: before ?? undefined, after: copied ?? undefined, old: '', content, waits: true };
}

async function isIdentical({ path, before, after, content }: KeptStep, { scope }: ChangeRules): Promise<boolean> {
  if (!content || before?.type !== 'file' || before.size !== after?.size || before.mode !== after.mode) return false;
  const real = await withWalker(scope.workspace, async (walker) => hashAt(walker.at(path))).catch(() => undefined);
  return real === (await hashAt(content));
}

/**
 * A new repository gets `core.symlinks = false` unless git can make this link and see it, and git then removes it. Git reads
 * no file of such a name, and one that is left there is judged with its round.
 */
function isLinkProbe({ path, before, after }: Change): boolean {
  return !(before && after) && (before ?? after)?.target === 'testing' && /\.git\/(?:.*\/)?t[A-Za-z0-9]{6}$/.test(path);
}

/** Claude Code's own sandbox makes this empty file to mount over. Bubblewrap makes its own if it is not there. */
function isPlaceholder({ path, before, after }: KeptStep): boolean {
  return !before && after?.type === 'file' && after.size === 0 && path.endsWith('.git/objects/info/alternates');
}
