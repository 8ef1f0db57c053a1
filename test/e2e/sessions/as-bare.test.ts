import { describe, expect, test } from 'vitest';
import { seeded, sized } from '../../support/soak.ts';
import { ACCOUNTS, sessionRig } from './rig.ts';

const SETUP = 'mkdir -p a/c b node_modules; for d in . a a/c b node_modules; do echo $d | tee $d/x > $d/y; done';
const FIND = "find . -mindepth 1 ! -name bailiff.yaml ! -name '*.ask'";
const TREE = `${FIND} -printf '%p %y %m %l\\n' | sort; ${FIND} -type f | sort | xargs -r cksum`;
const POLICY = {
  rules: [
    { id: 'all', decision: 'allow', read: ['**'], write: ['**'], run: ['*'] },
    { id: 'forbidden', decision: 'deny', write: ['*.bad'] },
    { id: 'asked', decision: 'hold', write: ['*.ask'] },
  ],
};

/** One or two operations on what the tree has now, so that most succeed. Each prints its exit code. */
function operations(pick, text, files, folders) {
  const [file, folder] = [() => pick(files) ?? 'x', () => pick(folders) ?? 'a'];
  const newName = (names) => `${pick(['.', ...folders])}/${pick(names)}`;
  const [newFile, newFolder] = [() => newName(['x', 'y', 'z']), () => newName(['a', 'b', 'c'])];
  const any = () =>
    pick([
      () => `echo ${text} >> ${file()}`,
      () => `echo ${text} >> ${file()}`,
      () => `echo ${text} > ${newFile()}`,
      () => `sed -i 's/$/${text}/' ${file()}`,
      () => `mv -T ${file()} ${newFile()}`,
      () => `f=${file()}; mv -T $f ${newFile()}; echo ${text} > $f`,
      () => `cp -p ${file()} ${newFile()}`,
      () => `rm ${file()}`,
      () => `touch ${file()}`,
      () => `cat ${file()} ${newFile()}`,
      () => `chmod ${pick(['600', '755'])} ${file()}`,
      () => `ln -sfT nowhere/${text} ${newName(['link'])}`,
      () => `mkdir ${newFolder()}`,
      () => `mv -T ${folder()} ${newFolder()}`,
      () => `d=${folder()}; rm -r $d; mkdir $d; echo ${text} > $d/x`,
      () => `cp -aT ${folder()} copy`,
    ])();
  return Array.from({ length: pick([1, 2]) }, () => `{ ${any()}; } 2>/dev/null; echo $?`).join('; ');
}

describe.each(ACCOUNTS)('for $who,', ({ user }) => {
  const rig = sessionRig({ user });

  test('sessions, single commands and the person take turns, and each does what it does in a plain folder', {
    timeout: sized(240_000, 3_600_000),
  }, async () => {
    const random = seeded();
    const pick = (choices) => choices[Math.floor(random() * choices.length)];
    const p = await rig.project({ policy: POLICY, setup: SETUP });
    p.person(`mkdir ../plain; cd ../plain; ${SETUP}`);
    const bare = (source) => p.person(`cd ../plain; ${source}`);
    const list = (type) => bare(`${FIND} -type ${type} | sort`).split('\n').filter(Boolean);
    const story = [];

    for (let step = 0; step < sized(80, 1500); step++) {
      const source = operations(pick, `text-${step}`, list('f'), list('d'));
      const who = pick(['person', 'person', 'person', 'main', 'main', 'other', 'single', 'denied', 'held', 'undone']);
      story.push(`${who}: ${source}`);
      const told = story.slice(-30).join('\n');
      if (who === 'person') expect(p.person(source), told).toBe(bare(source));
      else if (who === 'denied') expect((await p.run(`${source}; echo > x.bad`)).status, told).toBe('denied');
      else if (who === 'held') {
        const { id } = await p.run(`${source}; echo ${step} > x.ask`);
        await rig.operator.call('approve', { id });
        bare(source);
      } else if (who === 'undone') {
        const { id } = await p.run(`${source}; echo ${step} > undone`);
        expect(await rig.operator.undo(id), told).toMatchObject({ status: 'completed', error: null });
      } else {
        const { output, error, warnings } = await p.run(source, { shell: who === 'single' ? undefined : who });
        const unexpected = warnings?.find(({ code }) => code !== 'HOLD_APPROVED');
        expect({ stdout: output.stdout, error, unexpected }, told).toEqual({ stdout: bare(source), error: null });
      }
      expect(p.person(TREE), told).toBe(bare(TREE));
      if (random() < 0.2) expect(await p.out(TREE), told).toBe(bare(TREE));
    }
  });
});
