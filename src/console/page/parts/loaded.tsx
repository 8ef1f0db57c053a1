import type { ComponentChildren } from 'preact';
import { messageOf } from '../../../protocol/errors.ts';
import type { Answer } from '../model/use-answer.ts';
import { Prose } from './text.tsx';

/** Draws an answer once it has come. An error takes the place of that answer, and of nothing around it. */
export function Loaded<T>({ answer, children }: { answer: Answer<T>; children: (value: T) => ComponentChildren }) {
  if (answer.error) return <Problem error={answer.error} />;
  return answer.value === undefined ? <p class="empty pending">Loading…</p> : children(answer.value);
}

export function Problem({ error }: { error: unknown }) {
  return (
    <p class="notice deny" role="alert">
      <Prose text={messageOf(error)} />
    </p>
  );
}
