import { useEffect, useRef, useState } from 'preact/hooks';
import type { Inspection } from '../../../../engine/inspect.ts';
import { messageOf } from '../../../../protocol/errors.ts';
import { useInspection } from '../../model/actions.ts';
import { useDraft } from '../../model/draft.ts';
import { useShell } from '../../model/shell.ts';
import { Button } from '../../parts/button.tsx';
import { Loaded, Problem } from '../../parts/loaded.tsx';
import { Badge, counted } from '../../parts/text.tsx';
import { type Decision, decide } from './decide.ts';
import { Held } from './hold.tsx';
import { isTooLong, Note } from './note.tsx';

/** The end of a hold must be on the screen this long, so that flinging the page to its foot sees nothing. */
const SEEN_MS = 250;

/** Several holds, one below another. Only those that have been on the screen to their end can be approved. */
export function Together({ ids }: { ids: readonly string[] }) {
  const { daemon, isOnline, say } = useShell();
  const [note, setNote] = useDraft('together');
  const [loaded, setLoaded] = useState<Readonly<Record<string, Inspection | undefined>>>({});
  const [seen, setSeen] = useState<readonly string[]>([]);
  const [problems, setProblems] = useState<Readonly<Record<string, string | undefined>>>({});
  const [isDeciding, setIsDeciding] = useState(false);
  const waiting = ids.flatMap((id) => (loaded[id]?.hold ? [{ id, action: loaded[id] }] : []));
  const ready = waiting.filter(({ action }) => seen.includes(action.hold?.revision ?? ''));
  // Each is asked for after the one above it has come, so that none is seen while it only passes through the screen.
  const unloaded = ids.findIndex((id) => !(id in loaded));

  async function decideAll(chosen: typeof waiting, method: Decision['method']): Promise<void> {
    setIsDeciding(true);
    let count = 0;
    for (const { id, action } of chosen) {
      const merge = method === 'approve' && action.hold?.stale_path !== undefined ? true : undefined;
      const { isDone, sentence } = await decide(daemon, action, { method, merge }, note).catch((error) => ({
        isDone: false,
        sentence: messageOf(error),
      }));
      if (isDone) count++;
      setProblems((known) => ({ ...known, [id]: isDone ? undefined : sentence }));
    }
    const rest = count < chosen.length ? ` ${chosen.length - count} did not go as asked, and each says why.` : '';
    say(`${method === 'approve' ? 'Approved' : 'Rejected'} ${counted(count, 'hold')}.${rest}`);
    if (!rest) setNote('');
    setIsDeciding(false);
    document.querySelector<HTMLElement>('.pane')?.focus({ preventScroll: true });
  }

  const isOff = isDeciding || !isOnline || isTooLong(note);
  return (
    <>
      <div class="stack fills">
        <p class="soft">
          Scroll through these {counted(ids.length, 'hold')}. Each can be approved once you have seen it to its end.
        </p>
        {ids.slice(0, unloaded < 0 ? undefined : unloaded + 1).map((id) => (
          <Member
            key={id}
            id={id}
            problem={problems[id]}
            isSeen={ready.some((each) => each.id === id)}
            onLoad={(action) => setLoaded((known) => ({ ...known, [id]: action }))}
            onSeen={(revision) => setSeen((known) => [...known, revision])}
          />
        ))}
      </div>
      <div class="row bar decision">
        <Button class="primary" isOff={isOff || ready.length === 0} onClick={() => decideAll(ready, 'approve')}>
          Approve {ready.length} seen
        </Button>
        <Button isOff={isOff || unloaded >= 0 || waiting.length === 0} onClick={() => decideAll(waiting, 'reject')}>
          Reject all {waiting.length}
        </Button>
        <Note note={note} onInput={setNote} />
      </div>
    </>
  );
}

interface MemberProps {
  readonly id: string;
  readonly problem: string | undefined;
  readonly isSeen: boolean;
  /** With nothing, if it cannot be shown. */
  onLoad(action: Inspection | undefined): void;
  onSeen(revision: string): void;
}

function Member({ id, problem, isSeen, onLoad, onSeen }: MemberProps) {
  const answer = useInspection(id);
  const action = answer.error ? undefined : answer.value;
  const revision = action?.hold?.revision;
  const end = useRef<HTMLDivElement>(null);
  useEffect(() => {
    if (!answer.isPending) onLoad(action);
  }, [action, answer.isPending]);
  useEffect(() => {
    if (!revision || !end.current || isSeen) return undefined;
    let timer: ReturnType<typeof setTimeout> | undefined;
    const covered = document.querySelector('.decision')?.clientHeight ?? 0;
    const observer = new IntersectionObserver(
      (changes) => {
        clearTimeout(timer);
        if (changes.at(-1)?.isIntersecting) timer = setTimeout(() => onSeen(revision), SEEN_MS);
      },
      { rootMargin: `0px 0px -${covered}px` },
    );
    observer.observe(end.current);
    return () => {
      observer.disconnect();
      clearTimeout(timer);
    };
  }, [revision, isSeen]);
  return (
    <article class="stack member">
      <Loaded answer={answer}>{(value) => <Held action={value} />}</Loaded>
      {problem !== undefined && <Problem error={problem} />}
      <div ref={end}>{revision && <Badge word={isSeen ? 'seen' : 'not seen yet'} />}</div>
    </article>
  );
}
