import { randomBytes } from 'node:crypto';
import { lchownSync, lutimesSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { ActionError, errnoOf } from '../../../src/protocol/errors.ts';
import { encodeName, parentOf, shown } from '../../paths/names.ts';
import { statAt } from '../../paths/state.ts';
import { PathWalker } from '../../paths/walker.ts';
import { foldersOf } from '../../sandbox/launch/startup.ts';
import type { Layer } from '../../sandbox/layout/layer.ts';
import type { Layout } from '../../sandbox/layout/layout.ts';
import { type StandIn, standInsOf } from '../../sandbox/layout/stand-ins.ts';
import type { Sandbox } from '../../sandbox/sandbox.ts';

/** Covers the secrets that appear in the workspace while a staged command runs, which would show through its overlay. */
export class LateSecrets {
  /** The sandbox's layers, with what has been covered since. */
  layers: readonly Layer[];
  readonly #sandbox: Sandbox;

  constructor(sandbox: Sandbox) {
    this.#sandbox = sandbox;
    this.layers = sandbox.layout.layers;
  }

  /** `now` is the layout that a new command would get. Throws if something cannot be covered. */
  cover(now: Layout): void {
    this.layers = this.layers.map((known, index) => {
      const found = now.layers[index] ?? known;
      const isNew = (kind: 'secrets' | 'blanked' | 'closed') => {
        const paths = new Set([...known[kind], ...known.secrets].map(({ path }) => path));
        return found[kind].filter(({ path }) => !paths.has(path));
      };
      const [closed] = isNew('closed');
      if (closed) throw cannotCover(closed.path);
      const late = { ...found, secrets: isNew('secrets'), blanked: isNew('blanked') };
      const covered = new Set(standInsOf(late).flatMap((each) => (this.#place(known, each) ? [each.path] : [])));
      const grown = (kind: 'secrets' | 'blanked') => [
        ...known[kind],
        ...late[kind].filter(({ path }) => covered.has(path)),
      ];
      return covered.size === 0 ? known : { ...known, secrets: grown('secrets'), blanked: grown('blanked') };
    });
  }

  /** Writes through the mount, by a walk that follows no link. False if the real file does not show there. */
  #place(layer: Layer, { path, content, mode, modifiedAt = 0 }: StandIn): boolean {
    const { folder, namespaceFolder, layout } = this.#sandbox;
    const mounted = new PathWalker({ root: `${namespaceFolder}/${foldersOf(layer).overlay}` });
    const upper = new PathWalker({ root: `${folder}/${foldersOf(layer).upper}` });
    try {
      const address = mounted.find(path);
      if (address === undefined || !statAt(address) || statAt(upper.find(path))) return false;
      const temporary = `${parentOf(address)}/.bailiff-${randomBytes(6).toString('hex')}`;
      try {
        writeFileSync(temporary, content, { flag: 'wx', mode: mode & 0o777 });
        if (layout.account.uid !== process.geteuid?.()) lchownSync(temporary, layout.account.uid, layout.account.gid);
        lutimesSync(temporary, new Date(), Math.max(modifiedAt, 0) / 1000);
        renameSync(temporary, encodeName(address));
      } finally {
        rmSync(temporary, { force: true });
      }
      return true;
    } catch (error) {
      if (errnoOf(error) === 'ENOENT' || errnoOf(error) === 'NOT_FOUND') return false;
      throw cannotCover(path);
    } finally {
      mounted.close();
      upper.close();
    }
  }
}

function cannotCover(path: string): ActionError {
  const message = `${shown(path)} was made or replaced while the command ran, and can no longer be kept from it`;
  return new ActionError('CONFLICT', `${message}; start the command again`);
}
