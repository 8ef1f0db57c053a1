import { describe, expect, test } from 'vitest';
import { ACCOUNTS, sessionRig } from './rig.ts';

// Each pair of calls is made at once from two threads. Whichever comes first, a plain folder never answers `EROFS`.
const RACES = `
  const { promises: fs, constants: { O_CREAT, O_RDONLY, O_WRONLY } } = require('fs');
  const open = (path, flags) => fs.open(path, flags).then((file) => file.close());
  const PAIRS = {
    folder: (at) => [fs.mkdir(at + '/new/below'), fs.mkdir(at + '/new')],
    file: (at) => [open(at + '/new/below', 'w'), fs.mkdir(at + '/new')],
    move: (at) => [fs.rename(at + '/old', at + '/new/below'), fs.mkdir(at + '/new')],
    write: (at) => [open(at + '/new', O_WRONLY), open(at + '/new', 'w')],
    replace: (at) => [open(at + '/empty', 'w'), fs.rmdir(at + '/empty')],
    lock: (at) => [open(at + '/old', O_RDONLY | O_CREAT), fs.unlink(at + '/old')],
  };
  (async () => {
    const codes = new Set();
    for (const [name, pair] of Object.entries(PAIRS)) {
      for (let n = 0; n < 500; n++) {
        await fs.mkdir('build/' + name + n + '/empty', { recursive: true });
        await fs.writeFile('build/' + name + n + '/old', '');
        for (const { reason } of await Promise.allSettled(pair('build/' + name + n)))
          if (reason && !/ENOENT|EISDIR/.test(reason.code)) codes.add(name + ' ' + reason.code);
      }
    }
    console.log(JSON.stringify([...codes]));
  })();`;

describe.each(ACCOUNTS)('for $who,', ({ user }) => {
  const rig = sessionRig({ user });

  test('a call that races with the making of its folder or file ends as it could in a plain folder', async () => {
    const p = await rig.project({ files: { 'races.cjs': RACES } });
    expect(JSON.parse(await p.out('node races.cjs'))).toEqual([]);
  });
});
