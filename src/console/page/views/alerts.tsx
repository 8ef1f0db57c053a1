import type { Alert } from '../../../signals/behaviour/alerts.ts';
import { useShell } from '../model/shell.ts';
import { useAnswer } from '../model/use-answer.ts';
import { Button } from '../parts/button.tsx';
import { Loaded } from '../parts/loaded.tsx';
import { Table } from '../parts/tables.tsx';
import { Badge, Time, Words } from '../parts/text.tsx';

export function Alerts() {
  const { daemon } = useShell();
  const answer = useAnswer<{ alerts: Alert[] }>('alerts.list', { resolved: true }, ({ type }) =>
    type.startsWith('alert.'),
  );
  const controls = ({ id, status }: Alert) => (
    <div class="row">
      <Button class="small" isOff={status !== 'active'} onClick={() => daemon.call('alerts.acknowledge', { id })}>
        Acknowledge
      </Button>
      <Button class="small" isOff={status === 'resolved'} onClick={() => daemon.call('alerts.resolve', { id })}>
        Resolve
      </Button>
    </div>
  );
  return (
    <section class="card">
      <h1>Alerts</h1>
      <Loaded answer={answer}>
        {({ alerts }) => (
          <Table
            items={alerts}
            keyOf={({ id }) => id}
            none="Every agent keeps to its habits."
            columns={{
              Raised: ({ raised_at }) => <Time at={raised_at} />,
              Severity: ({ severity }) => <Badge word={severity} />,
              Status: ({ status }) => <Badge word={status === 'active' ? 'open' : status} />,
              What: ({ description }) => <Words text={description} />,
              '': controls,
            }}
          />
        )}
      </Loaded>
    </section>
  );
}
