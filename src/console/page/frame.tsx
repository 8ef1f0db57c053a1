import type { FunctionComponent } from 'preact';
import { useEffect, useErrorBoundary } from 'preact/hooks';
import { useQueue } from './model/actions.ts';
import { hrefOf } from './model/address.ts';
import { useShell } from './model/shell.ts';
import { Brand, FILES } from './parts/brand.tsx';
import { Button } from './parts/button.tsx';
import { Problem } from './parts/loaded.tsx';
import { Prose, Words } from './parts/text.tsx';
import { ActionView } from './views/action.tsx';
import { Agents } from './views/agents/agents.tsx';
import { Alerts } from './views/alerts.tsx';
import { Feed } from './views/feed.tsx';
import { Inventory } from './views/inventory.tsx';
import { Overview } from './views/overview.tsx';
import { Policies } from './views/policy.tsx';
import { Queue } from './views/queue/queue.tsx';
import { Sessions } from './views/sessions/sessions.tsx';

interface Tab {
  readonly title?: string;
  readonly isForOperators?: boolean;
  readonly View: FunctionComponent;
}

const TABS: ReadonlyMap<string, Tab> = new Map([
  ['sessions', { title: 'Sessions', View: Sessions }],
  ['holds', { title: 'Queue', View: Queue }],
  ['feed', { title: 'Feed', View: Feed }],
  ['overview', { title: 'Overview', View: Overview }],
  ['policy', { title: 'Policy', isForOperators: true, View: Policies }],
  ['agents', { title: 'Agents', isForOperators: true, View: Agents }],
  ['alerts', { title: 'Alerts', isForOperators: true, View: Alerts }],
  ['inventory', { title: 'Inventory', isForOperators: true, View: Inventory }],
  ['actions', { View: ActionView }],
]);

export function Frame() {
  const { daemon, who, isOnline, address } = useShell();
  const waiting = useQueue().value?.length ?? 0;
  const [asked = '', item] = address.path;
  const name = asked === 'sessions' && item === 'all' ? 'feed' : TABS.has(asked) ? asked : 'sessions';
  const tabs = [...TABS].filter(([, tab]) => !tab.isForOperators || who.role === 'operator');

  // The agent has the terminal, so the browser's tab is where a person sees that something waits.
  useEffect(() => {
    document.title = !isOnline ? 'Bailiff (offline)' : waiting > 0 ? `(${waiting}) Bailiff` : 'Bailiff';
    document
      .querySelector('link[rel=icon]')
      ?.setAttribute('href', `${FILES}/${waiting > 0 ? 'mark-held' : 'mark'}.svg`);
  }, [isOnline, waiting]);
  useEffect(() => {
    const current = document.querySelector<HTMLElement>('nav [aria-current]');
    current?.parentElement?.scrollTo({ left: current.offsetLeft - 120 });
  }, [name]);

  return (
    <>
      <header class="top">
        <Button
          class="skip"
          onClick={() =>
            (document.querySelector<HTMLElement>('.split > section') ?? document.querySelector('main'))?.focus()
          }
        >
          Skip to the content
        </Button>
        <Brand />
        <nav>
          {tabs.map(
            ([key, { title }]) =>
              title && (
                <a key={key} href={hrefOf([key])} aria-current={key === name ? 'page' : undefined}>
                  {title}
                  {key === 'holds' && waiting > 0 && <span class="count">{waiting}</span>}
                </a>
              ),
          )}
        </nav>
        <div class="row soft">
          <Words text={who.actor} />
          <Button class="small" onClick={() => daemon.signOut()}>
            Sign out
          </Button>
        </div>
      </header>
      {!isOnline && (
        <p class="offline" role="alert">
          <Prose text="The daemon is offline, so this page may be out of date. It goes on by itself after `bailiff start`." />
        </p>
      )}
      <main tabIndex={-1}>
        <Guarded key={name} View={tabs.find(([key]) => key === name)?.[1].View ?? ForOperators} />
      </main>
    </>
  );
}

/** A view that cannot be drawn says so, and leaves the others within reach. */
function Guarded({ View }: Pick<Tab, 'View'>) {
  const [error] = useErrorBoundary((fault) => console.error(fault));
  return error ? <Problem error={error} /> : <View />;
}

function ForOperators() {
  return <p class="empty">This page is for operators.</p>;
}
