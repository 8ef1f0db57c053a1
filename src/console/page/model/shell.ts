import { createContext, type VNode } from 'preact';
import { useContext } from 'preact/hooks';
import type { Grant } from '../../../identity/principal.ts';
import type { Address } from './address.ts';
import type { Daemon } from './daemon.ts';
import type { Answers } from './live.ts';

/** What every view has around it. */
export interface Shell {
  readonly daemon: Daemon;
  readonly answers: Answers;
  readonly who: Grant;
  readonly isOnline: boolean;
  readonly address: Address;
  /** Tells the person something in passing. */
  say(text: string): void;
  /** The dialog belongs to the frame, so it stays open when the row that opened it changes. With none, it is closed. */
  showDialog(dialog?: VNode): void;
}

export const ShellContext = createContext<Shell | undefined>(undefined);

export function useShell(): Shell {
  const shell = useContext(ShellContext);
  if (!shell) throw new Error('a view is drawn only inside the frame');
  return shell;
}
