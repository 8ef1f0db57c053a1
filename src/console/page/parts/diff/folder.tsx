import type { ComponentChildren } from 'preact';
import { useState } from 'preact/hooks';
import type { FoldedFolder } from '../../../../protocol/folded.ts';
import { Code, counted } from '../text.tsx';

/** What only tools write in. Its children are not drawn, and so not asked for, until it is opened. */
export function Folder({ folder, children }: { folder: FoldedFolder; children: ComponentChildren }) {
  const [isOpen, setIsOpen] = useState(false);
  return (
    <section class="diff folder">
      <div class="heading">
        <button type="button" class="fold" aria-expanded={isOpen} onClick={() => setIsOpen(!isOpen)}>
          <Code text={folder.path} />
          <span class="soft">{counted(folder.change_count, 'change')} that tools made</span>
        </button>
      </div>
      {isOpen && <div class="inset">{children}</div>}
    </section>
  );
}
