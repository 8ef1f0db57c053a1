import type { VNode } from 'preact';
import { useEffect, useLayoutEffect, useMemo, useReducer, useRef, useState } from 'preact/hooks';
import type { Grant } from '../../identity/principal.ts';
import { Frame } from './frame.tsx';
import { useAddress } from './model/address.ts';
import type { Daemon } from './model/daemon.ts';
import { Answers } from './model/live.ts';
import { ShellContext } from './model/shell.ts';
import { Alone } from './parts/brand.tsx';
import { Prose } from './parts/text.tsx';
import { Consent } from './views/consent.tsx';
import { SignIn } from './views/sign-in.tsx';

const TOAST_MS = 6000;

export function App({ daemon }: { daemon: Daemon }) {
  const [, redraw] = useReducer<number, void>((count) => count + 1, 0);
  daemon.onStanding = redraw;
  const { standing } = daemon;
  if ('who' in standing) {
    const { who, state } = standing;
    // Nothing that one person was shown is kept for the next.
    return <SignedIn key={JSON.stringify(who)} daemon={daemon} who={who} isOnline={state === 'online'} />;
  }
  if (standing.state === 'signed out') return <SignIn daemon={daemon} problem={standing.problem} />;
  if (standing.state === 'connecting') return null;
  return (
    <Alone>
      <p>
        <Prose text="The daemon is not answering. Start it with `bailiff start`, and this page goes on by itself." />
      </p>
    </Alone>
  );
}

function SignedIn({ daemon, who, isOnline }: { daemon: Daemon; who: Grant; isOnline: boolean }) {
  const address = useAddress();
  const answers = useMemo(() => new Answers(daemon), [daemon]);
  const [toast, setToast] = useState<{ text: string }>();
  const [dialog, showDialog] = useDialog();
  useEffect(() => {
    const timer = setTimeout(() => setToast(undefined), TOAST_MS);
    return () => clearTimeout(timer);
  }, [toast]);
  const shell = useMemo(
    () => ({ daemon, answers, who, isOnline, address, showDialog, say: (text: string) => setToast({ text }) }),
    [daemon, answers, who, isOnline, address, showDialog],
  );
  const view = useMemo(() => (location.pathname.startsWith('/oauth/') ? <Consent /> : <Frame />), []);
  return (
    <ShellContext.Provider value={shell}>
      {view}
      {dialog}
      <div class="toast" role="status">
        {toast && <Prose text={toast.text} />}
      </div>
    </ShellContext.Provider>
  );
}

/** When a dialog closes, the focus goes back to what opened it. If that has gone, it goes to what was around it. */
function useDialog(): [VNode | undefined, (dialog?: VNode) => void] {
  const [dialog, setDialog] = useState<VNode>();
  const openers = useRef<(HTMLElement | null | undefined)[]>([]);
  useLayoutEffect(() => {
    const close = (): void => setDialog(undefined);
    addEventListener('hashchange', close);
    if (!dialog) {
      const [opener] = openers.current.splice(0).filter((element) => element?.isConnected);
      opener?.focus({ preventScroll: true });
    }
    return () => removeEventListener('hashchange', close);
  }, [dialog]);
  const [show] = useState(() => (next?: VNode) => {
    const focused = document.activeElement as HTMLElement | null;
    if (next && openers.current.length === 0) {
      const inRow = focused?.closest('li, tr')?.querySelector('a');
      openers.current = [focused, inRow, focused?.closest<HTMLElement>('[tabindex]'), document.querySelector('main')];
    }
    setDialog(next);
  });
  return [dialog, show];
}
