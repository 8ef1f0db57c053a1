// The address holds all that a person has chosen: the view, the item, the filters, and how much has been loaded.
import { useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';

type Query = Readonly<Record<string, string | undefined>>;

export interface Address {
  readonly path: readonly string[];
  readonly query: Query;
  /** Goes elsewhere without a new step for Back. */
  replace(href: string): void;
  /** The same, for a change of some members of the query. */
  amend(changes: Query): void;
}

interface Place {
  readonly top: number;
  readonly focused: string | undefined;
}

export function hrefOf(path: readonly (string | undefined)[], query: Query = {}): string {
  const members = new URLSearchParams(Object.entries(query).flatMap(([key, value]) => (value ? [[key, value]] : [])));
  const names = path.flatMap((name) => (name === undefined ? [] : encodeURIComponent(name)));
  return `#/${names.join('/')}${members.size > 0 ? `?${members}` : ''}`;
}

/** It also puts the scroll position and the focus back when a step is returned to. */
export function useAddress(): Address {
  const [{ hash, step }, setNow] = useState(() => ({ hash: location.hash, step: stepOfHistory() }));
  const places = useRef(new Map<number, Place>()).current;
  const isFirst = useRef(true);
  const heard = useRef(hash);

  useLayoutEffect(() => {
    history.scrollRestoration = 'manual';
    const place = places.get(step);
    if (!isFirst.current) {
      const main = document.querySelector('main');
      const known = place?.focused ? main?.querySelector<HTMLElement>(place.focused) : undefined;
      (known ?? (document.activeElement === document.body ? main : undefined))?.focus({ preventScroll: true });
      scrollTo(0, place?.top ?? 0);
    }
    isFirst.current = false;
    const leave = (): void => {
      places.set(step, { top: scrollY, focused: selectorOf(document.activeElement) });
      heard.current = location.hash;
      setNow({ hash: location.hash, step: stepOfHistory() });
    };
    addEventListener('hashchange', leave);
    return () => removeEventListener('hashchange', leave);
  }, [step, places]);

  return useMemo(() => {
    const replace = (href: string): void => {
      // The person may have gone elsewhere a moment ago, before the page has heard of it.
      if (location.hash !== heard.current) return;
      history.replaceState({ step }, '', href);
      heard.current = location.hash;
      setNow((now) => ({ ...now, hash: location.hash }));
    };
    const amend = (changes: Query): void => {
      const { path, query } = parse(location.hash);
      replace(hrefOf(path, { ...query, ...changes }));
    };
    return { ...parse(hash), replace, amend };
  }, [hash, step]);
}

function parse(hash: string): Pick<Address, 'path' | 'query'> {
  const [, names = '', members] = /^#\/([^?]*)\??(.*)$/s.exec(hash) ?? [];
  // Unlike `decodeURIComponent`, this takes a stray percent sign as it is.
  const decoded = (name: string): string => new URLSearchParams(`name=${name}`).get('name') ?? '';
  return {
    path: names.split('/').filter(Boolean).map(decoded),
    query: Object.fromEntries(new URLSearchParams(members)),
  };
}

function stepOfHistory(): number {
  if (history.state?.step === undefined) history.replaceState({ step: Math.random() }, '');
  return history.state.step;
}

function selectorOf(element: Element | null): string | undefined {
  const name = ['href', 'aria-label'].find((each) => element?.hasAttribute(each));
  return name && `[${name}="${CSS.escape(element?.getAttribute(name) ?? '')}"]`;
}
