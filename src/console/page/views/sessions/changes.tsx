import type { DiffHeading } from '../../../../engine/history/history.ts';
import type { NetDiff, PatchPage } from '../../../../engine/history/kept-changes.ts';
import type { UndoneState } from '../../../../engine/history/undone.ts';
import type { Entry } from '../../../../protocol/entry.ts';
import { shortId } from '../../../../protocol/short-id.ts';
import { bearsOn } from '../../model/actions.ts';
import { useShell } from '../../model/shell.ts';
import { type Answer, useAnswer } from '../../model/use-answer.ts';
import { Button } from '../../parts/button.tsx';
import { type ChangedFile, Files } from '../../parts/diff/files.tsx';
import { Folder } from '../../parts/diff/folder.tsx';
import { Loaded } from '../../parts/loaded.tsx';
import { counted } from '../../parts/text.tsx';
import { UndoButton } from '../../parts/undo/undo.tsx';

/** The question that `bailiff diff` asks in a terminal. */
function useNetDiff(session: string, paths?: readonly string[]): Answer<DiffHeading & NetDiff> {
  const matters = (entry: Entry): boolean =>
    entry.type !== 'decision' && entry.changes !== undefined && bearsOn(entry, [session]);
  return useAnswer('history.diff', { session, paths, sources_only: true, renames: true }, matters, { pauseMs: 500 });
}

/** What a session has changed, taken together, file by file. */
export function Changes({ session, undone }: { session: string; undone: UndoneState | undefined }) {
  const { address } = useShell();
  const undoOf = ({ path, from }: ChangedFile) =>
    undone !== 'all' && (
      <UndoButton
        label="Undo…"
        title="Undo one file"
        lead="You have chosen all that the session did to this file."
        selection={{ session, paths: from === undefined ? [path] : [from, path] }}
      />
    );
  return (
    <Loaded answer={useNetDiff(session)}>
      {({ files, folded, left_out = [], expired, output_dropped }) => (
        <>
          {undone && (
            <p class="notice">
              This is what the session did. {undone === 'all' ? 'All' : 'Some'} of it has been undone since.
            </p>
          )}
          {expired.length > 0 && (
            <p class="notice">
              The changes of {counted(expired.length, 'action')} are missing here, since their undo data is no longer
              kept.
            </p>
          )}
          {output_dropped && (
            <p class="notice">Build output is left out, since its undo data was dropped to make room.</p>
          )}
          {files.length + folded.length + left_out.length + expired.length === 0 && (
            <p class="empty">Taken together, this session has changed no file.</p>
          )}
          {files.length > 0 && (
            <Files
              diffs={files}
              chosen={address.query.file}
              onChoose={(file) => address.amend({ file })}
              controlsOf={undoOf}
              tools={<Download session={session} />}
            />
          )}
          {[...left_out, ...folded].map((folder) => (
            <Folder key={folder.path} folder={folder}>
              <Within session={session} path={folder.path} />
            </Folder>
          ))}
        </>
      )}
    </Loaded>
  );
}

function Within({ session, path }: { session: string; path: string }) {
  return <Loaded answer={useNetDiff(session, [path])}>{({ files }) => <Files isBare diffs={files} />}</Loaded>;
}

function Download({ session }: { session: string }) {
  const { daemon, say } = useShell();

  async function download(): Promise<void> {
    const pages: (DiffHeading & PatchPage)[] = [];
    do
      pages.push(
        await daemon.call('history.patch', {
          session,
          sources_only: true,
          cursor: pages.at(-1)?.next,
          until: pages[0]?.until,
        }),
      );
    while (pages.at(-1)?.next);
    const href = URL.createObjectURL(
      new Blob(
        pages.map(({ patch }) => patch),
        { type: 'text/x-diff' },
      ),
    );
    Object.assign(document.createElement('a'), { href, download: `session-${shortId(session)}.patch` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
    const [first, ...others] = pages.flatMap(({ omitted }) => omitted);
    if (first)
      say(`The patch lacks ${first.path} (${first.reason})${others.length > 0 ? `, and ${others.length} more` : ''}.`);
  }

  return (
    <Button class="small" onClick={download}>
      Download patch
    </Button>
  );
}
