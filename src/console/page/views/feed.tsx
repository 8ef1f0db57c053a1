import { useState } from 'preact/hooks';
import type { Events } from '../../../audit/events.ts';
import type { Finding } from '../../../audit/verifier.ts';
import { type Entry, isOfAction, turnsAway } from '../../../protocol/entry.ts';
import type { AuditRef } from '../../../protocol/result.ts';
import { shortId } from '../../../protocol/short-id.ts';
import { hrefOf } from '../model/address.ts';
import { useShell } from '../model/shell.ts';
import { useAnswer } from '../model/use-answer.ts';
import { ActionListView, useListing } from '../parts/action-list.tsx';
import { Button } from '../parts/button.tsx';
import { Loaded, Problem } from '../parts/loaded.tsx';
import { Badge, Prose, Time, Words } from '../parts/text.tsx';

const MAX_EVENTS = 1000;
// Said elsewhere in the row, or too long to read in one. All are in the export.
const UNSAID = /^(chain|seq|prev|hash|ts|type|actor|by|session|reason|parent|fingerprint|unproven)$|_(id|at|digest)$/;

/** Every action, and between them the entries that belong to none. */
export function Feed() {
  const listing = useListing();
  const { filter, count, answer } = listing;
  const limit = Math.min(count, MAX_EVENTS);
  const wantsEvents = answer.value && (filter.outcome ?? 'stopped') === 'stopped';
  const since = answer.value?.next ? answer.value.rows.at(-1)?.created_at : undefined;
  const query = { text: filter.text, refusals: filter.outcome === 'stopped', since, limit };
  const pace = { pauseMs: 300, family: JSON.stringify(filter) };
  const events = useAnswer<Events>(
    'console.events',
    wantsEvents ? query : undefined,
    (entry) => !isOfAction(entry),
    pace,
  );
  const { entries = [], has_more = false } = events.value ?? {};
  const rows = entries.map((entry) => ({ at: entry.ts, view: <EventRow key={entry.hash} entry={entry} /> }));
  const hasMore = has_more && entries.length === count;
  return (
    <>
      <section class="card">
        <ActionListView listing={listing} others={{ rows, hasMore }} />
        {events.error && <Problem error={events.error} />}
        {has_more && !hasMore && (
          <p class="soft">
            <Prose text="Of the entries that belong to no action, only the latest are listed. `bailiff audit export` has them all." />
          </p>
        )}
      </section>
      <section class="card">
        <Chain />
      </section>
    </>
  );
}

function EventRow({ entry }: { entry: Entry }) {
  const { ts, type, actor, by, session, reason, intent, unproven } = entry;
  const isRefusal = turnsAway(entry);
  const members = Object.entries(entry).filter(([key, value]) => value && !UNSAID.test(key));
  const said = members.map(([key, value]) => `${key.replaceAll('_', ' ')} ${String(value).slice(0, 80)}`).join(' · ');
  const plain =
    type === 'lease.added' && entry.kind === 'console' ? 'signed in to the console' : type.replace(/[._]/g, ' ');
  const title = type === 'decision' ? `${intent ?? 'a proposal'} refused at the gate` : plain;
  const who = unproven ? `someone who claims to be ${actor || 'nobody'}` : (by ?? actor);
  return (
    <li class={isRefusal ? 'event marked deny' : 'event'}>
      <Time at={ts} />
      <span class="ending">
        <Badge word={isRefusal ? 'refused' : (type.split('.')[0] ?? '')} />
      </span>
      <div class="what">
        <span>
          <Words text={title} />{' '}
          {typeof session === 'string' && <a href={hrefOf(['sessions', session])}>{shortId(session)}</a>}
        </span>
        <span class="soft">
          <Words text={[who, reason ?? said].filter(Boolean).join(' · ')} />
        </span>
      </div>
    </li>
  );
}

function Chain() {
  const { daemon, who } = useShell();
  const status = useAnswer<{ chains: AuditRef[]; fault?: string }>('audit.status', {}, () => true, { pauseMs: 2000 });
  const [finding, setFinding] = useState<Finding>();
  return (
    <Loaded answer={status}>
      {({ chains, fault }) => {
        const entries = chains.reduce((sum, { seq }) => sum + seq, 0).toLocaleString();
        const reach =
          chains.length === 1 ? 'one chain, which reaches its' : `${chains.length} chains, which reach their`;
        const found =
          finding && (finding.ok ? `All ${finding.entries.toLocaleString()} entries verified.` : finding.message);
        return (
          <div class="row">
            <Badge word={fault || finding?.ok === false ? 'broken' : 'intact'} />
            <span class="grow" role="status">
              {fault ?? found ?? `The log has ${entries} entries in ${reach} last signed checkpoint.`}
            </span>
            {who.role === 'operator' && (
              <Button class="small" onClick={async () => setFinding(await daemon.call<Finding>('audit.verify'))}>
                Verify every entry
              </Button>
            )}
          </div>
        );
      }}
    </Loaded>
  );
}
