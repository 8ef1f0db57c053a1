import { fold } from '../../../../protocol/folded.ts';
import type { Result } from '../../../../protocol/result.ts';
import { InParts } from '../in-parts.tsx';
import { Badge, Code, counted } from '../text.tsx';
import { FATES, isGit, type Shown, Staying } from './plan.tsx';

export interface Done {
  readonly result: Result;
  readonly shown: Shown;
  /** How many of the session's holds were rejected with it. */
  readonly rejected: number;
}

/** What an undo did, from its own result. */
export function Outcome({ done: { result, shown, rejected }, waiting }: { done: Done; waiting: number }) {
  const { listed, folded } = fold(result.changes);
  const folders = folded.map(({ path }) => (isGit(path) ? 'the changes in git' : `${path}/`));
  const parts = [...(listed.length > 0 ? [counted(listed.length, 'file')] : []), ...folders];
  return (
    <>
      <p class="notice allow" role="status">
        Took back {parts.join(' and ')}. This undo has a row of its own, from which it can be undone.
      </p>
      <section class="files">
        <InParts items={listed} size={200} noun="file">
          {(some) =>
            some.map(({ path, op }) => (
              <p key={path}>
                <Badge word={FATES[op]} /> <Code text={path} />
              </p>
            ))
          }
        </InParts>
      </section>
      <Staying withUnticked shown={{ ...shown, preview: { ...shown.preview, warnings: result.warnings ?? [] } }} />
      {rejected > 0 && <p>Rejected {counted(rejected, 'hold')} of this session.</p>}
      {waiting > 0 && <p class="notice">This session still has {counted(waiting, 'hold')} in the Queue.</p>}
    </>
  );
}
