// What a sandbox needs in order to use the gateway's services. Sandboxes that need the same share one folder of it.
import { chmod, mkdir, mkdtemp, readdir, symlink, writeFile } from 'node:fs/promises';
import { delimiter, isAbsolute, join } from 'node:path';
import { execa } from 'execa';
import { isWithin } from '../../src/protocol/text/is-within.ts';
import { isProgram } from '../confinement/programs.ts';
import type { Interception } from '../http/certificate.ts';
import type { Environment } from '../http/upstream.ts';
import { realPathOf } from '../paths/real-path.ts';
import type { Registries, RegistryProvisions } from '../registry/registries.ts';
import { readScripts } from '../sandbox/launch/scripts.ts';
import { PROVIDED, type Provisions } from '../sandbox/network/provisions.ts';

/** Git's helpers that lead to the daemon, and the script that each is. */
const HELPERS = {
  ...{ 'git-remote-http': 'git-remote-http', 'git-remote-https': 'git-remote-http' },
  ...{ 'git-upload-pack': 'git-folder', 'git-receive-pack': 'git-folder' },
};

export interface ProvisionRequest {
  readonly lentPrograms: readonly string[];
  /** The workspaces, from which no git is taken. */
  readonly roots: readonly string[];
  readonly searchPath: string;
  /** The variables of the shell that started a session. */
  readonly ofShell: Environment;
  /** The addresses of its model, whose TLS the daemon ends. */
  readonly models: readonly URL[];
}

export class Provisioner {
  readonly #registries: Registries;
  readonly #parent: () => Promise<string>;
  readonly #scripts = readScripts(new URL('scripts/', import.meta.url));
  readonly #made = new Map<string, Promise<Omit<Provisions, 'defaults'>>>();
  readonly #interceptions = new Map<string, Interception>();

  constructor(registries: Registries, parent: () => Promise<string>) {
    this.#registries = registries;
    this.#parent = parent;
  }

  async provide(request: ProvisionRequest): Promise<Provisions> {
    const given = await this.#registries.provisions(request.ofShell, request.models);
    const key = JSON.stringify([request.lentPrograms, request.searchPath, given.key]);
    const made = this.#made.get(key) ?? this.#make(request, given);
    this.#made.set(key, made);
    made.catch(() => this.#made.delete(key));
    return { ...(await made), defaults: given.variables };
  }

  interceptionOf(provisions: Provisions | undefined): Interception | undefined {
    return provisions && this.#interceptions.get(provisions.folder);
  }

  async #make(request: ProvisionRequest, given: RegistryProvisions): Promise<Omit<Provisions, 'defaults'>> {
    const folder = await mkdtemp(join(await this.#parent(), 'provided-'));
    const gitPrograms = await gitProgramsOf(request);
    const script = (name: string, source = name) => ({ name, text: this.#scripts(source) });
    const files = [
      ...['gateway', 'git-preview'].map((name) => script(`${name}.sh`, name)),
      ...['git-askpass', 'git-ssh'].map((name) => script(name)),
      ...Object.entries(HELPERS).map(([name, source]) => script(`git-core/${name}`, source)),
      script('node-fetch.cjs'),
      ...request.lentPrograms.map((name) => script(`bin/${name}`, 'lent-program')),
      ...given.files,
    ];
    // Modes are set outright, since the command may be another user's.
    for (const name of ['.', 'bin', 'git-core']) {
      await mkdir(join(folder, name), { recursive: true });
      await chmod(join(folder, name), 0o755);
    }
    for (const { name, text } of files)
      await writeFile(join(folder, name), text).then(() => chmod(join(folder, name), 0o755));
    if (gitPrograms) {
      // Git finds its helpers here, and the others are its own.
      const others = (await readdir(gitPrograms)).filter((name) => !Object.hasOwn(HELPERS, name));
      await Promise.all(others.map((name) => symlink(join(gitPrograms, name), join(folder, 'git-core', name))));
      await symlink(join(gitPrograms, 'git-remote-http'), join(folder, 'git-remote-http'));
    }
    this.#interceptions.set(folder, given);
    const git = {
      GIT_EXEC_PATH: `${PROVIDED}/git-core`,
      GIT_SSH_COMMAND: `${PROVIDED}/git-ssh`,
      GIT_SSH_VARIANT: 'ssh',
    };
    return { folder, variables: { ...(gitPrograms && git), ...given.trust } };
  }
}

/** The folder of the helper programs of the git that the sandbox will run. */
async function gitProgramsOf({ searchPath, roots }: ProvisionRequest): Promise<string | undefined> {
  const isOutside = (path: string) => !roots.some((root) => isWithin(root, realPathOf(path) ?? path));
  const folder = searchPath
    .split(delimiter)
    .find((it) => isAbsolute(it) && isProgram(join(it, 'git')) && isOutside(it) && isOutside(join(it, 'git')));
  const options = {
    cwd: '/',
    env: { GIT_EXEC_PATH: undefined },
    stdin: 'ignore',
    reject: false,
    timeout: 5000,
  } as const;
  const printed = folder && (await execa(join(folder, 'git'), ['--exec-path'], options)).stdout;
  return printed ? realPathOf(printed) : undefined;
}
