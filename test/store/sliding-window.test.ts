import fc from 'fast-check';
import { expect, test } from 'vitest';
import { slidingWindow } from '../../src/store/sliding-window.ts';

test('it admits exactly when fewer than the limit were admitted in the last window', () =>
  fc.assert(
    fc.asyncProperty(
      fc.integer({ min: 1, max: 6 }),
      fc.array(fc.nat(60), { maxLength: 200, size: 'max' }),
      async (count, gaps) => {
        let now = 0;
        const quota = slidingWindow({ count, windowMs: 100 }, () => now);
        const admitted = [];
        for (const gap of gaps) {
          now += gap;
          const inWindow = admitted.filter((at) => at > now - 100);
          expect(await quota.take('a')).toBe(inWindow.length < count ? 0 : inWindow[0] + 100 - now);
          if (inWindow.length < count) admitted.push(now);
        }
        expect(await quota.peek('another')).toBe(0);
      },
    ),
  ));
