import { type Totals, useQueue } from '../../model/actions.ts';
import { UNDONE_WORDS } from '../../parts/action-row.tsx';
import { Badge, counted } from '../../parts/text.tsx';

/** What a session came to, in a line. `all` has its totals among others', once they have come. */
export function Gist({ session, all }: { session: string; all: readonly Totals[] | undefined }) {
  const totals = all?.find((each) => each.session === session);
  const waiting = useQueue().value?.filter((row) => row.session === session).length ?? 0;
  return (
    <span class="gist">
      <span>{totals ? `${counted(totals.actions, 'action')}, ${counted(totals.files, 'file')}` : '…'}</span>
      {totals && totals.stopped > 0 && <span class="badge deny">{totals.stopped.toLocaleString()} stopped</span>}
      {waiting > 0 && <span class="badge hold">{waiting} waiting</span>}
      {totals?.undone && <Badge word={UNDONE_WORDS[totals.undone]} />}
    </span>
  );
}
