import { useEffect } from 'preact/hooks';
import { useShell } from '../../model/shell.ts';

const DECIDING = ['a', 'r', 's'];
const OTHERS = ['j', 'k', 'n', 'x'];
/** A key that decides counts only if no other follows within this time. */
const ALONE_MS = 350;
/** After anything that looks like typing, no key counts until the keyboard has rested this long. */
const REST_MS = 1500;

/** Lets a key press the control that has it as `aria-keyshortcuts`. Text that was meant for elsewhere presses nothing. */
export function useKeys(): void {
  const { say } = useShell();
  useEffect(() => {
    let pending: ReturnType<typeof setTimeout> | undefined;
    let typingUntil = 0;

    function onKey(event: KeyboardEvent): void {
      const { key, target, repeat, timeStamp } = event;
      const wasPending = pending !== undefined;
      clearTimeout(pending);
      pending = undefined;
      if (wasPending) say('A key decides only when it is pressed by itself, so nothing was decided.');
      const field = target instanceof HTMLInputElement && target.type !== 'checkbox' ? target : undefined;
      if (key === 'Escape') field?.closest<HTMLElement>('[tabindex]')?.focus({ preventScroll: true });
      if (key === 'Escape' || key === 'Tab') typingUntil = 0;
      if (key.length > 1 || event.ctrlKey || event.metaKey || event.altKey) return;

      const isTyping = field !== undefined || wasPending || timeStamp < typingUntil;
      // By itself a space scrolls.
      if (isTyping || ![' ', ...DECIDING, ...OTHERS].includes(key)) typingUntil = timeStamp + REST_MS;
      if (timeStamp < typingUntil || key === ' ' || document.querySelector('dialog')) return;
      const control = document.querySelector<HTMLElement>(`[aria-keyshortcuts="${key}"]`);
      if (OTHERS.includes(key)) {
        event.preventDefault();
        if (control?.matches('input:not([type=checkbox])')) control.focus();
        else control?.click();
      } else if (control && !repeat && control.ariaDisabled !== 'true') {
        // The control is of one revision of one hold, and is gone if that has been replaced.
        pending = setTimeout(() => {
          pending = undefined;
          if (control.isConnected) control.click();
        }, ALONE_MS);
      }
    }

    const onPointer = (): void => {
      typingUntil = 0;
    };
    const listening = new AbortController();
    addEventListener('keydown', onKey, listening);
    addEventListener('pointerdown', onPointer, listening);
    return () => {
      listening.abort();
      clearTimeout(pending);
    };
  }, []);
}
