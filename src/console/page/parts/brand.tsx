import type { ComponentChildren } from 'preact';

export const FILES = '/console/files/console/page';

export function Brand() {
  return (
    <span class="brand">
      <img src={`${FILES}/mark.svg`} alt="" width={24} height={24} />
      Bailiff
    </span>
  );
}

/** A page of one card, without the frame. */
export function Alone({ children }: { children: ComponentChildren }) {
  return (
    <main class="narrow">
      <section class="card">
        <Brand />
        {children}
      </section>
    </main>
  );
}
