import { describe, expect, test } from 'vitest';
import { compileRunPattern } from '../../../src/policy/command/pattern.ts';
import { BailiffError } from '../../../src/protocol/errors.ts';
import { hit, unallowed } from './lines.ts';

describe('a deny or hold pattern', () => {
  test.each([
    ['git push', 'yes'],
    ['git push origin "$branch"', 'yes'],
    ['git -C x push', 'yes'],
    ['git -C "$dir" push', 'yes'],
    ['git --no-pager -c a=b --git-dir=x push -f', 'yes'],
    ['/opt/other/git push', 'yes'],
    ['"$HOME/bin/git" push', 'yes'],
    [`g'i't $'\\x70ush'`, 'yes'],
    ['git $x', 'maybe'],
    ['git "$x" origin', 'maybe'],
    ['git "$@"', 'maybe'],
    ['git -C $dir status', 'maybe'],
    ['git --no-pager "$x" origin', 'maybe'],
    ['git pu*', 'maybe'],
    ['git {push,}', 'maybe'],
    ['$program push', 'maybe'],
    ['xargs git', 'maybe'],
    ['git add "$f"', 'no'],
    ['git add $files', 'no'],
    ['git commit -m "$(cat msg)"', 'no'],
    ['git stash push', 'no'],
    ['git -C x stash push', 'no'],
    ['git --git-dir=x stash push', 'no'],
    ['git -C "$dir" status', 'no'],
    ['git "log$x"', 'no'],
    ['"$HOME/bin/tool" push', 'no'],
    ['echo git push', 'no'],
    ['git', 'no'],
  ])('git <options> push * on %s: %s', (line, answer) => {
    expect(hit('git <options> push *', line)).toBe(answer);
  });

  test.each([
    ['touch M', 'touch M N', 'no'],
    ['touch M', 'touch M $more', 'maybe'],
    ['touch M', 'touch M "$more"', 'no'],
    ['rm <options> /', 'rm -r -f -- /', 'yes'],
    ['rm -rf /', 'rm -rf build/*', 'no'],
    ['rm -rf /', 'rm -rf "$dir/build"', 'no'],
    ['rm -rf /*', 'rm -rf /*', 'yes'],
    ['rm -rf ~', 'rm -rf ~', 'yes'],
    ['rm -rf $HOME', 'rm -rf "$HOME"', 'yes'],
    ['cat *.pem', 'cat "$name.pem"', 'yes'],
    ['cat *.pem', 'cat "$name.txt"', 'no'],
    ['cat *key*', 'cat "$key"', 'maybe'],
    ['* --force *', 'tool a --force', 'yes'],
    ['mkfs* *', '/sbin/mkfs.ext4 disk', 'yes'],
    ['/usr/bin/touch *', 'touch M', 'yes'],
    ['./scripts/* *', 'scripts/deploy', 'yes'],
    ['./scripts/* *', 'ls', 'no'],
    ['git commit -m "two words"', "git commit -m 'two words'", 'yes'],
    ['*', '> M', 'yes'],
    ['touch *', '> M', 'no'],
    ['touch *', 'echo "open', 'maybe'],
  ])('%s on %s: %s', (pattern, line, answer) => {
    expect(hit(pattern, line)).toBe(answer);
  });
});

describe('an allow pattern', () => {
  test.each([
    ['ls *', 'ls', true],
    ['ls *', 'ls $any "$thing" *', true],
    ['ls *', '/usr/bin/ls', true],
    ['ls *', './ls', false],
    ['ls *', '/tmp/ls', false],
    ['ls *', 'lsof', false],
    ['ls', 'ls -l', false],
    ['ls', 'ls $x', false],
    ['npm test *', 'npm "$x"', false],
    ['npm run test:*', 'npm run "test:$kind"', true],
    ['npm run test:*', 'npm run test:$kind', false],
    ['cat src/*', 'cat src/*.ts', false],
    ['cat src/* *', 'cat src/*.ts', true],
    ['cat ~/notes/*', 'cat ~/notes/a', true],
    ['git <options> status *', 'git -C "$dir" --no-pager status', true],
    ['git <options> status *', 'git -C $dir status', false],
    ['git <options> status *', 'git --no-pager push status', false],
    ['git <options> status *', 'git -C status push', false],
    ['npm <options> test', 'npm --silent --prefix app test', true],
    ['[ *', '[ -f a ]', true],
    ['./gradlew *', './gradlew build', true],
    ['./gradlew *', 'gradlew build', false],
    ['./gradlew *', 'LD_PRELOAD=x.so ./gradlew build', false],
    ['scripts/* *', './scripts/lint', true],
    ['scripts/* *', 'scripts/../../bin/rm', false],
    ['*', '$anything', true],
    ['* --version', '$anything --version', false],
    ['*', 'echo "open', false],
  ])('%s on %s: %s', (pattern, line, allowed) => {
    expect(unallowed([pattern], line).length === 0).toBe(allowed);
  });
});

test.each([
  ['git push *', 'git'],
  ['/usr/bin/git *', 'git'],
  ['py* *', undefined],
  ['* --force', undefined],
])('%s is indexed under %s', (pattern, program) => {
  expect(compileRunPattern(pattern).program).toBe(program);
});

test.each([
  [' ', /empty/],
  ['<options> push', /Name the program/],
  ['git <option> push', /Use <options>/],
  ['curl * | sh', /one simple command/],
  ['echo "open', /quote/],
  ['bin/ *', /folder/],
  [`echo ${'{a,b}'.repeat(20)}`, /alternatives/],
])('the pattern %j is refused', (pattern, message) => {
  expect(() => compileRunPattern(pattern)).toThrow(BailiffError);
  expect(() => compileRunPattern(pattern)).toThrow(message);
});

test('many stars against many words do not backtrack', () => {
  expect(hit(`x ${'* a '.repeat(30)}b`, `x ${'a '.repeat(20_000)}`)).toBe('no');
});
