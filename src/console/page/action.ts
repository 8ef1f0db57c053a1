import type { Inspection } from '../../engine/inspect.ts';
import type { Result } from '../../protocol/result.ts';
import type { Page } from './daemon.ts';
import { details } from './details.ts';
import { badge, button, type Child, h, link, table, time, toast, words } from './dom.ts';

export async function actionPage({ daemon, id, signal, refresh }: Page): Promise<Child> {
  daemon.onChange(signal, (entry) => entry.id === id, refresh);
  const action = await daemon.call<Inspection>('show', { id });
  const undo = async (): Promise<void> => {
    const result = await daemon.call<Result>('undo', { id });
    if (result.ok) location.hash = `#/actions/${result.id}`;
    toast(result.error?.message ?? 'The changes were undone.');
  };
  const rows = action.entries.map(({ ts, type, status = '', by, seq, hash }) => [
    time(ts),
    [type, typeof by === 'string' && [' by ', words(by)]],
    badge(status),
    h('code', `${seq} · ${hash.slice(0, 16)}`),
  ]);
  const { status } = action.result;
  const next = [
    status === 'held' && action.hold && link(`holds/${id}`, 'Review it in the queue'),
    status === 'running' && button('button', 'Cancel', () => daemon.call('cancel', { id })),
    status !== 'held' && Boolean(action.diff?.length) && button('button', 'Undo these changes', undo),
  ].filter(Boolean);
  return [
    h('section.card', details(action), next.length > 0 && h('div.row', next)),
    h(
      'section.card',
      h('h2', 'In the log'),
      table(['Time', 'Entry', 'Status', 'Place and hash'], rows, 'Its entries have been archived.'),
    ),
  ];
}
