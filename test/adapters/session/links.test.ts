// A session works on while its changes are copied, so a list of them can have a file below what was a link a moment before.
import { mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { fillFromDraft } from '../../../adapters/session/draft/copy-out.ts';
import { Restorer } from '../../../adapters/session/draft/hidden-files.ts';
import { Trees } from '../../../adapters/session/draft/trees.ts';
import { TakenBack } from '../../../adapters/session/taken-back.ts';
import { undoSettings } from '../../../adapters/workspace/undo/settings.ts';
import { fillFromMoves } from '../../../adapters/workspace/undo/stage-moves.ts';
import { Version } from '../../../adapters/workspace/undo/version.ts';
import { scratch, writeTree } from '../../support/scratch.ts';
import { failure, rig, snapshot } from '../workspace/rig.ts';

/** A draft in which `link` leads out of the workspace, until `swap` makes it a folder with a file at `file`. */
function racingDraft(link, file) {
  const site = rig();
  mkdirSync(join(site.out, 'sub'));
  const root = scratch();
  const trees = new Trees({ real: site.scope.workspace, draft: { root }, upper: { root } });
  onTestFinished(() => trees.close());
  const seen = (path) => ({ path, draft: trees.state('draft', path), real: undefined, by: 'draft' });
  mkdirSync(join(root, link, '..'), { recursive: true });
  symlinkSync(site.out, join(root, link));
  const swap = () => {
    rmSync(join(root, link));
    writeTree(root, { [file]: 'from the session' });
  };
  return { ...site, draft: root, trees, seen, swap, before: snapshot(site.out) };
}

const upTo = (path) => path.split('/').map((_, at, names) => names.slice(0, at + 1).join('/'));
const CASES = [
  ['a', 'a/new'],
  ['a', 'a/sub/new'],
  ['top/a', 'top/a/new'],
];

test.each(CASES)('a round that saw a link at %s and then %s writes nothing through it', async (link, file) => {
  const { changesets, scope, trees, seen, swap, out, before, root } = racingDraft(link, file);
  const earlier = upTo(link).map(seen);
  swap();
  const later = upTo(file).slice(earlier.length);
  const differences = [...earlier, ...later.map(seen)];
  const filled = { copies: new Map(), leftOut: new Set() };
  const restorer = new Restorer(undefined, differences);
  await (await changesets.stage(scope, 'round', fillFromDraft(trees, differences, filled, restorer))).commit();
  expect([snapshot(out), [...filled.leftOut], snapshot(root)[link]]).toEqual([before, later, `-> ${out}`]);
});

test.each(CASES)('what is taken back twice keeps, in the place of a link at %s, the file %s', async (link, file) => {
  const { home, trees, seen, swap, out, before } = racingDraft(link, file);
  const takenBack = new TakenBack(home, undoSettings.parse({}));
  await takenBack.keep('round', trees, [seen(link)], []);
  swap();
  for (const _again of [1, 2]) await takenBack.keep('round', trees, [seen(file)], []);
  expect([snapshot(out), snapshot(takenBack.filesOf('round'))[file]]).toEqual([
    before,
    expect.stringContaining('from the session'),
  ]);
});

test('an undo whose records have a file below a link is refused', async () => {
  const { changesets, scope, seen, swap, out, before, draft } = racingDraft('a', 'a/new');
  const link = new Version(seen('a').draft);
  swap();
  const file = new Version(seen('a/new').draft, () => join(draft, 'a/new'));
  const moves = new Map([link, file].map((target) => [target.state.path, { present: undefined, target }]));
  await expect(changesets.stage(scope, 'undo', fillFromMoves(moves))).rejects.toMatchObject(failure('CONFLICT'));
  expect(snapshot(out)).toEqual(before);
});
