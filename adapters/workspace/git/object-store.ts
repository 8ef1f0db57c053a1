import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { PassThrough, Readable, type Writable } from 'node:stream';
import { inflateSync } from 'node:zlib';
import { startConfined } from '../../confinement/confined.ts';
import { findProgram } from '../../confinement/programs.ts';
import { readAt } from '../../paths/content.ts';
import { TOOL_PATH } from '../../paths/system-tool.ts';
import { withAlternates } from './object-files.ts';

const MAX_LOOSE_BYTES = 64 * 1024;
const TIMEOUT_MS = 120_000;
const SETTINGS = '[core]\nbare = true\ncommitGraph = false\nmultiPackIndex = false\nrepositoryformatversion = 1\n';

export type Algorithm = 'sha1' | 'sha256';

export interface GitProcess {
  readonly stdin: Writable;
  readonly stdout: Readable;
  /** Resolves once it has ended and its output has been read, with whether it succeeded. */
  readonly succeeded: Promise<boolean>;
  kill(): void;
}

export interface ObjectFolders {
  /** A private folder. */
  readonly scratch: string;
  /** Absolute. */
  readonly folders: readonly string[];
  /** What else git must see: the folders that links in those lead to. */
  readonly readable: readonly string[];
  readonly workspaceRoots: readonly string[];
}

export function algorithmOf(id: string): Algorithm {
  return id.length === 64 ? 'sha256' : 'sha1';
}

/**
 * Folders of git objects, read by the system's git through an empty repository of Bailiff's own. It sees no setting,
 * hook, attribute or ref of the workspace, so nothing that those name can run. The objects may be an agent's, so it reads
 * them in a sandbox.
 */
export class ObjectStore {
  readonly #given: ObjectFolders;

  constructor(given: ObjectFolders) {
    this.#given = given;
  }

  /** `shallow` names the file that lists the commits whose parents were not fetched. */
  start(algorithm: Algorithm, args: readonly string[], shallow?: string): GitProcess {
    const { scratch, readable, workspaceRoots } = this.#given;
    const folders = withAlternates(this.#given.folders);
    const env = {
      PATH: TOOL_PATH,
      GIT_DIR: this.#emptyRepository(algorithm),
      GIT_CONFIG_NOSYSTEM: '1',
      GIT_LITERAL_PATHSPECS: '1',
      GIT_ALTERNATE_OBJECT_DIRECTORIES: folders.map((it) => `"${it.replace(/["\\]/g, '\\$&')}"`).join(':'),
      ...(shallow && { GIT_SHALLOW_FILE: shallow }),
    };
    const shown = new Set([scratch, ...readable, ...folders, ...(shallow ? [shallow] : [])]);
    const mounts = [...shown].flatMap((path) => ['--ro-bind-try', path, path]);
    try {
      const options = { buffer: false, timeout: TIMEOUT_MS, killSignal: 'SIGKILL' } as const;
      const git = startConfined({ argv: ['git', ...args], env, mounts, workspaceRoots }, options);
      git.stderr.resume();
      const stdin = git.stdin.on('error', () => {});
      return {
        stdin,
        stdout: git.stdout.pause(),
        succeeded: git.then(({ failed }) => !failed),
        kill: () => git.kill(),
      };
    } catch {
      // Without a sandbox, as without git, the output ends too soon and nothing is known of any object.
      return {
        stdin: new PassThrough().resume(),
        stdout: Readable.from([]),
        succeeded: Promise.resolve(false),
        kill() {},
      };
    }
  }

  /** The content of a small object that has a file of its own. Every commit needs a few, and git takes longer to start. */
  async readLoose(id: string): Promise<Buffer | undefined> {
    for (const folder of this.#given.folders) {
      try {
        const packed = await readAt(`${folder}/${id.slice(0, 2)}/${id.slice(2)}`, MAX_LOOSE_BYTES);
        const object = inflateSync(packed, { maxOutputLength: MAX_LOOSE_BYTES });
        return object.subarray(object.indexOf(0) + 1);
      } catch {
        // Git is asked for it.
      }
    }
    return undefined;
  }

  /** Gives each line that git prints to `onLine`, and says whether git succeeded. */
  async run(
    algorithm: Algorithm,
    args: readonly string[],
    { input, onLine, shallow }: { input: Iterable<string>; onLine?: (line: string) => void; shallow?: string },
  ): Promise<boolean> {
    const child = this.start(algorithm, args, shallow);
    Readable.from(linesOf(input)).pipe(child.stdin);
    createInterface({ input: child.stdout }).on('line', (line) => onLine?.(line));
    return child.succeeded;
  }

  /** Whether git is installed, and its sandbox does not start. */
  async isBlocked(): Promise<boolean> {
    return findProgram('git', [], TOOL_PATH) !== undefined && !(await this.run('sha1', ['--version'], { input: [] }));
  }

  /** Those of these objects that are not here; all of them, if git cannot say. */
  async lacking(ids: readonly string[]): Promise<string[]> {
    return (await this.missing(ids)) ?? [...ids];
  }

  /** Likewise, but undefined if git cannot say. */
  async missing(ids: readonly string[]): Promise<string[] | undefined> {
    const lacking: string[] = [];
    for (const algorithm of ['sha1', 'sha256'] as const) {
      const input = ids.filter((id) => algorithmOf(id) === algorithm);
      const onLine = (line: string) => line.endsWith(' missing') && lacking.push(line.slice(0, -' missing'.length));
      const args = ['cat-file', '--buffer', '--batch-check=%(objectname)'];
      if (input.length > 0 && !(await this.run(algorithm, args, { input, onLine }))) return undefined;
    }
    return lacking;
  }

  #emptyRepository(algorithm: Algorithm): string {
    const folder = `${this.#given.scratch}/${algorithm}`;
    if (existsSync(folder)) return folder;
    for (const name of ['objects', 'refs']) mkdirSync(`${folder}/${name}`, { recursive: true });
    writeFileSync(`${folder}/config`, `${SETTINGS}[extensions]\nobjectformat = ${algorithm}\n`);
    writeFileSync(`${folder}/HEAD`, 'ref: refs/heads/none\n');
    return folder;
  }
}

function* linesOf(items: Iterable<string>): Generator<string> {
  let text = '';
  for (const item of items) {
    text += `${item}\n`;
    if (text.length < 32 * 1024) continue;
    yield text;
    text = '';
  }
  yield text;
}
