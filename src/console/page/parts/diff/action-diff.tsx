import { useMemo } from 'preact/hooks';
import type { NetDiff } from '../../../../engine/history/kept-changes.ts';
import type { Inspection } from '../../../../engine/inspect.ts';
import { fold, toolFolderOf } from '../../../../protocol/folded.ts';
import { useAnswer } from '../../model/use-answer.ts';
import { Files } from './files.tsx';
import { Folder } from './folder.tsx';

/** The changes of one action. Git's own files and installed packages are folded, unless a rule stopped them. */
export function ActionDiff({ action: { id, diff, result, hold } }: { action: Inspection }) {
  const all = diff?.length ? diff : result.changes;
  // A hold shows each new file whole, wherever its lines came from.
  const mayRename =
    result.status === 'completed' && ['create', 'delete'].every((kind) => all.some(({ op }) => op === kind));
  const net = useAnswer<NetDiff>('history.diff', mayRename ? { id, renames: true } : undefined, () => false).value;
  const urgent = useMemo(() => hold?.stopped.map(({ resource }) => resource), [hold]);
  const { listed, folded } = useMemo(() => fold(all, ({ path }) => urgent?.includes(path) ?? false), [all, urgent]);
  const files = net?.files.some(({ from }) => from !== undefined) ? net.files : listed;
  return (
    <>
      {files.length > 0 && <Files diffs={files} urgent={urgent} isBare={files.length === 1} />}
      {folded.map((folder) => (
        <Folder key={folder.path} folder={folder}>
          <Files
            isBare
            diffs={all.filter(({ path }) => toolFolderOf(path) === folder.path && !urgent?.includes(path))}
          />
        </Folder>
      ))}
    </>
  );
}
