import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { seeded, sized } from '../../support/soak.ts';
import { ACCOUNTS, sessionRig } from './rig.ts';

const PROGRAM = readFileSync(new URL('random-calls.cjs', import.meta.url), 'utf8');
const WORKERS = ['one', 'two', 'three'];
const SETUP = `for w in ${WORKERS.join(' ')}; do mkdir -p $w/top $w/a/b; echo c > $w/c; echo d > $w/a/d; ln -s a $w/b; done`;
const FIND = `find ${WORKERS.join(' ')}`;
const TREE = `${FIND} -printf '%p %y %m %l\\n' | sort; ${FIND} -type f -print0 | sort -z | xargs -0r cksum`;

describe.each(ACCOUNTS)('for $who,', ({ user }) => {
  const rig = sessionRig({ user });

  test('random calls of three processes give what they give in a plain folder, and an undo takes all of them back', {
    timeout: sized(120_000, 3_600_000),
  }, async () => {
    const random = seeded();
    for (let run = 0; run < sized(2, 60); run++) {
      const p = await rig.project({ files: { 'calls.cjs': PROGRAM }, setup: SETUP });
      const start = (name) => `node calls.cjs ${name} ${1 + Math.floor(random() * 2 ** 30)} 1200 > $out/${name} &`;
      const script = `out=$(mktemp -d); ${WORKERS.map(start).join(' ')} wait; cat $out/*; rm -r $out`;
      const before = p.person(TREE);
      const bare = (source) => p.person(`cd "$PWD-plain"; ${source}`);
      p.person('cp -a . "$PWD-plain"');

      const { code, stdout, stderr } = await p.wrap(script);
      expect(code, stderr).toBe(0);
      const [lines, expected] = [stdout.split('\n'), bare(script).split('\n')];
      const first = expected.findIndex((line, index) => line !== lines[index]);
      expect(lines[first], script).toBe(expected[first]);
      expect(p.person(TREE), script).toBe(bare(TREE));
      expect(await p.undoSession(), `${script}\n${stderr}`).toBe('undone');
      expect(p.person(TREE), script).toBe(before);
    }
  });
});
