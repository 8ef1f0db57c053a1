import type { RowPage } from '../../../engine/history/rows.ts';
import type { Inspection } from '../../../engine/inspect.ts';
import type { Entry } from '../../../protocol/entry.ts';
import { useInspection } from '../model/actions.ts';
import { hrefOf } from '../model/address.ts';
import { useShell } from '../model/shell.ts';
import { useAnswer } from '../model/use-answer.ts';
import { UNDONE_WORDS } from '../parts/action-row.tsx';
import { AllowButton } from '../parts/allow.tsx';
import { Button } from '../parts/button.tsx';
import { Details } from '../parts/details.tsx';
import { Loaded } from '../parts/loaded.tsx';
import { Table } from '../parts/tables.tsx';
import { Badge, Code, Time, Words } from '../parts/text.tsx';
import { UndoButton } from '../parts/undo/undo.tsx';
import { canStillMerge } from './queue/decide.ts';

export function ActionView() {
  const [, id = ''] = useShell().address.path;
  return <Loaded answer={useInspection(id)}>{(action) => <Whole key={action.id} action={action} />}</Loaded>;
}

function Whole({ action }: { action: Inspection }) {
  const { daemon } = useShell();
  const { id, result, hold, entries } = action;
  const matters = (entry: Entry): boolean => entry.id === id || entry.intent === 'undo';
  const [row] = useAnswer<RowPage>('console.actions', { ids: [id] }, matters).value?.rows ?? [];
  return (
    <>
      <section class="card">
        <Details action={action} undone={row?.undone && UNDONE_WORDS[row.undone]} />
        <div class="row bar">
          {(hold || canStillMerge(result)) && (
            <a class="button small primary" href={hrefOf(['holds', id])}>
              Review it in the Queue
            </a>
          )}
          {result.status === 'running' && (
            <Button class="small" onClick={() => daemon.call('cancel', { id })}>
              Cancel it
            </Button>
          )}
          <AllowButton denied={result} />
          {row?.committed && row.undone !== 'all' && (
            <UndoButton label="Undo these changes" lead="You have chosen this one action." selection={{ id }} />
          )}
        </div>
      </section>
      <section class="card">
        <h2>In the log</h2>
        <Table
          items={entries}
          keyOf={({ hash }) => hash}
          none="Its entries have been archived."
          columns={{
            Time: ({ ts }) => <Time at={ts} />,
            Entry: ({ type, by }) => <Words text={by ? `${type} by ${by}` : type} />,
            Status: ({ status = '' }) => <Badge word={status} />,
            'Place and hash': ({ seq, hash }) => <Code text={`${seq} · ${hash.slice(0, 16)}`} />,
          }}
        />
      </section>
    </>
  );
}
