import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { UndoPreview } from '../../../../engine/history/preview.ts';
import type { Selection } from '../../../../engine/history/selection.ts';
import { messageOf } from '../../../../protocol/errors.ts';
import type { Result } from '../../../../protocol/result.ts';
import { useQueue, useTotals } from '../../model/actions.ts';
import { useShell } from '../../model/shell.ts';
import { Button } from '../button.tsx';
import { Dialog } from '../dialog.tsx';
import { Problem } from '../loaded.tsx';
import { counted } from '../text.tsx';
import { type Done, Outcome } from './outcome.tsx';
import { type Choice, Plan, type Shown } from './plan.tsx';

const MOVED_ON = 'Something has changed meanwhile, so nothing was undone. This is how it stands now.';

interface Props {
  readonly label: string;
  /** A sentence that says what is chosen. */
  readonly lead: string;
  readonly selection: Selection & { readonly paths?: readonly string[] };
}

export function UndoButton({ title, ...props }: Props & { title?: string }) {
  const { showDialog } = useShell();
  return (
    <Button class="small" onClick={() => showDialog(<UndoDialog {...props} label={title ?? props.label} />)}>
      {props.label}
    </Button>
  );
}

/** Says what an undo would take back and leave, makes it once the person agrees, and says what came of it. */
function UndoDialog({ label, lead, selection }: Props) {
  const { daemon, say } = useShell();
  const [choice, setChoice] = useState<Choice>({ except: [], merge: false });
  const [shown, setShown] = useState<Shown>();
  const [problem, setProblem] = useState<unknown>();
  const [isUndoing, setIsUndoing] = useState(false);
  const [done, setDone] = useState<Done>();
  const [rejectsHolds, setRejectsHolds] = useState(false);
  const session = selection.paths ? undefined : selection.session;
  const holds = useQueue().value?.filter((row) => session !== undefined && row.session?.endsWith(session)) ?? [];
  const sent = useTotals(session === undefined ? undefined : [session]).value?.[0]?.sent ?? 0;
  const latest = useRef<Choice | undefined>(choice);
  useLayoutEffect(() => {
    latest.current = choice;
    return () => {
      latest.current = undefined;
    };
  }, [choice]);

  /** Undefined if the person has chosen otherwise or cancelled meanwhile. */
  async function look(): Promise<UndoPreview | undefined> {
    const preview = await daemon.call<UndoPreview>('console.preview', { ...selection, ...choice });
    if (latest.current !== choice) return undefined;
    setShown({ preview, choice });
    return preview;
  }
  useEffect(() => void look().then(() => setProblem(undefined), setProblem), [choice]);

  async function undo(agreed: Shown): Promise<void> {
    // A running session, or the person's editor, may have gone on while they read.
    const preview = await look();
    if (!preview) return;
    if (gistOf(preview) !== gistOf(agreed.preview)) return setProblem(MOVED_ON);
    setIsUndoing(true);
    const result = await daemon.call<Result>('history.undo', { ...selection, ...preview.options }).catch((error) => {
      throw new Error(`${messageOf(error)}. The Feed shows whether the undo was made.`);
    });
    if (!result.ok) {
      await look();
      throw new Error(result.error?.message ?? result.reason);
    }
    const rejections = (rejectsHolds ? holds : []).map(({ id, hold }) =>
      daemon
        .call<Result>('reject', { id, revision: hold?.revision, note: 'its session was undone' })
        .catch(() => undefined),
    );
    const rejected = (await Promise.all(rejections)).filter((each) => each?.reason_code === 'REJECTED').length;
    setDone({ result, shown: agreed, rejected });
    if (!latest.current) say('The undo was made.');
  }

  if (done) {
    return (
      <Dialog title={label} exit="Close">
        <Outcome done={done} waiting={rejectsHolds ? holds.length - done.rejected : holds.length} />
      </Dialog>
    );
  }
  const isEmpty = !shown?.preview.options || shown.preview.change_count + shown.preview.folded.length === 0;
  const button = shown && (
    <Button
      class="primary"
      isOff={isEmpty || shown.choice !== choice}
      onClick={() =>
        undo(shown)
          .catch((error) => (latest.current ? setProblem(error) : say(messageOf(error))))
          .finally(() => setIsUndoing(false))
      }
    >
      Undo
    </Button>
  );
  const doing = isUndoing
    ? 'The undo has begun. It is made whole or not at all, and cannot be cancelled now.'
    : undefined;
  return (
    <Dialog title={label} doing={doing} buttons={button}>
      {problem !== undefined && <Problem error={problem} />}
      {!shown && problem === undefined && <p class="soft">Working it out…</p>}
      {shown && (
        <fieldset class="stack" disabled={isUndoing}>
          <p>{lead}</p>
          <Plan shown={shown} choice={choice} onChoose={setChoice} />
          {sent > 0 && (
            <p class="soft">The session used the network {counted(sent, 'time')}. No undo takes that back.</p>
          )}
          {holds.length > 0 && (
            <label class="notice check">
              <input type="checkbox" checked={rejectsHolds} onChange={() => setRejectsHolds(!rejectsHolds)} />
              <span>
                This session also has {counted(holds.length, 'hold')} in the Queue, which an undo leaves there. Reject{' '}
                {holds.length === 1 ? 'it' : 'them'} too.
              </span>
            </label>
          )}
        </fieldset>
      )}
    </Dialog>
  );
}

function gistOf({ changes, change_count, folded, options, git, warnings }: UndoPreview): string {
  return JSON.stringify([changes, change_count, folded.map(({ path }) => path), options, git, warnings]);
}
