import type { UndoPreview } from '../../../../engine/history/preview.ts';
import { shortId } from '../../../../protocol/short-id.ts';
import { InParts } from '../in-parts.tsx';
import { Badge, Code, counted, Prose, Time, Words } from '../text.tsx';

export const FATES = { create: 'restore', modify: 'revert', delete: 'delete' } as const;

export interface Choice {
  /** What the person has unticked. */
  readonly except: readonly string[];
  readonly merge: boolean;
}

/** A preview, and the choice that it is of. */
export interface Shown {
  readonly preview: UndoPreview;
  readonly choice: Choice;
}

interface Props {
  readonly shown: Shown;
  readonly choice: Choice;
  onChoose(choice: Choice): void;
}

export function isGit(path: string): boolean {
  return /(?:^|\/)\.git$/.test(path);
}

/** What goes back, with a box to tick for each path, and what stays. */
export function Plan({ shown, choice, onChoose }: Props) {
  const { changes, change_count, folded, edited, git, options } = shown.preview;
  const isMerged = (path: string): boolean => shown.choice.merge && edited.some((file) => file.path === path);
  const rows = [
    ...changes.map(({ path, op }) => ({
      path,
      fate: isMerged(path) ? 'merge' : FATES[op],
      note: isMerged(path) ? 'the later edits stay' : '',
    })),
    ...folded.map(({ path, change_count: count }) => ({
      path,
      fate: 'revert',
      note: isGit(path) ? git.join('; ') || "git's index and other files" : counted(count, 'change'),
    })),
    ...shown.choice.except.map((path) => ({ path, fate: 'stays', note: '' })),
  ].sort((a, b) => Number(isGit(a.path)) - Number(isGit(b.path)) || (a.path < b.path ? -1 : 1));
  const toggle = (path: string): void => {
    const others = choice.except.filter((each) => each !== path);
    onChoose({ ...choice, except: others.length < choice.except.length ? others : [...others, path] });
  };
  const mergeable = edited.filter(({ can_merge }) => can_merge).length;
  const hasStaying = edited.length > 0 || shown.choice.except.length > 0 || shown.preview.warnings.length > 0;
  return (
    <>
      {!options && <p class="notice deny">Too much has changed since to undo around it. Undo single files or steps.</p>}
      {change_count + folded.length === 0 && (
        <p class="notice">
          {hasStaying ? 'Nothing would be taken back.' : 'There is nothing to undo: every file is as it was before.'}
        </p>
      )}
      {rows.length > 0 && (
        <section class="files" aria-label="What goes back">
          <h2>What goes back</h2>
          <InParts items={rows} size={200} noun="file">
            {(some) =>
              some.map(({ path, fate, note }) => (
                <label key={path} class="check">
                  <input type="checkbox" checked={!choice.except.includes(path)} onChange={() => toggle(path)} />
                  <span>
                    <Badge word={fate} /> <Code text={path} />{' '}
                    <span class="soft">
                      <Words text={note} />
                    </span>
                  </span>
                </label>
              ))
            }
          </InParts>
          {change_count > changes.length && (
            <p class="soft">and {counted(change_count - changes.length, 'more file')}</p>
          )}
        </section>
      )}
      <Staying shown={shown} />
      {mergeable > 0 && (
        <label class="check">
          <input
            type="checkbox"
            checked={choice.merge}
            onChange={() => onChoose({ ...choice, merge: !choice.merge })}
          />
          <span>Merge: in {counted(mergeable, 'file')}, take the agent's lines out and keep the later edits</span>
        </label>
      )}
    </>
  );
}

/** What an undo leaves although it was chosen, and why. With `withUnticked`, also what the person chose to leave. */
export function Staying({ shown: { preview, choice }, withUnticked }: { shown: Shown; withUnticked?: boolean }) {
  const edited = preview.edited.filter(({ can_merge }) => !can_merge || !choice.merge);
  const git = preview.folded.some(({ path }) => isGit(path)) ? [] : preview.git;
  const unticked = withUnticked ? choice.except : [];
  if (edited.length + preview.warnings.length + unticked.length === 0) return null;
  return (
    <section class="files" aria-label="What stays">
      <h2>What stays</h2>
      <InParts items={edited} size={200} noun="file">
        {(some) =>
          some.map(({ path, change, by, at, can_merge }) => (
            <p key={path}>
              <Code text={path} />{' '}
              <span class="soft">
                was {change} since, {by ? `by action ${shortId(by)}` : 'outside Bailiff'}
                {at && [' at ', <Time key="at" at={at} />]}
                {!can_merge && ', and cannot be merged'}
              </span>
            </p>
          ))
        }
      </InParts>
      {unticked.map((path) => (
        <p key={path}>
          <Code text={path} /> <span class="soft">was unticked</span>
        </p>
      ))}
      {git.length > 0 && preview.warnings.some(({ code }) => code === 'GIT_NOT_UNDONE') && (
        <p>
          The agent's work in git stays: <Words text={git.join('; ')} />
        </p>
      )}
      {preview.warnings.map(({ message }) => (
        <p key={message} class="notice">
          <Prose text={`${message}.`} />
        </p>
      ))}
    </section>
  );
}
