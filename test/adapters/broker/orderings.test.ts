// The guard, the journal and the files are real. The daemon's answers are scripted, so that a test can act at the exact
// moment between a verdict and its change.
import {
  closeSync,
  constants,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { Entries } from '../../../adapters/broker/entries.ts';
import { Files } from '../../../adapters/broker/files.ts';
import { Guard } from '../../../adapters/broker/guard.ts';
import { Journal } from '../../../adapters/broker/journal.ts';
import { Kernel } from '../../../adapters/broker/kernel.ts';
import { OpenFiles } from '../../../adapters/broker/open-files.ts';
import { Pacing } from '../../../adapters/broker/pacing.ts';
import { PrivateFiles } from '../../../adapters/broker/private-files.ts';
import { Tree } from '../../../adapters/broker/tree.ts';
import { Inotify } from '../../../adapters/system/inotify.ts';
import { loadLibc } from '../../../adapters/system/libc.ts';
import { readRound } from '../../../adapters/workspace/journal/read.ts';
import { scratch, writeTree } from '../../support/scratch.ts';

const libc = loadLibc();
const caller = { umask: process.umask(), program: 'test', git: undefined, proc: '/proc/self' };

/** A path with `guarded` in it is judged by its content, and `onVerdict` runs just before that is allowed. */
function brokerOn(files, onVerdict = (_judged) => {}) {
  const top = scratch();
  const [root, journalFolder] = [join(top, 'root'), join(top, 'journal')];
  writeTree(root, files);
  mkdirSync(journalFolder);
  const isPlain = (path) => !path.includes('guarded');
  const ask = ({ changes, isComplete }) => {
    if (!isComplete) return { verdict: 'guarded', paths: changes.map(({ path }) => path) };
    const placed = changes.filter(({ after }) => after?.type === 'file');
    onVerdict(placed.map(({ slot }) => readFileSync(`${journalFolder}/new-${slot}`, 'utf8')));
    return {
      verdict: 'allow',
      allowed: Object.fromEntries(placed.map(({ path, slot }) => [path, { file: `new-${slot}` }])),
    };
  };
  const [kernel, inotify] = [new Kernel(libc), new Inotify(libc)];
  onTestFinished(() => inotify.close());
  const tree = new Tree(kernel, { roots: { root }, account: { uid: process.getuid(), gid: process.getgid() } });
  const isOpen = (inode) => openFiles.has(inode);
  const journal = new Journal({
    kernel,
    tree,
    folder: journalFolder,
    maxKeptBytes: 1 << 20,
    link: () => false,
    isOpen,
  });
  const openFiles = new OpenFiles(kernel, tree, journal, inotify);
  const deps = {
    kernel,
    tree,
    journal,
    openFiles,
    journalFolder,
    daemon: { isPlain, ask, notice() {}, namesChanged() {} },
  };
  const guard = new Guard(deps);
  const privateFiles = new PrivateFiles(deps, guard, inotify);
  const opener = new Files(deps, guard, privateFiles);
  return {
    top,
    journalFolder,
    guard,
    journal,
    pacing: new Pacing(journal, { asked: 0 }),
    files: opener,
    entries: new Entries(deps, guard, privateFiles, opener),
    at: (path) => tree.placeAt(path),
    path: (path) => join(root, path),
    read: (path) => readFileSync(join(root, path), 'utf8'),
    /** What a daemon would find if the broker died now. */
    steps: async () => (await readRound({ root }, journalFolder, 0)).steps,
  };
}

test.each([
  ['file', 'source/a', 'guarded', 'guarded'],
  ['folder', 'source', 'guarded', 'guarded/a'],
])(
  'a %s that gets a guarded name has what was judged, whatever is written to it then or later',
  (_, from, to, file) => {
    let judged;
    const broker = brokerOn({ 'source/a': 'good' }, (contents) => {
      judged = contents;
      writeSync(kept, 'evil', 0);
    });
    const kept = openSync(broker.path('source/a'), 'r+');
    const source = broker.at(from);
    broker.entries.rename(caller, { ...source, view: source.folder }, broker.at(to), 0);
    writeSync(kept, 'late', 0);
    closeSync(kept);
    expect([judged, broker.read(file)]).toEqual([['good'], 'good']);
  },
);

test('a folder that becomes a link after its verdict leads the change nowhere else', () => {
  const broker = brokerOn({ a: 'new', 'd/other': '' }, () => {
    renameSync(broker.path('d'), broker.path('moved'));
    symlinkSync(join(broker.top, 'outside'), broker.path('d'));
  });
  mkdirSync(join(broker.top, 'outside'));
  broker.entries.rename(caller, broker.at('a'), broker.at('d/guarded'), 0);
  expect([readdirSync(join(broker.top, 'outside')), broker.read('moved/guarded')]).toEqual([[], 'new']);
});

test('the old content and its row are in the journal before the change is made', async () => {
  const broker = brokerOn({ a: 'old' });
  const place = broker.at('a');
  const before = { path: 'a', type: 'file', size: 3 };
  let kept;
  broker.guard.journaled([{ path: 'a', place, before, after: null, use: 'removes' }], () => {
    kept = readdirSync(broker.journalFolder).map((name) => readFileSync(join(broker.journalFolder, name), 'utf8'));
  });
  expect(kept).toEqual(['old', expect.stringContaining('"path":"a"')]);
});

test('a change whose old content cannot be kept is not made', () => {
  const broker = brokerOn({ a: 'old' });
  rmSync(broker.journalFolder, { recursive: true });
  expect(() => broker.entries.remove(caller, broker.at('a'), 0)).toThrow('ENOENT');
  expect(broker.read('a')).toBe('old');
});

test("the person's save between two changes of the session is kept as a version of its own", async () => {
  const broker = brokerOn({ a: 'first', b: 'session' });
  broker.entries.rename(caller, broker.at('b'), broker.at('a'), 0);
  writeFileSync(broker.path('a'), 'the person');
  broker.entries.remove(caller, broker.at('a'), 0);
  const steps = (await broker.steps()).filter(({ path }) => path === 'a');
  expect(steps.map(({ old }) => readFileSync(old, 'utf8'))).toEqual(['first', 'the person']);
});

test('what was written to a file that is open at a crash belongs to its step', async () => {
  const broker = brokerOn({ a: 'old' });
  const { file } = broker.files.open(caller, broker.at('a'), 1, 0);
  writeSync(file, 'longer');
  closeSync(file);
  expect(await broker.steps()).toMatchObject([{ path: 'a', before: { size: 3 }, after: { size: 6 } }]);
});

test('a change is found after a crash at once, and a moment later what the person does next is left out of it', async () => {
  const broker = brokerOn({ a: 'old' });
  broker.entries.remove(caller, broker.at('a'), 0);
  const removal = [{ path: 'a', before: { size: 3 }, after: undefined }];
  expect(await broker.steps()).toMatchObject(removal);
  await setTimeout(broker.pacing.look() + 2);
  broker.pacing.look();
  writeFileSync(broker.path('a'), 'the person');
  expect(await broker.steps()).toMatchObject(removal);
});

test('a crash during a further change to a path finds what that left', async () => {
  const broker = brokerOn({ a: 'old', b: 'longer' });
  closeSync(broker.files.open(caller, broker.at('a'), 1, 0).file);
  broker.journal.flush();
  broker.entries.rename(caller, broker.at('b'), broker.at('a'), 0);
  expect(await broker.steps()).toMatchObject([
    { path: 'a', before: { size: 3 }, after: { size: 6 } },
    { path: 'b', after: undefined },
  ]);
});

test("the person's save is not taken for the result of the step before it", async () => {
  const broker = brokerOn({ a: 'first' });
  broker.entries.remove(caller, broker.at('a'), 0);
  writeFileSync(broker.path('a'), 'the person');
  closeSync(broker.files.open(caller, broker.at('a'), 1 | constants.O_TRUNC, 0).file);
  expect(await broker.steps()).toMatchObject([
    { before: { size: 5 }, after: undefined },
    { before: { size: 10 }, after: { size: 0 } },
  ]);
});
