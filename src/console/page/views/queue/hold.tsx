import { Fragment } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { Inspection } from '../../../../engine/inspect.ts';
import { endingOf, withoutAdvice } from '../../../../protocol/ending.ts';
import { messageOf } from '../../../../protocol/errors.ts';
import { useInspection, useTotals } from '../../model/actions.ts';
import { useDraft } from '../../model/draft.ts';
import { useShell } from '../../model/shell.ts';
import { Button } from '../../parts/button.tsx';
import { Details } from '../../parts/details.tsx';
import { Loaded, Problem } from '../../parts/loaded.tsx';
import { Code, Words } from '../../parts/text.tsx';
import { canStillMerge, type Decision, decide } from './decide.ts';
import { isTooLong, Note } from './note.tsx';

// A click or key this soon after a hold appears was meant for the one before.
const SETTLE_MS = 400;

interface Option extends Decision {
  readonly label: string;
  readonly key?: string;
  readonly title?: string;
}

interface Props {
  readonly id: string;
  /** The person picked it. One that is only on view has no keys. */
  readonly isChosen: boolean;
  onDone(): void;
}

/** One hold, and its buttons. If it is decided elsewhere it stays, with the note and the focus, and says what came of it. */
export function HoldView({ id, isChosen, onDone }: Props) {
  const { daemon, who, isOnline, say } = useShell();
  const answer = useInspection(id);
  const action = answer.error ? undefined : answer.value;
  const [note, setNote] = useDraft(id);
  const [problem, setProblem] = useState<string>();
  const [isDeciding, setIsDeciding] = useState(false);
  const revision = action && `${action.hold?.revision} ${action.hold?.stale_path}`;
  const [settled, setSettled] = useState<string>();
  useEffect(() => {
    const timer = setTimeout(() => setSettled(revision), SETTLE_MS);
    return () => clearTimeout(timer);
  }, [revision]);
  // An approved command can run for long, and by then the person may be looking at another hold.
  const whenDone = useRef<(() => void) | undefined>(undefined);
  useLayoutEffect(() => {
    whenDone.current = onDone;
    return () => {
      whenDone.current = undefined;
    };
  });

  async function choose(shown: Inspection, { method, scope, merge }: Decision): Promise<void> {
    setIsDeciding(true);
    try {
      const { isDone, sentence } = await decide(daemon, shown, { method, scope, merge }, note);
      if (isDone || !whenDone.current) say(sentence);
      setProblem(isDone ? undefined : sentence);
      if (!isDone) return;
      setNote('');
      whenDone.current?.();
    } catch (error) {
      (whenDone.current ? setProblem : say)(messageOf(error));
    } finally {
      setIsDeciding(false);
    }
  }

  const isOff = settled !== revision || isDeciding || !isOnline || isTooLong(note);
  return (
    <>
      <div class="stack fills">
        <Loaded answer={answer}>{(value) => <Held action={value} />}</Loaded>
      </div>
      <div class="row bar decision">
        {problem !== undefined && <Problem error={problem} />}
        {problem === undefined && action && !action.hold && !isDeciding && (
          <p class="notice" role="status">
            This no longer waits. It is {endingOf(action.result)}: <Words text={withoutAdvice(action.result.reason)} />
          </p>
        )}
        <Fragment key={revision}>
          {action &&
            optionsFor(action, who.role === 'operator').map((option, at) => (
              <Button
                key={option.label}
                class={at === 0 ? 'primary' : undefined}
                title={option.title}
                isOff={isOff}
                shortcut={isChosen ? option.key : undefined}
                onClick={() => choose(action, option)}
              >
                {option.label}
                {option.key && <kbd aria-hidden>{option.key}</kbd>}
              </Button>
            ))}
        </Fragment>
        <Note key="note" note={note} onInput={setNote} />
      </div>
    </>
  );
}

/** A hold in full, with what has happened around it since it was held. */
export function Held({ action }: { action: Inspection }) {
  const { hold, session } = action;
  const undone = useTotals(hold && session ? [session] : undefined).value?.[0]?.undone;
  return (
    <>
      <Details action={action} />
      {hold?.stale_path !== undefined && (
        <p class="notice first">
          <Code text={hold.stale_path} /> has changed since this was held, so an approval must merge the two. If they
          conflict, nothing is changed.
        </p>
      )}
      {undone && (
        <p class="notice first">
          Its session has been {undone === 'all' ? '' : 'partly '}undone. This was no part of that, and may rest on work
          that is gone.
        </p>
      )}
    </>
  );
}

function optionsFor({ hold, intent, result }: Inspection, isOperator: boolean): Option[] {
  const merge = { label: 'Merge and approve', method: 'approve', merge: true } as const;
  if (!hold) return canStillMerge(result) ? [merge] : [];
  const reject = { label: 'Reject', key: 'r', method: 'reject' } as const;
  if (hold.stale_path !== undefined) return [{ ...merge, key: 'a' }, reject];
  const isNetwork = hold.stopped.length > 0 && hold.stopped.every(({ action }) => action === 'http_request');
  // No rule can outrank one that holds on purpose, so `always` is only for a host that no rule names.
  const lasts = isOperator && (intent.name === 'share' || (isNetwork && hold.reason_code === 'NO_RULE'));
  const session = { label: 'This session', key: 's', title: 'Also allows the same again until the session ends' };
  const always = {
    label: 'Always',
    title: isNetwork ? 'Adds a rule for this host to the policy' : 'Also shares it with later sessions',
  };
  return [
    { label: hold.for_session || lasts ? 'Approve once' : 'Approve', key: 'a', method: 'approve' },
    ...(hold.for_session ? [{ ...session, method: 'approve', scope: 'session' } as const] : []),
    ...(lasts ? [{ ...always, method: 'approve', scope: 'always' } as const] : []),
    reject,
  ];
}
