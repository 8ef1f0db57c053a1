import type { ComponentChildren } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { useShell } from '../model/shell.ts';
import { Button } from './button.tsx';
import { Problem } from './loaded.tsx';

interface Props {
  readonly title: string;
  /** What it is doing and can no longer stop. It offers no way out meanwhile, since leaving would stop nothing. */
  readonly doing?: string | undefined;
  /** The button that closes it. */
  readonly exit?: 'Cancel' | 'Close';
  readonly buttons?: ComponentChildren;
  readonly children: ComponentChildren;
}

export function Dialog({ title, doing, exit = 'Cancel', buttons, children }: Props) {
  const { showDialog } = useShell();
  const element = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => {
    const dialog = element.current;
    const wasOpen = dialog?.open;
    if (!wasOpen) dialog?.showModal();
    const isLost = document.activeElement === dialog || !dialog?.contains(document.activeElement);
    if (!wasOpen || isLost) (dialog?.querySelector<HTMLElement>('[data-first], .exit') ?? dialog)?.focus();
  });
  return (
    <dialog
      ref={element}
      aria-label={title}
      tabIndex={-1}
      onCancel={(event) => event.preventDefault()}
      onKeyDown={(event) => {
        if (event.key !== 'Escape') return;
        event.preventDefault();
        if (!doing) showDialog();
      }}
      onClose={() => (doing ? element.current?.showModal() : showDialog())}
    >
      <h1>{title}</h1>
      <div class="stack scrolls">{children}</div>
      {doing ? (
        <p role="status">{doing}</p>
      ) : (
        <div class="row end">
          <Button class="exit" onClick={() => showDialog()}>
            {exit}
          </Button>
          {buttons}
        </div>
      )}
    </dialog>
  );
}

interface Question extends Pick<Props, 'title' | 'children'> {
  readonly label: string;
  readonly isOff?: boolean;
  /** It may put another dialog in this one's place, by giving true. */
  work(): Promise<unknown>;
}

/** Asks before something is changed. A failure is shown in the dialog. */
export function Confirm({ title, label, isOff, work, children }: Question) {
  const { showDialog } = useShell();
  const [isWorking, setIsWorking] = useState(false);
  const [error, setError] = useState<unknown>();

  async function go(): Promise<void> {
    setIsWorking(true);
    await work().then((isReplaced) => isReplaced === true || showDialog(), setError);
    setIsWorking(false);
  }

  const button = (
    <Button class="primary" isOff={isOff} onClick={go}>
      {label}
    </Button>
  );
  return (
    <Dialog title={title} doing={isWorking ? 'Working…' : undefined} buttons={button}>
      {children}
      {error !== undefined && <Problem error={error} />}
    </Dialog>
  );
}

/** A small button that asks first. Its children are the question. */
export function AskingButton({ name, ...question }: Question & { name: string }) {
  const { showDialog } = useShell();
  return (
    <Button class="small" onClick={() => showDialog(<Confirm {...question} />)}>
      {name}
    </Button>
  );
}
