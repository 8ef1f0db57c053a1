import { execa } from 'execa';
import { isWithin } from '../../../src/protocol/text/is-within.ts';
import { findProgram } from '../../confinement/programs.ts';
import { maySpellSecret } from './secret-lines.ts';
import type { UserFiles } from './user-files.ts';

/** Whatever is not named here may hold a credential or lead to one, and stays out. */
const SHARED_KEY = new RegExp(
  `^(?:${[
    String.raw`(?:user|author|committer)\.(?:name|email|useconfigonly)`,
    String.raw`(?:advice|alias|am|apply|blame|branch|checkout|clean|color|column|delta|diff|feature|fetch)\..*`,
    String.raw`(?:filter|format|grep|help|index|interactive|log|merge|pager|pretty|pull|push|rebase|rerere)\..*`,
    String.raw`(?:revert|safe|sequence|stash|status|submodule|versionsort|worktree)\..*`,
    String.raw`core\.(?:abbrev|autocrlf|commentchar|editor|eol|hookspath|pager|quotepath|safecrlf|whitespace)`,
    String.raw`commit\.(?:cleanup|status|verbose)|tag\.sort|init\.default\w+|protocol\.(?:\w+\.)?allow`,
    String.raw`url\.(?!https?://[^/]*@).*\.(?:push)?insteadof`,
  ].join('|')})$`,
);
const OWN_VARIABLES = ['GIT_CONFIG_GLOBAL', 'XDG_CONFIG_HOME'];

export interface GitSettings {
  /** The text of a `.gitconfig`, and when the user last changed one of the files behind it. */
  readonly config: string;
  readonly modifiedAt: number;
  readonly ignore: string;
  readonly attributes: string;
  /** The user signs commits or tags, which takes a key that no sandbox has. */
  readonly signs: boolean;
  /** The folder of the user's own hooks, which must be readable. */
  readonly hooks?: string;
}

interface Setting {
  readonly file: string;
  readonly key: string;
  readonly value?: string;
}

/** The user's own git settings as they apply in a workspace, which `includeIf` can make differ. */
export async function readGitSettings(files: UserFiles, root: string, closed: readonly string[]): Promise<GitSettings> {
  const folder = files.first('$XDG_CONFIG_HOME/git', '~/.config/git');
  const usual = [files.first('$GIT_CONFIG_GLOBAL', '~/.gitconfig') ?? '', `${folder}/config`];
  for (const path of [...usual, `${root}/.git/config`]) files.watch(path);
  const settings = await listSettings(files, root, closed);
  const sources = [...new Set(settings.map(({ file }) => file))];
  const last = (key: string) => settings.findLast((each) => each.key === key);
  // A file in a workspace is an agent's to write, and must not name what else is brought inside.
  const pathIn = (key: string) => {
    const { file, value = '' } = last(key) ?? {};
    if (file === undefined || !files.realPath(file)) return undefined;
    return value.startsWith('~/') ? files.expand(value) : /^\/.*/.exec(value)?.[0];
  };
  const hooks = pathIn('core.hookspath');
  const isOn = (key: string) => last(key) !== undefined && /^(true|yes|on|1)$/i.test(last(key)?.value ?? 'true');
  return {
    config: settings.flatMap(configText).join(''),
    modifiedAt: Math.max(0, ...sources.map((file) => files.read(file)?.modifiedAt ?? Date.now())),
    ignore: files.read(pathIn('core.excludesfile') ?? `${folder}/ignore`)?.text ?? '',
    attributes: files.read(pathIn('core.attributesfile') ?? `${folder}/attributes`)?.text ?? '',
    signs: isOn('commit.gpgsign') || isOn('tag.gpgsign'),
    ...(hooks !== undefined && files.realPath(hooks) !== undefined && !isWithin(hooks, files.home) && { hooks }),
  };
}

/** Listing settings runs no program that they name. */
async function listSettings(files: UserFiles, root: string, closed: readonly string[]): Promise<Setting[]> {
  const git = findProgram('git', closed);
  if (git === undefined) return [];
  const own = Object.fromEntries(OWN_VARIABLES.map((name) => [name, files.env[name]]));
  const list = (repository: string) =>
    execa(git, ['config', '--list', '--show-scope', '--show-origin', '--null'], {
      env: { ...own, HOME: files.home, GIT_DIR: repository, GIT_CONFIG_NOSYSTEM: '1' },
      ...({ cwd: '/', extendEnv: false, reject: false, stdin: 'ignore', timeout: 5000 } as const),
    });
  const inRepository = await list(`${root}/.git`);
  const { stdout = '' } = inRepository.failed ? await list('/dev/null') : inRepository;
  const listed = Array.from(stdout.matchAll(/(\w+)\0file:([^\0]*)\0([^\0\n]*)(?:\n([^\0]*))?\0/g));
  return listed
    .filter(([, scope]) => scope === 'global')
    .map(([, , file = '', key = '', value]) => ({ file, key, value }));
}

function configText({ key, value }: Setting): string[] {
  if (!SHARED_KEY.test(key) || maySpellSecret(value ?? '')) return [];
  const quoted = (text: string) => `"${text.replace(/["\\]/g, '\\$&').replace(/\n/g, '\\n')}"`;
  const [, section, subsection, name] = /^([^.]+)\.(?:(.*)\.)?([^.]+)$/.exec(key) ?? [];
  const header = subsection === undefined ? section : `${section} ${quoted(subsection)}`;
  return [`[${header}]\n\t${name}${value === undefined ? '' : ` = ${quoted(value)}`}\n`];
}
