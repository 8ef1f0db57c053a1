import type { ComponentChildren } from 'preact';
import { useState } from 'preact/hooks';
import { Button } from './button.tsx';
import { counted } from './text.tsx';

interface Props<Item> {
  readonly items: readonly Item[];
  readonly size: number;
  readonly noun: string;
  /** So many are drawn whatever has been asked for. */
  readonly atLeast?: number;
  children(shown: readonly Item[]): ComponentChildren;
}

/** Draws a long list a part at a time. The button stays after the last part, so that the focus stays too. */
export function InParts<Item>({ items, size, noun, atLeast = 0, children }: Props<Item>) {
  const [asked, setAsked] = useState(size);
  const count = Math.max(asked, atLeast);
  const left = items.length - count;
  return (
    <>
      {children(items.slice(0, count))}
      {(left > 0 || asked > size) && (
        <Button class="small more" isOff={left <= 0} onClick={() => setAsked(count + size)}>
          {left > 0 ? `Show more (${counted(left, noun)} left)` : 'That is all'}
        </Button>
      )}
    </>
  );
}
