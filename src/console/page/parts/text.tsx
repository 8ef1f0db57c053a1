import { visible } from '../../../protocol/visible.ts';

const TONES: readonly (readonly [string, RegExp])[] = [
  ['allow', /^(allow|allowed|restore|completed|active|create|enforce|none|intact|resolved|seen)$/],
  [
    'deny',
    /^(deny|denied|refused|rejected|expired|failed|timed.out|interrupted|delete|revoked|critical|high|broken|tainted)$/,
  ],
  ['hold', /^(hold|held|would hold|revert|merge|modify|observe|suspended|medium|stale|shadow|open)$/],
  ['redirect', /^(redirect|redirected|running|acknowledged|rename)$/],
];
// A formatter takes far longer to make than to use, and a list has hundreds of times.
const TODAY = new Intl.DateTimeFormat([], { timeStyle: 'medium' });
const THIS_YEAR = new Intl.DateTimeFormat([], { month: 'short', day: 'numeric', hour: 'numeric', minute: '2-digit' });
const EARLIER = new Intl.DateTimeFormat([], { dateStyle: 'medium', timeStyle: 'short' });

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString()} ${noun}${count === 1 ? '' : 's'}`;
}

/** The last name in a workspace's path. */
export function projectOf(workspace: string | undefined): string {
  return workspace?.split('/').at(-1) ?? '';
}

/** An agent's words within a line. */
export function Words({ text }: { text: unknown }) {
  return <bdi>{visible(String(text ?? ''))}</bdi>;
}

export function Code({ text }: { text: unknown }) {
  return <code>{visible(String(text ?? ''))}</code>;
}

/** A message that has commands between backticks, as the daemon's have. */
export function Prose({ text }: { text: string }) {
  const parts = text.replace(/^[a-z](?=[a-z]* )/, (letter) => letter.toUpperCase()).split('`');
  return <>{parts.map((part, at) => (at % 2 ? <Code text={part} /> : <Words text={part} />))}</>;
}

export function Badge({ word }: { word: string }) {
  const tone = TONES.find(([, pattern]) => pattern.test(word))?.[0] ?? 'plain';
  return <span class={`badge ${tone}`}>{word.replaceAll('_', ' ')}</span>;
}

export function Time({ at, otherwise = '' }: { at: string | null | undefined; otherwise?: string }) {
  const [date, now] = [new Date(at ?? ''), new Date()];
  if (!at || Number.isNaN(date.getTime())) return <span class="soft">{otherwise}</span>;
  const isThisYear = date.getFullYear() === now.getFullYear();
  const format = date.toDateString() === now.toDateString() ? TODAY : isThisYear ? THIS_YEAR : EARLIER;
  return (
    <time class="soft" dateTime={at} title={at}>
      {format.format(date)}
    </time>
  );
}
