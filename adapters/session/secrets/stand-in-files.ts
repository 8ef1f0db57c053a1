// The files and folders that a session's monitor mounts over what is hidden.
import { chmodSync, chownSync, mkdirSync, truncateSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { sha256 } from '../../paths/content.ts';
import type { SeenEntry } from '../../sandbox/layout/layer.ts';
import type { Layout } from '../../sandbox/layout/layout.ts';
import type { Account } from '../../sandbox/layout/machine.ts';
import { standInsOf } from '../../sandbox/layout/stand-ins.ts';
import type { Cover } from '../../sandbox/monitor/messages.ts';

export class StandInFiles {
  readonly #folder: string;
  readonly #owner: Account | undefined;
  /** By the absolute path that each was made for. One is written in place, so that its mount shows the new content. */
  readonly #files = new Map<string, { readonly source: string; stamp?: string }>();

  constructor(stagingFolder: string, owner: Account | undefined) {
    this.#folder = join(stagingFolder, 'stand-ins');
    this.#owner = owner;
    mkdirSync(this.#folder);
    mkdirSync(join(this.#folder, 'empty'), 0o755);
    mkdirSync(join(this.#folder, 'closed-folder'), 0);
    writeFileSync(join(this.#folder, 'closed-file'), '', { mode: 0 });
  }

  /** Brings the stand-ins up to date, and gives all that a layout hides. */
  coversFor({ layers, rest }: Layout): Cover[] {
    const covering = (name: string) => (path: string) => ({ path, source: join(this.#folder, name) });
    return [
      // Git would take the files of an empty folder for deleted, and leaves those that it may not look at alone.
      ...(rest?.closedFolders.map(covering('closed-folder')) ?? []),
      ...(rest?.closedFiles.map(covering('closed-file')) ?? []),
      ...layers.flatMap((layer) => [
        ...layer.closed.map(({ path }) => join(layer.folder, path)).map(covering('empty')),
        ...standInsOf(layer).map((it) => this.write(join(layer.folder, it.path), it.content, it)),
      ]),
    ];
  }

  write(
    path: string,
    content: Buffer,
    { mode, modifiedAt = Date.now() }: Pick<SeenEntry, 'mode' | 'modifiedAt'>,
  ): Cover {
    const file = this.#files.get(path) ?? { source: join(this.#folder, String(this.#files.size)) };
    const { source } = file;
    const stamp = `${mode} ${modifiedAt} ${sha256(content)}`;
    if (file.stamp === stamp) return { path, source };
    if (this.#files.has(path)) chmodSync(source, 0o600);
    // A reader must not find it empty meanwhile.
    writeFileSync(source, content, { flag: this.#files.has(path) ? 'r+' : 'wx', mode: 0o600 });
    truncateSync(source, content.length);
    if (this.#owner) chownSync(source, this.#owner.uid, this.#owner.gid);
    utimesSync(source, new Date(), String(modifiedAt / 1000));
    chmodSync(source, mode & 0o777);
    this.#files.set(path, { source, stamp });
    return { path, source };
  }
}
