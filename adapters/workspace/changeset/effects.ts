import { settingsFormatOf } from '../../../src/policy/tool-settings/programs.ts';
import type { Effect } from '../../../src/protocol/effect.ts';
import type { Workspace } from '../../../src/workspaces/scope.ts';
import { isGitConfig } from '../../paths/git-files.ts';
import { shown } from '../../paths/names.ts';
import { changedGitKeys, MAX_GIT_CONFIG_BYTES } from '../git/config.ts';
import { hasOwnWorkTree } from '../git/pointers.ts';
import type { Entry } from './entries.ts';
import type { Examined } from './examined.ts';
import { namesProgram } from './named-programs.ts';
import type { TreeView, Views } from './views.ts';

/** The effects of a changeset in order, each with the entry that has it. */
export async function effectsOf({ workspace, entries, views, names, pace }: Examined): Promise<Map<Effect, Entry>> {
  const effects = new Map<Effect, Entry>();
  if (entries.length === 0) return effects;
  const staged = await names.staged(entries, views);
  const contentOf = ({ path }: Entry, side: keyof Views) => views[side].read(path, Number.POSITIVE_INFINITY);
  for (const entry of entries) {
    const { path, before, after } = entry;
    const resource = shown(path);
    const own = [resource, ...(await staged.namesOf(entry)).map(shown)];
    const awakened = after ? await staged.gitFolders.awakenedBy(path) : [];
    const aliases = [...new Set([...own, ...awakened.map(({ name }) => shown(name))])].slice(1);
    const configs = awakened.filter(({ name }) => isGitConfig(name)).map((it) => it.path);
    const keys = own.some(isGitConfig) ? await changedKeys(workspace, views, path) : undefined;
    const gitKeys = configs.length > 0 && !own.some(isGitConfig) ? await allKeys(views.after, configs) : keys;
    const program = after && namesProgram(own.find(settingsFormatOf) ?? resource, entry, contentOf);
    const effect = (action: string, { type }: NonNullable<Entry['after']>): Effect => ({
      action,
      resource,
      entry: type === 'other' ? 'file' : type,
      ...(aliases.length > 0 && { aliases }),
      ...(gitKeys && { gitKeys }),
    });
    if (before && before.type !== after?.type) effects.set(effect('delete_file', before), entry);
    // A rule that allows a file allows the folders that it needs.
    if (after && (!entry.implied || awakened.length > 0)) {
      const written = effect('write_file', awakened.length > 0 ? { ...after, type: 'file' } : after);
      effects.set(program ? { ...written, namesProgram: await program } : written, entry);
    }
    await pace();
  }
  return effects;
}

async function changedKeys(workspace: Workspace, { before, after }: Views, path: string) {
  const [old, fresh] = [await configText(before, path), await configText(after, path)];
  const keys = old && fresh && (await changedGitKeys(old, fresh));
  const isPlain = keys?.includes('core.worktree') && (await hasOwnWorkTree(workspace, after, path));
  return isPlain ? keys?.filter((key) => key !== 'core.worktree') : keys;
}

async function allKeys(view: TreeView, paths: readonly string[]): Promise<string[] | undefined> {
  const all: string[] = [];
  for (const path of paths) {
    const text = await configText(view, path);
    const keys = text && (await changedGitKeys(Buffer.alloc(0), text));
    if (!keys) return undefined;
    all.push(...keys);
  }
  return all;
}

/** Undefined for what cannot be read as a config file. */
async function configText(view: TreeView, path: string): Promise<Buffer | undefined> {
  return view.state(path) ? view.read(path, MAX_GIT_CONFIG_BYTES) : Buffer.alloc(0);
}
