import { useState } from 'preact/hooks';

/** Text that is being typed. It is kept for this tab, so it outlasts Back and a reload. */
export function useDraft(name: string): [text: string, setText: (text: string) => void] {
  const key = `bailiff-draft ${name}`;
  const [text, setText] = useState(() => sessionStorage.getItem(key) ?? '');
  const keep = (typed: string): void => {
    setText(typed);
    if (typed) sessionStorage.setItem(key, typed);
    else sessionStorage.removeItem(key);
  };
  return [text, keep];
}
