// Works out what this user's set-up refers to, so that a session can be shown it read-only. It starts from files that no
// session can write, and follows links, imports and the files that scripts load. It never passes through a workspace.
import {
  chmodSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { maskText } from '../../../src/audit/mask.ts';
import type { SessionProfile } from '../../../src/engine/sessions/runtime.ts';
import type { Terms } from '../../../src/policy/verdict.ts';
import { compileNameGlob } from '../../../src/protocol/text/glob.ts';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import { SYSTEM_FOLDERS } from '../../confinement/bubblewrap.ts';
import { UserFiles } from '../../sandbox/home/user-files.ts';
import { unlessGone } from '../../system/file-users.ts';
import { isCredential, walk } from './credentials.ts';
import { mentionsIn, withoutSecrets } from './mentions.ts';

const SHELL_FILES = [
  '.bashrc',
  '.bash_profile',
  '.bash_login',
  '.profile',
  '.zshenv',
  '.zprofile',
  '.zshrc',
  '.config/fish/config.fish',
];
const SHELL_SCRIPT =
  /(?:\.(?:sh|bash|zsh|fish)|\/\.?(?:\w*rc|\w*profile|zshenv|\w*aliases|\w*functions|\w*exports|bash_login)(?:[._]local)?|\/\.(?:cargo|local\/bin)\/env)$/;
const CODE = /\.(?:[cm]?[jt]s|py|rb|pl|lua|awk|jq|sed)$/;
const SETTINGS = /\.(?:json|ya?ml|toml|ini|conf|cfg|rules|list|txt|md)$/;
const CERTIFICATES = /CERT|_CA_|CAINFO|CAFILE|CACERT|_CA$/i;
const SEARCH_PATHS = [
  'PYTHONPATH',
  'NODE_PATH',
  'CLASSPATH',
  'LD_LIBRARY_PATH',
  'PKG_CONFIG_PATH',
  'PERL5LIB',
  'GEM_PATH',
  'TERMINFO',
];
/** Of the home's folders, these hold many programs' files, so none is one installation. */
const COMMON = /^\.(?:config|local|cache|var)$/;
const [MAX_MOUNTS, MAX_ENTRIES, MAX_READ] = [300, 20_000, 400];

const MAX_BUNDLE_BYTES = 8 << 20;

type Mount = NonNullable<SessionProfile['mounts']>[number];

export interface SetupRequest {
  readonly profile: SessionProfile;
  readonly home: string;
  /** The session's own workspace first, then the others and Bailiff's home. */
  readonly closed: readonly string[];
  /** What the session is shown anyway. */
  readonly readable: readonly string[];
  readonly terms: Terms;
  /** A private folder, for the copies that have their secrets taken out. */
  readonly scratch: string;
}

export class UserSetup {
  readonly mounts: Mount[] = [];
  /** What the set-up needs and is not shown, with the file that names it. */
  readonly refused = new Map<string, string>();
  readonly #request: SetupRequest;
  readonly #files: UserFiles;
  readonly #seen = new Set<string>();
  #read = 0;

  constructor(request: SetupRequest) {
    const { profile, home, closed, readable } = request;
    const { env = {}, mounts = [], setup } = profile;
    // A session writes the history and the memory that its host shares with the real home.
    const written = mounts.filter(({ source, writable }) => writable && !closed.some((it) => isWithin(it, source)));
    this.#request = {
      ...request,
      readable: [...SYSTEM_FOLDERS, ...readable, ...mounts.flatMap((it) => (it.writable ? [] : it.target))],
    };
    this.#files = new UserFiles(home, env, [...closed, ...written.map(({ source }) => source)]);
    for (const path of setup?.files ?? []) this.#take(path, 'named', 'the settings');
    for (const name of SHELL_FILES)
      this.#take(join(name.startsWith('.z') ? (env.ZDOTDIR ?? home) : home, name), 'named', '');
    for (const [name, value] of Object.entries(env)) {
      const paths = SEARCH_PATHS.includes(name) || CERTIFICATES.test(name) ? value.split(':') : [];
      for (const path of paths.filter((it) => it.startsWith('/')))
        this.#take(resolve(path), CERTIFICATES.test(name) ? 'certificates' : 'named', name);
    }
  }

  /** A `mentioned` path is only a guess, so it is shown only if it is a script, or settings that lie beside the one that names it. */
  #take(path: string, why: 'named' | 'certificates' | 'mentioned', by: string): void {
    if (
      this.#seen.has(path) ||
      /^\/(?:dev|proc|sys|run|var\/run)(?:\/|$)/.test(path) ||
      SYSTEM_FOLDERS.some((it) => isWithin(it, path))
    )
      return;
    const { home, terms, closed } = this.#request;
    const stats = unlessGone(() => statSync(path, { throwIfNoEntry: false }));
    if (!stats || (why === 'mentioned' && !stats.isFile())) return;
    const real = this.#files.realPath(path);
    const text = real !== undefined && stats.isFile() ? this.#files.read(real)?.text : undefined;
    const isScript =
      [path, real ?? ''].some((it) => SHELL_SCRIPT.test(it) || CODE.test(it)) ||
      text?.startsWith('#!') === true ||
      (stats.isFile() && (stats.mode & 0o100) !== 0);
    if (why === 'mentioned' && !isScript && !this.#areSettingsOf(path, text, by)) return;
    this.#seen.add(path);
    const isPublic = why === 'certificates' && real !== undefined && stats.isFile() && isCertificates(real);
    if (why === 'certificates' && stats.isFile() && !isPublic) return;
    if (real !== undefined && !isPublic && [path, real].some((it) => isCredential(it, terms))) return;
    const isTooWide = real === undefined || [home, '/tmp', ...closed].some((it) => isWithin(real, it));
    if (isTooWide || this.mounts.length >= MAX_MOUNTS) {
      if (!isWithin(closed[0] ?? '', path) && by) this.refused.set(path, by);
    } else if (stats.isDirectory()) this.#takeFolder(path, real, by, why === 'certificates');
    else if (stats.isFile()) this.#takeFile(path, real, text);
  }

  #areSettingsOf(path: string, text: string | undefined, by: string): boolean {
    const topOf = (each: string) =>
      relative(this.#request.home, each)
        .split('/', COMMON.test(relative(this.#request.home, each).split('/')[0] ?? '') ? 2 : 1)
        .join('/');
    const isNear = topOf(path) === topOf(by) || topOf(path).startsWith('.config/') || dirname(path) === dirname(by);
    const isLoose = dirname(path) === this.#request.home && !basename(path).startsWith('.');
    return (
      text !== undefined &&
      SETTINGS.test(path) &&
      isNear &&
      !isLoose &&
      maskText(text) === text &&
      !/(?:token|secret|password|api_?key)\w*["']?\s*[:=]/i.test(text)
    );
  }

  #takeFile(path: string, real: string, text: string | undefined): void {
    const isShell = text !== undefined && [path, real].some((it) => SHELL_SCRIPT.test(it));
    const installation = this.#installationAround(real);
    if (installation !== undefined && path === real) this.#take(installation, 'named', path);
    const source = isShell ? this.#scrubbed(real, text) : real;
    // A script that resolves its own link looks for its helpers from there.
    for (const target of new Set([path, real]))
      if (!this.#isShown(target)) this.mounts.push({ source, target, writable: false });
    if (
      text === undefined ||
      text.includes('\0') ||
      (installation !== undefined && this.#isShown(installation)) ||
      ++this.#read > MAX_READ
    )
      return;
    const isInstructions = /\.md$/i.test(path);
    if (!isInstructions && !isShell && !CODE.test(real) && !text.startsWith('#!')) return;
    for (const mention of mentionsIn(text, [path, real], this.#request.home, this.#files.env)) {
      for (const each of expandStar(mention)) {
        if (!isInstructions || (existsSync(each) && statSync(each).isFile()))
          this.#take(each, isInstructions ? 'named' : 'mentioned', real);
      }
    }
  }

  #takeFolder(path: string, real: string, by: string, hasCertificates: boolean): void {
    const { terms } = this.#request;
    const isClosed = (each: string) =>
      hasCertificates
        ? statSync(each).isFile() && !isCertificates(each)
        : isCredential(each, terms, real) || each.endsWith('/.git');
    const found = walk(real, isClosed, MAX_ENTRIES);
    const isNew = !this.#isShown(path);
    if (!found) return void (isNew && this.refused.set(path, by));
    const inside = (each: string) => join(path, relative(real, each));
    if (isNew) {
      this.mounts.push({ source: real, target: path, writable: false });
      for (const { path: each, isFolder } of found.hidden)
        this.mounts.push({
          source: isFolder ? this.#emptyFolder() : '/dev/null',
          target: inside(each),
          writable: false,
        });
      for (const file of found.files.filter((it) => SHELL_SCRIPT.test(it))) {
        const source = this.#scrubbed(file, this.#files.read(file)?.text ?? '');
        if (source !== file) this.mounts.push({ source, target: inside(file), writable: false });
      }
    }
    for (const link of found.links) {
      const named = readlinkSync(link);
      // The link is read inside, where its folder may have another path than here.
      const [target, leadsTo] = [resolve(dirname(inside(link)), named), resolve(dirname(link), named)];
      if (isWithin(real, leadsTo)) continue;
      this.#take(leadsTo, hasCertificates ? 'certificates' : 'named', link);
      const shown = this.mounts.find((it) => it.target === leadsTo);
      if (shown && target !== leadsTo && !this.#isShown(target) && !isWithin(target, this.#request.home))
        for (const it of this.mounts.filter((each) => isWithin(leadsTo, each.target)))
          this.mounts.push({ ...it, target: join(target, relative(leadsTo, it.target)) });
    }
    if (this.#installationAround(`${real}/.`) === real) return;
    for (const file of found.files.filter((it) => /\/(?:hooks|rules)\//.test(it)))
      this.#take(inside(file), 'named', path);
  }

  /** A checkout that a tool has made for itself in the home, as Oh My Zsh and nvm do, loads its own files by rules of its own. */
  #installationAround(path: string): string | undefined {
    const { home } = this.#request;
    const [first = '', second] = relative(home, path).split('/');
    const isOwn =
      first.startsWith('.') &&
      first !== '..' &&
      !COMMON.test(first) &&
      !/dotfiles|^\.(?:claude|codex|gemini)$/.test(first);
    return isOwn && (second !== undefined || path.endsWith('/.')) && existsSync(join(home, first, '.git'))
      ? join(home, first)
      : undefined;
  }

  #isShown(path: string): boolean {
    const { readable, profile } = this.#request;
    // A host's state folder has copies of the files at its top.
    const isCopied =
      profile.mounts?.some(({ target, writable }) => writable && target === dirname(path)) &&
      !unlessGone(() => statSync(path).isDirectory());
    return (
      isCopied || [...readable, ...this.mounts.map(({ target }) => target)].some((folder) => isWithin(folder, path))
    );
  }

  /** The file itself, if it has nothing to take out. */
  #scrubbed(file: string, text: string): string {
    const clean = withoutSecrets(text);
    if (clean === text) return file;
    const copy = join(this.#request.scratch, `setup-${this.mounts.length}-${basename(file)}`);
    writeFileSync(copy, clean);
    chmodSync(copy, statSync(file).mode & 0o755);
    return copy;
  }

  #emptyFolder(): string {
    const folder = join(this.#request.scratch, 'setup-empty');
    mkdirSync(folder, { recursive: true });
    return folder;
  }
}

/** Many such files have a name that would pass for a key's. */
function isCertificates(file: string): boolean {
  const text = unlessGone(() => (statSync(file).size < MAX_BUNDLE_BYTES ? readFileSync(file, 'latin1') : '')) ?? '';
  return text.includes('CERTIFICATE-----') && !text.includes('PRIVATE KEY');
}

/** As in `for file in ~/.bashrc.d/*.sh`. */
function expandStar(path: string): string[] {
  if (!path.includes('*')) return [path];
  const fits = compileNameGlob(basename(path));
  return (unlessGone(() => readdirSync(dirname(path))) ?? [])
    .filter(fits)
    .slice(0, 100)
    .map((name) => join(dirname(path), name));
}
