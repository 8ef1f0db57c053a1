import { useLayoutEffect, useState } from 'preact/hooks';

/** Whether a list and its chosen item fit side by side. The style sheets change at the same width. */
export function useIsWide(): boolean {
  const [narrow] = useState(() => matchMedia('(max-width: 50rem)'));
  const [isWide, setIsWide] = useState(!narrow.matches);
  useLayoutEffect(() => {
    const follow = (): void => setIsWide(!narrow.matches);
    narrow.addEventListener('change', follow);
    return () => narrow.removeEventListener('change', follow);
  }, [narrow]);
  return isWide;
}
