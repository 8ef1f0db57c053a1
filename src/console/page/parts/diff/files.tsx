import { type ComponentChildren, Fragment } from 'preact';
import { useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';
import type { FileDiff } from '../../../../protocol/result.ts';
import { InParts } from '../in-parts.tsx';
import { Badge, Code, counted, Words } from '../text.tsx';
import { Hunks } from './hunks.tsx';

const FILES_AT_ONCE = 100;
/** Files start open until they come to this many lines, and a long one starts folded. */
const OPEN_LINES = { inAll: 3000, inOne: 1000 };

/** One file. It has several parts if someone else edited it between two changes. */
export interface ChangedFile extends Pick<FileDiff, 'path' | 'op' | 'from'> {
  readonly parts: readonly FileDiff[];
  readonly added: number;
  readonly removed: number;
  readonly startsOpen: boolean;
}

interface Props {
  readonly diffs: readonly FileDiff[];
  /** These come first, and are never folded. */
  readonly urgent?: readonly string[] | undefined;
  /** The file to go to at first. */
  readonly chosen?: string | undefined;
  /** Controls beside the totals. */
  readonly tools?: ComponentChildren;
  readonly isBare?: boolean;
  onChoose?(path: string): void;
  controlsOf?(file: ChangedFile): ComponentChildren;
}

/** The totals, an index, and then each file's lines. A bare list has only the last. */
export function Files({ diffs, urgent, chosen, tools, isBare, onChoose, controlsOf }: Props) {
  const files = useMemo(() => filesOf(diffs, new Set(urgent)), [diffs, urgent]);
  const [visit, setVisit] = useState(chosen === undefined ? undefined : { path: chosen });
  const sum = (side: 'added' | 'removed'): number => files.reduce((total, file) => total + file[side], 0);
  const choose = (path: string): void => {
    setVisit({ path });
    onChoose?.(path);
  };
  return (
    <div class="stack close">
      {!isBare && (
        <div class="row">
          <b>{counted(files.length, 'file')} changed</b>
          <Tally added={sum('added')} removed={sum('removed')} />
          <span class="grow" />
          {tools}
        </div>
      )}
      {!isBare && files.length > 1 && (
        <nav class="index" aria-label="Changed files">
          <InParts items={files} size={5 * FILES_AT_ONCE} noun="file">
            {(shown) =>
              shown.map((file) => (
                <button key={file.path} type="button" onClick={() => choose(file.path)}>
                  <Heading file={file} />
                </button>
              ))
            }
          </InParts>
        </nav>
      )}
      <InParts
        items={files}
        size={FILES_AT_ONCE}
        noun="file"
        atLeast={files.findIndex(({ path }) => path === visit?.path) + 1}
      >
        {(shown) =>
          shown.map((file) => (
            <File key={file.path} file={file} visit={visit?.path === file.path ? visit : undefined}>
              {controlsOf?.(file)}
            </File>
          ))
        }
      </InParts>
    </div>
  );
}

function File({
  file,
  visit,
  children,
}: {
  file: ChangedFile;
  visit: object | undefined;
  children: ComponentChildren;
}) {
  const [isOpen, setIsOpen] = useState(file.startsOpen || visit !== undefined);
  const section = useRef<HTMLElement>(null);
  useLayoutEffect(() => {
    if (!visit) return;
    setIsOpen(true);
    section.current?.querySelector('button')?.focus({ preventScroll: true });
    // The page is only long enough to scroll that far once the file is open.
    requestAnimationFrame(() => section.current?.scrollIntoView());
  }, [visit]);
  const { parts } = file;
  const hasBody = parts.length > 1 || parts.some(({ patch }) => patch);
  return (
    <section class="diff" ref={section} aria-label={file.path}>
      <div class="heading">
        <button
          type="button"
          class="fold"
          aria-expanded={hasBody ? isOpen : undefined}
          onClick={() => setIsOpen(!isOpen)}
        >
          <Heading file={file} />
        </button>
        {children}
      </div>
      {isOpen &&
        parts.map(({ patch, note }, at) => (
          <Fragment key={at}>
            {parts.length > 1 && note && (
              <p class="soft between">
                <Words text={note} />
              </p>
            )}
            {patch && <Hunks patch={patch} />}
          </Fragment>
        ))}
    </section>
  );
}

function Heading({ file: { op, path, from, parts, added, removed } }: { file: ChangedFile }) {
  const note = parts.length > 1 ? 'someone else edited it in between' : parts[0]?.note;
  return (
    <>
      <Badge word={from === undefined ? op : 'rename'} />
      <span>
        {from !== undefined && [<Code key="from" text={from} />, ' → ']}
        <Code text={path} />
      </span>
      <Tally added={added} removed={removed} />
      {note && (
        <span class="soft">
          <Words text={note} />
        </span>
      )}
    </>
  );
}

function Tally({ added, removed }: Pick<ChangedFile, 'added' | 'removed'>) {
  return (
    <span class="tally">
      {added > 0 && <span class="allow">+{added}</span>} {removed > 0 && <span class="deny">−{removed}</span>}
    </span>
  );
}

function filesOf(diffs: readonly FileDiff[], urgent: ReadonlySet<string>): ChangedFile[] {
  const byPath = new Map<string, FileDiff[]>();
  for (const diff of diffs.toSorted((a, b) => Number(urgent.has(b.path)) - Number(urgent.has(a.path))))
    byPath.set(diff.path, [...(byPath.get(diff.path) ?? []), diff]);
  let room = OPEN_LINES.inAll;
  return [...byPath].map(([path, parts]) => {
    const count = (start: RegExp): number =>
      parts.reduce((sum, { patch }) => sum + (patch?.match(start)?.length ?? 0), 0);
    const [added, removed] = [count(/(?<![^\n])\+/g), count(/(?<![^\n])-/g)];
    const startsOpen = urgent.has(path) || added + removed <= Math.min(room, OPEN_LINES.inOne);
    if (startsOpen) room -= added + removed;
    const op = parts.at(-1)?.op === 'delete' ? 'delete' : parts[0]?.op === 'create' ? 'create' : 'modify';
    return { path, op, from: parts[0]?.from, parts, added, removed, startsOpen };
  });
}
