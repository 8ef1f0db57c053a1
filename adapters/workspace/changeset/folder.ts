import { randomUUID } from 'node:crypto';
import { closeSync, existsSync, mkdirSync, openSync, renameSync } from 'node:fs';
import { readdir, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { errnoOf } from '../../../src/protocol/errors.ts';
import { sha256 } from '../../paths/content.ts';
import { flushAll } from '../../paths/flush.ts';
import { pacer } from '../../paths/pace.ts';
import { removeTree } from '../../paths/trees.ts';
import { type Address, mountOf } from '../../paths/walker.ts';

/** The folder that a changeset folder lies in says how far its changeset has got, so one rename records each step. */
const PHASES = ['staged', 'parked', 'preparing', 'applying', 'applied', 'undo'] as const;
export type Phase = (typeof PHASES)[number];

/** The part of the home that holds changeset folders. */
export class PhaseFolders {
  /** Pending while the folders are there and not yet durable. */
  built: Promise<void> | undefined;
  readonly #folder: string;
  #mount: string | undefined;

  constructor(home: string) {
    this.#folder = join(home, 'changes');
  }

  /** Makes whichever folders are missing. */
  async build(): Promise<void> {
    for (const phase of PHASES) mkdirSync(this.of(phase), { recursive: true, mode: 0o700 });
    const flushed = flushAll([this.#folder, `${dirname(this.#folder)}/.`]);
    this.built = flushed.catch(() => {});
    await flushed;
  }

  of(phase: Phase): string {
    return `${this.#folder}/${phase}`;
  }

  get mount(): string {
    if (this.#mount !== undefined) return this.#mount;
    const fd = openSync(this.#folder, 'r');
    try {
      this.#mount = mountOf(fd);
      return this.#mount;
    } finally {
      closeSync(fd);
    }
  }

  /** A new changeset folder. Its folder is made when it is first needed. */
  fresh(): ChangesetFolder {
    return new ChangesetFolder(this, 'staged', undefined);
  }

  /** Where the changeset folder of action `id` is, if it is in this phase. */
  find(phase: Phase, id: string): ChangesetFolder {
    return new ChangesetFolder(this, phase, folderName(id));
  }

  async all(phase: Phase): Promise<ChangesetFolder[]> {
    if (!existsSync(this.of(phase))) return [];
    return (await readdir(this.of(phase))).map((name) => new ChangesetFolder(this, phase, name));
  }
}

/** One changeset's folder in the home: its manifest, the entries that it brings (`new-N`) and those it displaced. */
export class ChangesetFolder {
  readonly phases: PhaseFolders;
  #phase: Phase;
  #name: string | undefined;

  constructor(phases: PhaseFolders, phase: Phase, name: string | undefined) {
    this.phases = phases;
    this.#phase = phase;
    this.#name = name;
  }

  get phase(): Phase {
    return this.#phase;
  }

  get folder(): string {
    return `${this.phases.of(this.#phase)}/${this.#name}`;
  }

  get manifestFile(): string {
    return `${this.folder}/manifest.jsonl`;
  }

  incoming(slot: number): Address {
    return `${this.folder}/new-${slot}`;
  }

  outgoing(slot: number): Address {
    return `${this.folder}/old-${slot}`;
  }

  /** While it is parked, this has copies of the files that it would replace. */
  get bases(): string {
    return `${this.folder}/bases`;
  }

  base(path: string): Address {
    return `${this.bases}/${sha256(path)}`;
  }

  async open(): Promise<void> {
    if (this.#name !== undefined) return;
    this.#name = randomUUID();
    try {
      mkdirSync(this.folder, 0o700);
      await this.phases.built;
    } catch (error) {
      if (errnoOf(error) !== 'ENOENT') throw error;
      await this.phases.build();
      mkdirSync(this.folder, 0o700);
    }
  }

  /** Without an `id` it gets a name that nothing looks for. */
  advance(phase: Phase, id?: string): void {
    const name = id === undefined ? randomUUID() : folderName(id);
    renameSync(this.folder, `${this.phases.of(phase)}/${name}`);
    [this.#phase, this.#name] = [phase, name];
  }

  async advanceDurably(phase: Phase, id: string): Promise<void> {
    this.advance(phase, id);
    await flushAll([this.phases.of(phase)]);
  }

  /** Never throws: what cannot be removed now goes at the next start. */
  async drop(): Promise<void> {
    if (this.#name === undefined) return;
    try {
      if (this.#phase !== 'staged') this.advance('staged');
    } catch {
      // A full disk may refuse the rename. Without its manifest, half a changeset folder is never taken for a whole one.
      await rm(this.manifestFile, { force: true }).catch(() => {});
    }
    await removeTree(this.folder, pacer()).catch(() => {});
  }
}

function folderName(id: string): string {
  return /^[\w-]{1,128}$/.test(id) ? id : sha256(id);
}
