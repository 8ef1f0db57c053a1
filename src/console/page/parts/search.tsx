import { useLayoutEffect, useState } from 'preact/hooks';
import { useShell } from '../model/shell.ts';

/** A search can be long work for the daemon, so one is not begun for each letter. */
const PAUSE_MS = 150;

/** What is typed here becomes `q` in the address. */
export function Search({ hint }: { hint: string }) {
  const { address } = useShell();
  const [typed, setTyped] = useState<string>();
  const apply = (): void => {
    if (typed !== undefined) address.amend({ q: typed, rows: undefined });
    setTyped(undefined);
  };
  useLayoutEffect(() => {
    const timer = setTimeout(apply, PAUSE_MS);
    return () => clearTimeout(timer);
  }, [typed]);
  return (
    <input
      type="search"
      class="grow"
      aria-label="Search"
      placeholder={hint}
      maxLength={256}
      value={typed ?? address.query.q ?? ''}
      onInput={({ currentTarget }) => setTyped(currentTarget.value)}
      onBlur={apply}
    />
  );
}
