import type { ComponentChildren } from 'preact';
import { useRef, useState } from 'preact/hooks';
import { messageOf } from '../../../protocol/errors.ts';
import { useShell } from '../model/shell.ts';

interface Props {
  readonly class?: string;
  readonly title?: string;
  readonly isOff?: boolean;
  /** The key that presses it in the Queue. */
  readonly shortcut?: string | undefined;
  readonly children: ComponentChildren;
  onClick(): unknown;
}

/** It is off while its work runs, and says so if that fails. A button that is really disabled would lose the focus. */
export function Button({ isOff, shortcut, children, onClick, ...rest }: Props) {
  const { say } = useShell();
  const [isBusy, setIsBusy] = useState(false);
  // A second click can come before the page is drawn again.
  const isRunning = useRef(false);

  async function run(): Promise<void> {
    if (isOff || isRunning.current) return;
    isRunning.current = true;
    setIsBusy(true);
    try {
      await onClick();
    } catch (error) {
      say(messageOf(error));
    }
    isRunning.current = false;
    setIsBusy(false);
  }

  return (
    <button type="button" {...rest} aria-disabled={isOff || isBusy} aria-keyshortcuts={shortcut} onClick={run}>
      {children}
    </button>
  );
}
