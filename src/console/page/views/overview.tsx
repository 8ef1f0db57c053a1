import type { Tally } from '../../../store/store.ts';
import { useQueue } from '../model/actions.ts';
import { hrefOf } from '../model/address.ts';
import { useShell } from '../model/shell.ts';
import { useAnswer } from '../model/use-answer.ts';
import { Loaded } from '../parts/loaded.tsx';
import { Time } from '../parts/text.tsx';

const DECISIONS = [
  ['allow', 'Allowed at once'],
  ['redirect', 'Redirected'],
  ['hold', 'Held at first'],
  ['deny', 'Denied at once'],
] as const;
const SPANS: ReadonlyMap<string, number> = new Map([
  ['hour', 60],
  ['day', 1440],
  ['week', 10_080],
]);
const BARS = 60;

interface Tallies {
  readonly tallies: readonly Tally[];
  readonly from: number;
}

export function Overview() {
  const { address } = useShell();
  const span = address.query.last ?? 'hour';
  const minutes = SPANS.get(span) ?? 60;
  const pace = { pauseMs: 1000, everyMs: 60_000 };
  const answer = useAnswer<Tallies>('audit.tallies', { minutes }, ({ decision }) => decision !== undefined, pace);
  return (
    <section class="card">
      <div class="row">
        <h1 class="grow">The policy's first answers</h1>
        <select
          aria-label="Period"
          value={span}
          onInput={({ currentTarget }) => address.amend({ last: currentTarget.value })}
        >
          {[...SPANS.keys()].map((name) => (
            <option key={name} value={name}>
              Last {name}
            </option>
          ))}
        </select>
      </div>
      <Loaded answer={answer}>{(value) => <Figures {...value} minutes={minutes} />}</Loaded>
    </section>
  );
}

function Figures({ tallies, from, minutes }: Tallies & { minutes: number }) {
  const waiting = useQueue().value?.length ?? 0;
  const bars = Array.from({ length: BARS }, () => DECISIONS.map(() => 0));
  for (const { tally, minute, count } of tallies) {
    const bar = bars[Math.floor(((minute - from) * BARS) / minutes)];
    const at = DECISIONS.findIndex(([decision]) => tally.endsWith(decision));
    if (bar) bar[at] = (bar[at] ?? 0) + count;
  }
  const most = Math.max(1, ...bars.map(sum));
  return (
    <>
      <div class="figures">
        {DECISIONS.map(([decision, label], at) => (
          <div key={decision} class={`figure marked ${decision}`}>
            <span class="soft">{label}</span>
            <b>{sum(bars.map((bar) => bar[at] ?? 0)).toLocaleString()}</b>
          </div>
        ))}
        <a class="figure" href={hrefOf(['holds'])}>
          <span class="soft">Waiting now</span>
          <b>{waiting.toLocaleString()}</b>
        </a>
      </div>
      <p class="soft">
        Each action counts once, so a hold stays a hold here after it is decided.{' '}
        <a href={hrefOf(['feed'], { only: 'reviewed' })}>See what people decided.</a>
        {tallies.some(({ tally }) => tally.startsWith('observed:')) &&
          ' In observe mode an action counts as enforcing would have answered.'}{' '}
        The tallest bar is {most.toLocaleString()} in {minutes / BARS} min.
      </p>
      <svg
        class="chart"
        viewBox={`0 0 ${BARS} ${most}`}
        preserveAspectRatio="none"
        role="img"
        aria-label="First answers over time"
      >
        {bars.map((bar, x) =>
          DECISIONS.map(
            ([decision], at) =>
              (bar[at] ?? 0) > 0 && (
                <rect
                  key={decision}
                  class={decision}
                  x={x + 0.12}
                  width={0.76}
                  y={most - sum(bar.slice(0, at + 1))}
                  height={bar[at]}
                >
                  <title>{`${bar[at]} ${decision}`}</title>
                </rect>
              ),
          ),
        )}
      </svg>
      <div class="axis">
        <Time at={new Date(from * 60_000).toISOString()} />
        <span class="soft">now</span>
      </div>
    </>
  );
}

function sum(counts: readonly number[]): number {
  return counts.reduce((total, count) => total + count, 0);
}
