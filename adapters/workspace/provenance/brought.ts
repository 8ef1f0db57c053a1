// A ref can bring a guarded file that never was in the work tree: the person's next checkout would make it real.
import type { TraceRequest } from '../../../src/engine/changeset.ts';
import type { Effect } from '../../../src/protocol/effect.ts';
import { isRefFile, REF_FILE } from '../../paths/git-files.ts';
import { below, childOf, parentOf, shown } from '../../paths/names.ts';
import type { Entry } from '../changeset/entries.ts';
import type { Examined } from '../changeset/examined.ts';
import type { TreeView } from '../changeset/views.ts';
import { blobIdsOf } from '../git/blob-ids.ts';
import type { TreeEntry } from '../git/object-reader.ts';
import { algorithmOf } from '../git/object-store.ts';
import { commonFolderOf } from '../git/pointers.ts';
import { Refs } from '../git/refs.ts';
import type { History } from './history.ts';
import { versionKey } from './origins.ts';

/** These say what a remote has. A branch that is made from one is looked at then. */
const FETCHED = /^refs\/(?:remotes|tags|prefetch)\//;
const FETCHING = ['fetch', 'pull', 'push', 'clone', 'remote'];

export interface RefContext extends Examined {
  readonly request: TraceRequest;
  history(): Promise<History>;
  wasReal(key: string): Promise<boolean>;
}

/** The files that new refs bring and that a rule stops, and the guarded contents that a commit would let pass from then on. */
export async function broughtByRefs(context: RefContext): Promise<{ effects: Effect[]; versions: string[] }> {
  const { workspace, entries, views, request } = context;
  const found = { effects: new Map<string, Effect>(), versions: [] as string[] };
  const refFiles = entries.filter((it) => it.after?.type === 'file' && !it.kept?.isMade && isRefFile(it.path));
  const hasFetched = () =>
    FETCHING.includes(request.git ?? '') || entries.some(({ path }) => path.endsWith('/FETCH_HEAD'));
  const skipsFetched = refFiles.length > 0 && hasFetched();
  for (const entry of refFiles) {
    const [, folder = '', name = ''] = REF_FILE.exec(entry.path) ?? [];
    const common = await commonFolderOf(workspace, views.after, folder);
    const [before, after] = [new Refs(views.before, folder, common), new Refs(views.after, folder, common)];
    const head = await before.resolve('HEAD');
    // The files of a new clone are judged as they are checked out.
    if (folder !== '.git' && head === undefined && (request.git === 'clone' || !views.before.state(`${folder}/HEAD`)))
      continue;
    for (const ref of name === 'packed-refs' ? (await after.all()).keys() : [name]) {
      const [old, tip] = [await before.resolve(ref), await after.resolve(ref)];
      if (tip === undefined || tip === old || tip === head || (skipsFetched && FETCHED.test(ref))) continue;
      await lookInto(
        { entry, top: parentOf(common.replace(/(?<=\.git)\/modules\/.*/, '')), ref, tip },
        [old, head],
        context,
        found,
      );
    }
  }
  return { effects: [...found.effects.values()], versions: found.versions };
}

async function lookInto(
  { entry, top, ref, tip }: { entry: Entry; top: string; ref: string; tip: string },
  accepted: readonly (string | undefined)[],
  context: RefContext,
  found: { effects: Map<string, Effect>; versions: string[] },
): Promise<void> {
  const { workspace, views, request, pace } = context;
  const history = await context.history();
  const broughtBy = `${shown(ref)} at ${tip.slice(0, 12)}`;
  // A replacement changes what another object holds, and a missing object could be given any content later.
  const unknown = () =>
    found.effects.set(entry.path, { action: 'write_file', resource: shown(entry.path), entry: 'file', unknown: true });
  const commit = await history.reader.peel(tip);
  if (ref.startsWith('refs/replace/') || commit === undefined) return void unknown();
  if (commit === null || !history.isAgents(commit)) return;
  const prefix = top === '.' ? (below(workspace.repositoryRoot ?? workspace.root, workspace.root) ?? '.') : '.';

  const guarded = (pathInRepository: string, { mode }: TreeEntry) => {
    const inside = prefix === '.' ? pathInRepository : below(prefix, pathInRepository);
    const path = childOf(top, inside ?? pathInRepository);
    const effect: Effect = {
      action: 'write_file',
      resource: shown(path),
      entry: mode === '120000' ? 'symlink' : 'file',
      namesProgram: true,
      broughtBy,
    };
    return mode !== '160000' && request.stops(effect) ? { inside, path, effect } : undefined;
  };
  // Most commits change nothing guarded, and then the agent's earlier ones need not be read to find where they began.
  const near = [...new Set(accepted.flatMap((id) => id ?? []))];
  let isPlain = true;
  const look = async (path: string, file: TreeEntry) => {
    isPlain &&= !guarded(path, file);
  };
  if (near.length > 0 && (await history.reader.eachNewFile(commit, near, look, pace)) && isPlain) return;

  const bases = [...near, ...(await history.basesOf(commit))];
  const visit = async (pathInRepository: string, file: TreeEntry) => {
    const stopped = guarded(pathInRepository, file);
    if (!stopped) return;
    const [{ inside, path, effect }, { mode, id }] = [stopped, file];
    const key = versionKey(pathInRepository, id, mode === '100755');
    const isIn = async (view: TreeView) => (await blobIdsOf(view, path, algorithmOf(id))).includes(id);
    const isInWorkTree = inside !== undefined && ((await isIn(views.after)) || (await isIn(views.before)));
    if (!isInWorkTree && !(await context.wasReal(key))) found.effects.set(path, effect);
    found.versions.push(key);
  };
  if (!(await history.reader.eachNewFile(commit, [...new Set(bases)], visit, pace))) unknown();
}
