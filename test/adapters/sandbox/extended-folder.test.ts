import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { scratch } from '../../support/scratch.ts';

const PROGRAM = new URL('extend-folder.mjs', import.meta.url).pathname;
const FILES = { 'e tc/hosts': 'image\n', 'e tc/ssl/cert': 'cert\n', 'new/host/settings': 'own\n', mounted: 'live\n' };
const LOOK = `cat new/hosts new/ssl/cert new/host/settings; readlink new/link
  { echo x > new/hosts; } 2>/dev/null || echo read-only; grep -c " $PWD/new" /proc/self/mountinfo`;

function seenAfter(setUp) {
  const line = `ln -s ../elsewhere 'e tc/link'; ${setUp}; "$0" "$1" "$PWD/e tc" "$PWD/new"; ${LOOK}`;
  const options = { cwd: scratch(FILES), encoding: 'utf8' };
  return execFileSync('unshare', ['-rm', 'bash', '-ec', line, process.execPath, PROGRAM], options);
}

test('a system folder gets further entries by one mount', () => {
  expect(seenAfter('true')).toBe('image\ncert\nown\n../elsewhere\nread-only\n1\n');
});

// A container has such mounts in /etc, and an overlay would show the image's files in their place.
test('what is mounted in the folder shows too', () => {
  expect(seenAfter("mount --bind mounted 'e tc/hosts'")).toBe('live\ncert\nown\n../elsewhere\nread-only\n2\n');
});
