import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { seeded, sized } from '../../support/soak.ts';
import { ACCOUNTS, sessionRig } from './rig.ts';

const TREE = "find . -mindepth 1 -printf '%p %y %m %l\\n' | sort; find . -type f | sort | xargs cksum";
const FOLDERS = ['a', 'b', 'a/c', 'b/c'];
const POLICY = {
  rules: [
    { id: 'all', decision: 'allow', read: ['**'], write: ['**'], run: ['*'] },
    { id: 'forbidden', decision: 'deny', write: ['**/*.bad'] },
  ],
};

/** Random file operations, each of which writes text that no other does. */
function operations(random) {
  let count = 0;
  const pick = (choices) => choices[Math.floor(random() * choices.length)];
  const file = () => `${pick(['.', ...FOLDERS])}/${pick(['x', 'y', 'z'])}`;
  const write = (path, how = '>') => `mkdir -p $(dirname ${path}); echo text-${++count} ${how} ${path}`;
  const any = () =>
    pick([
      () => write(file()),
      () => write(file()),
      () => write(file(), '>>'),
      () => `${write('swap')}; mv -T swap ${file()}; rm -f swap`,
      () => `rm -rf ${file()}`,
      () => `mv -T ${file()} ${file()}`,
      () => `chmod ${pick(['700', '755'])} ${file()}`,
      () => `rm -rf ${pick(FOLDERS)}`,
      () => `mv -T ${pick(FOLDERS)} ${pick(FOLDERS)}`,
      () => `f=${pick(FOLDERS)}; rm -rf $f; ${write('$f/x')}`,
      () => `f=${file()}; rm -rf $f; ${write('$f/inner')}`,
    ])();
  const some = () => `{ ${Array.from({ length: 1 + Math.floor(random() * 3) }, any).join('; ')}; } 2>/dev/null`;
  return {
    some,
    forbidden: () => `{ ${write(`${pick(FOLDERS)}/f.bad`)}; } 2>/dev/null; echo x > top.bad`,
    file,
    write,
  };
}

describe.each(ACCOUNTS)('a lasting shell and the person, for $who,', ({ user }) => {
  const rig = sessionRig({ user });

  test('see one tree, which never has forbidden content and never loses an edit of the person', {
    timeout: sized(240_000, 3_600_000),
  }, async () => {
    const random = seeded();
    const ops = operations(random);
    const p = await rig.project({ policy: POLICY, files: { x: 'x', 'a/y': 'y', 'a/c/z': 'z' } });
    const forbidden = new Set();
    const lookForForbidden = () => {
      try {
        for (const name of readdirSync(p.root, { recursive: true })) if (name.endsWith('.bad')) forbidden.add(name);
      } catch {
        // A folder went while it was listed.
      }
    };
    const watching = setInterval(lookForForbidden, 5);
    onTestFinished(() => clearInterval(watching));
    const seen = new Set();

    for (let step = 0; step < sized(70, 1500); step++) {
      const [kind, mine, theirs] = [step % 30 === 29 ? 1 : random() * 0.99, ops.some(), ops.some()];
      const story = `step ${step}\nagent: ${mine}\nperson: ${theirs}`;
      const before = p.person(TREE);
      const personsTree = () => p.person(`${theirs}; ${TREE}`);
      if (kind < 0.3) {
        const made = await p.out(`${mine}; ${TREE}`);
        expect(p.person(TREE), story).toBe(made);
      } else if (kind < 0.55) {
        const made = personsTree();
        expect(await p.out(TREE), story).toBe(made);
        expect(p.person(TREE), story).toBe(made);
      } else if (kind < 0.7) {
        expect((await p.run(`${mine}; ${ops.forbidden()}`)).status, story).toBe('denied');
        expect(p.person(TREE), story).toBe(before);
      } else if (kind < 1) {
        const [path, text] = [ops.file(), `person-${step}`];
        const edit = () =>
          p.person(`${theirs}; rm -rf ${path}; mkdir -p $(dirname ${path}); echo ${text} > ${path}; touch go`);
        const result = await p.run(`${mine}; echo ready; until [ -e go ]; do sleep 0.01; done`, {}, { onOutput: edit });
        seen.add(result.error?.code ?? result.status);
        expect(readFileSync(join(p.root, path), 'utf8'), story).toBe(`${text}\n`);
        p.person('rm go');
      } else {
        const kill = () => rig.site.process.kill('SIGKILL');
        const lost = `${mine}; ${ops.forbidden()}; echo ${step} > unsettled; echo ready; sleep 60`;
        const doomed = await rig.site.connect({ workspace: p.root });
        const running = doomed.runShell({ command: lost, shell: 'main' }, { onOutput: kill }).catch(() => {});
        await rig.site.exited;
        doomed.close();
        await running;
        await rig.site.start();
        expect(await p.holds(), story).toEqual([]);
        expect(JSON.stringify((await p.outcomes()).slice(-3)), story).toContain('unsettled');
        p.person('rm unsettled');
      }
      const after = await p.run(TREE);
      expect(after.output.stdout, story).toBe(p.person(TREE));
      expect(after.changes, story).toEqual([]);
    }
    expect([...forbidden]).toEqual([]);
    expect([...seen].sort()).toEqual(['completed']);
  });
});
