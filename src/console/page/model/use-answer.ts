import { useLayoutEffect, useMemo, useReducer, useRef } from 'preact/hooks';
import type { Entry } from '../../../protocol/entry.ts';
import type { Source } from './live.ts';
import { useShell } from './shell.ts';

export interface Answer<T> {
  readonly value: T | undefined;
  readonly error: Error | undefined;
  /** The answer to this very question has not come yet. */
  readonly isPending: boolean;
}

interface Options extends Pick<Source<unknown>, 'pauseMs' | 'everyMs'> {
  /** Until its answer comes, a question shows the answer to the one before it, if that was of the same family. */
  readonly family?: string;
}

/** `source` must depend on nothing that is not in `key`. Without a key, nothing is asked. */
export function useLive<T>(key: string | undefined, source: Source<T>, family?: string): Answer<T> {
  const { answers } = useShell();
  const live = useMemo(() => (key === undefined ? undefined : answers.get(key, source)), [answers, key]);
  const [, redraw] = useReducer<number, void>((count) => count + 1, 0);
  useLayoutEffect(() => live?.watch(redraw), [live]);
  const last = useRef<{ family?: string; value?: T }>({});
  const value =
    live?.value ?? (live && family !== undefined && last.current.family === family ? last.current.value : undefined);
  last.current = { family, value };
  return { value, error: live?.error, isPending: live?.value === undefined && !live?.error };
}

/** What a method answers now. Without `params`, nothing is asked. */
export function useAnswer<T>(
  method: string,
  params: object | undefined,
  matters: (entry: Entry) => boolean,
  { family, ...pace }: Options = {},
): Answer<T> {
  const source: Source<T> = { load: ({ daemon }) => daemon.call(method, params), matters, ...pace };
  return useLive(params && `${method} ${JSON.stringify(params)}`, source, family);
}
