import { MAX_NOTE_LENGTH } from '../../../../protocol/note.ts';

export function isTooLong(note: string): boolean {
  return note.trim().length > MAX_NOTE_LENGTH;
}

/** A note that is too long is kept whole, and the person shortens it. */
export function Note({ note, onInput }: { note: string; onInput(note: string): void }) {
  return (
    <>
      <input
        class="grow"
        aria-label="Note for the agent and the log"
        placeholder="Note for the agent and the log"
        aria-keyshortcuts="n"
        aria-invalid={isTooLong(note)}
        value={note}
        onInput={({ currentTarget }) => onInput(currentTarget.value)}
      />
      {isTooLong(note) && (
        <p class="notice deny" role="alert">
          A note can have {MAX_NOTE_LENGTH.toLocaleString()} characters, and this one has{' '}
          {note.trim().length.toLocaleString()}. Shorten it.
        </p>
      )}
    </>
  );
}
