import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { copyContent, copyContentSync } from '../../../adapters/paths/copy-content.ts';
import { scratch } from '../../support/scratch.ts';

function filesWith(content) {
  const folder = scratch();
  const [from, to] = [join(folder, 'from'), join(folder, 'to')];
  writeFileSync(from, content);
  const source = openSync(from, 'r');
  onTestFinished(() => closeSync(source));
  return { from, to, source };
}

describe.each([copyContent, copyContentSync])('%o', (copy) => {
  test.each([0, 1, 20_000, 256 * 1024, 1_000_001])('copies %d bytes', async (size) => {
    const content = randomBytes(size);
    const { to, source } = filesWith(content);
    await copy(source, to);
    expect(readFileSync(to).equals(content)).toBe(true);
  });

  test.each([1, 20_000])('leaves a file that is there already, when it has %d bytes to copy', async (size) => {
    const { to, source } = filesWith(randomBytes(size));
    writeFileSync(to, 'kept');
    await expect(async () => copy(source, to)).rejects.toMatchObject({ code: 'EEXIST' });
    expect(readFileSync(to, 'utf8')).toBe('kept');
  });

  test('ends although its source is cut short meanwhile', async () => {
    const { from, to, source } = filesWith('');
    truncateSync(from, 1 << 30);
    const editor = spawn('sh', ['-c', 'echo; until [ -s "$1" ]; do :; done; : > "$0"', from, to]);
    onTestFinished(() => void editor.kill('SIGKILL'));
    await once(editor.stdout, 'data');
    await copy(source, to);
    expect(statSync(to).size).toBeGreaterThan(0);
  });
});
