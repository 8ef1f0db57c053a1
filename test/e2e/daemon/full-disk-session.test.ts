import { execFileSync } from 'node:child_process';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { setUp } from '../../support/daemon.ts';

test('on a full disk no file is changed unkept, and wrap says so and fails', async () => {
  const before = ({ home }) => void execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=8m,mode=700', 'none', home]);
  const site = await setUp({ files: { big: 'x'.repeat(1 << 20) }, before });
  onTestFinished(() => void execFileSync('umount', ['-l', site.home]));
  await site.start();
  const script = 'echo work > new; touch ready; until [ -e full ]; do sleep 0.02; done; echo x > big; echo last >> new';
  const running = site.cli(['wrap', '--', 'bash', '-c', `${script}; true`]);
  await expect.poll(() => site.has('ready')).toBe(true);
  mkdirSync(join(site.home, 'filler'));
  expect(() => writeFileSync(join(site.home, 'filler/a'), Buffer.alloc(9 << 20))).toThrow('ENOSPC');
  site.write({ full: '' });
  const { code, stderr } = await running;
  expect([code === 0, stderr]).toEqual([false, expect.stringMatching(/bailiff: .*(full|space)/)]);
  expect(site.read('big')).toHaveLength(1 << 20);

  rmSync(join(site.home, 'filler'), { recursive: true });
  await site.stop();
  await site.start();
  expect(JSON.stringify((await site.entries()).filter(({ type }) => type === 'outcome'))).toContain('"new"');
});
