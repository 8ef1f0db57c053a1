import { useShell } from '../model/shell.ts';

/** What is typed here is `q` in the address. */
export function Search({ hint }: { hint: string }) {
  const { address } = useShell();
  return (
    <input
      type="search"
      class="grow"
      aria-label="Search"
      placeholder={hint}
      maxLength={256}
      value={address.query.q ?? ''}
      onInput={({ currentTarget }) => address.amend({ q: currentTarget.value, rows: undefined })}
    />
  );
}
