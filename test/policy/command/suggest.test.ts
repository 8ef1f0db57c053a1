import { expect, test } from 'vitest';
import { suggestPattern } from '../../../src/policy/command/suggest.ts';
import { commandsOf } from './lines.ts';

test.each([
  ["sh -c 'wc -l a.txt'", ['wc *']],
  ['timeout 5 /usr/bin/ls -l | head', ['ls *', 'head *']],
  ['git status --short', ['git status *']],
  ['git -C x status', ['git -C x status']],
  ['npm run build -- --watch', ['npm run build *']],
  ['gh pr view 3', ['gh pr view *']],
  ['./gradlew build', ['./gradlew *']],
  ['sh job.sh now', ['sh job.sh *']],
  ['python3 -m pytest -q', ['python3 -m pytest *']],
  ["node -e 'a(1, 2)'", ["node -e 'a(1, 2)'"]],
  ['npx node x.js', ['npx node x.js']],
  ['sudo ls', ['sudo ls', 'ls *']],
  ['rm -rf build', ['rm -rf build']],
  [`rm "it's here"`, [`rm 'it'"'"'s here'`]],
  ['rm -rf "$dir"', []],
  ["rm '*'", []],
  ['PATH=bin ls', []],
  ['$x', []],
  ['> M', []],
])('%s suggests %j', (line, patterns) => {
  expect(commandsOf(line).flatMap((command) => suggestPattern(command) ?? [])).toEqual(patterns);
});
