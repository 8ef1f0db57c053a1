import { execFileSync } from 'node:child_process';
import { closeSync, lstatSync, openSync, symlinkSync, truncateSync, utimesSync, writeFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { Kernel } from '../../../adapters/broker/kernel.ts';
import { encodeName } from '../../../adapters/paths/names.ts';
import { loadLibc } from '../../../adapters/system/libc.ts';
import { scratch } from '../../support/scratch.ts';

const kernel = new Kernel(loadLibc());

function opened(path) {
  const descriptor = openSync(path, 'r');
  onTestFinished(() => closeSync(descriptor));
  return descriptor;
}

function figuresOf(path) {
  const { dev, ino, mode, nlink, uid, gid, size, mtimeMs, ctimeMs } = lstatSync(encodeName(path));
  return { dev, ino, mode, nlink, uid, gid, size, mtimeMs, ctimeMs };
}

// The daemon compares what the broker wrote down with what Node.js finds, and takes any difference for the person's edit.
test('the broker finds exactly the figures that Node.js does', () => {
  const top = scratch();
  const notText = 'caf\udce9';
  for (const name of ['plain', 'huge', 'late', 'early', notText]) writeFileSync(encodeName(`${top}/${name}`), 'x');
  truncateSync(`${top}/huge`, 5 * 2 ** 30 + 1);
  utimesSync(`${top}/late`, 0, 5_000_000_000.123456);
  execFileSync('touch', ['-d', '1960-01-01 00:00:00.123456789', `${top}/early`]);
  symlinkSync('nowhere', `${top}/link`);
  const folder = opened(top);
  for (const name of ['plain', 'huge', 'late', 'early', notText, 'link', '.'])
    expect(kernel.statusAt(folder, name), name).toEqual(figuresOf(`${top}/${name}`));
  for (const path of [`${top}/plain`, '/dev/null', '/proc/version'])
    expect(kernel.status(opened(path)), path).toEqual(figuresOf(path));
});

test('only a name that is not there has no status, and any other failure throws', () => {
  const folder = opened(scratch({ file: '' }));
  expect(kernel.statusAt(folder, 'absent')).toBeUndefined();
  expect(() => kernel.statusAt(folder, 'file/below')).toThrow('ENOTDIR');
  expect(() => kernel.statusAt(folder, 'n'.repeat(300))).toThrow('ENAMETOOLONG');
});
