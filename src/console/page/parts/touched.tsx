import { toolFolderOf } from '../../../protocol/folded.ts';
import type { Change } from '../../../protocol/result.ts';
import { Code, counted } from './text.tsx';

const SIGNS = { create: ['allow', '+'], modify: ['hold', '~'], delete: ['deny', '−'] } as const;

interface Props {
  /** The first few, with those in the folders of tools last. */
  readonly changes: readonly Change[];
  readonly count: number;
  /** They were never made, or have been taken back. */
  readonly isStruck?: boolean;
}

/** Names a few files, and counts the rest. */
export function Touched({ changes, count, isStruck }: Props) {
  if (changes.length === 0) return null;
  const named = changes.filter(({ path }) => toolFolderOf(path) === undefined);
  const folders = [...new Set(changes.flatMap(({ path }) => toolFolderOf(path) ?? []))];
  const rest = count - named.length;
  return (
    <span class={isStruck ? 'touched struck' : 'touched'}>
      {named.map(({ op, path }, at) => (
        <span key={at} title={op}>
          <b class={SIGNS[op][0]}>{SIGNS[op][1]}</b>
          <Code text={path} />
        </span>
      ))}
      {rest > 0 && (
        <span class="soft">
          {folders.length > 0
            ? `${counted(rest, 'change')} in ${folders.map((path) => `${path}/`).join(', ')}`
            : `and ${rest.toLocaleString()} more`}
        </span>
      )}
    </span>
  );
}
