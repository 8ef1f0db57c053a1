import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { IN, Inotify } from '../../../adapters/system/inotify.ts';
import { InputSignal } from '../../../adapters/system/input-signal.ts';
import { loadLibc } from '../../../adapters/system/libc.ts';
import { scratch } from '../../support/scratch.ts';

test('a file event wakes whoever waits, once for each wait', async () => {
  const [libc, folder] = [loadLibc(), scratch({})];
  const inotify = new Inotify(libc);
  inotify.watch(folder, IN.CREATE);
  const wait = new InputSignal(libc).open([inotify.descriptor]);
  let wakes = 0;
  for (const round of [1, 2]) {
    expect(wait.next(() => wakes++)).toBe(true);
    for (const name of ['a', 'b']) writeFileSync(join(folder, `${name}${round}`), '');
    await expect.poll(() => wakes).toBe(round);
    inotify.drain(() => {});
  }
  wait.close();
  inotify.close();
  expect(process.listenerCount('SIGURG')).toBe(0);
});
