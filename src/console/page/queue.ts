import type { Inspection } from '../../engine/inspect.ts';
import type { Result } from '../../protocol/result.ts';
import type { Hold } from '../../review/holds.ts';
import { type Page, touchesQueue } from './daemon.ts';
import { details } from './details.ts';
import { attributes, button, type Child, fill, h, input, link, time, toast, words } from './dom.ts';

// A key pressed this soon after a hold appears was meant for the one before.
const SETTLE_MS = 400;

export async function queuePage({ daemon, id, signal }: Page): Promise<Child> {
  const [list, detail, whole] = [h('div.list'), h('section.card'), h('div.stack')];
  let holds: Hold[] = [];
  let selected = id;
  let shown: { revision?: string; at: number; approve: HTMLElement; reject: HTMLElement } | undefined;

  async function load(): Promise<void> {
    ({ holds } = await daemon.call<{ holds: Hold[] }>('holds'));
    const hold = holds.find((each) => each.id === selected) ?? holds[0];
    selected = hold?.id;
    fill(
      list,
      holds.map((each) => item(each, each === hold)),
    );
    if (!hold) {
      shown = undefined;
      return void fill(
        whole,
        h('section.card', h('p.empty', 'Nothing is held. What needs a person appears here as it comes.')),
      );
    }
    if (!list.isConnected) fill(whole, h('div.split', h('div.list', list, keys()), detail));
    if (hold.revision !== shown?.revision) await open(hold);
  }

  async function open(hold: Hold): Promise<void> {
    shown = undefined;
    const action = await daemon.call<Inspection>('show', { id: hold.id });
    if (selected !== hold.id) return;
    const revision = action.hold?.revision;
    const note = input('Note for the agent and the log');
    const decide = (method: string) => async (): Promise<void> => {
      const result = await daemon.call<Result>(method, { id: hold.id, revision, note: note.value || undefined });
      toast(
        result.warnings?.find(({ code }) => code === 'ALREADY_DECIDED')?.message ??
          `${result.status}: ${result.error?.message ?? result.reason}`,
      );
      await load();
    };
    const approve = button('button.primary', ['Approve ', h('kbd', 'a')], decide('approve'));
    const reject = button('button', ['Reject ', h('kbd', 'r')], decide('reject'));
    fill(detail, details(action), h('div.row', approve, reject, note));
    shown = { revision, at: performance.now(), approve, reject };
  }

  function onKey({ key, target, repeat, ctrlKey, metaKey, altKey }: KeyboardEvent): void {
    if (target instanceof HTMLInputElement || ctrlKey || metaKey || altKey) return;
    const next = holds[holds.findIndex((hold) => hold.id === selected) + (key === 'j' ? 1 : -1)];
    if ((key === 'j' || key === 'k') && next) location.hash = `#/holds/${next.id}`;
    if (repeat || !shown || performance.now() - shown.at < SETTLE_MS) return;
    if (key === 'a') shown.approve.click();
    if (key === 'r') shown.reject.click();
  }

  addEventListener('keydown', onKey, { signal });
  daemon.onChange(signal, touchesQueue, load);
  await load();
  // A link to a hold that has been decided must not lead to deciding another.
  if (id && id !== selected) location.replace(`#/actions/${id}`);
  return whole;
}

function item({ id, actor, intent, subject = '', created_at, change_count }: Hold, isSelected: boolean): HTMLElement {
  const changes = change_count > 0 && ` · ${change_count} ${change_count === 1 ? 'change' : 'changes'}`;
  const element = link(
    `holds/${id}`,
    words(subject || intent, 'code'),
    h('span.soft', words(actor), ' · ', time(created_at), changes),
  );
  return attributes(element, { class: 'item', 'aria-current': isSelected ? 'true' : undefined });
}

function keys(): HTMLElement {
  return h('p.soft.keys', h('kbd', 'j'), ' next, ', h('kbd', 'k'), ' previous');
}
