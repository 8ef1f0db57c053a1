import { steers } from '../command/variables.ts';
import { literal } from '../command/words.ts';
import { readJson, readLines, readToml, readYaml, type SettingsReader } from './entries.ts';

/** A settings file that some tool reads by itself, and in which only some settings name a program. */
export interface SettingsFormat {
  /** Matched against the path in lower case. */
  readonly path: RegExp;
  readonly read: SettingsReader;
  names(key: string, value: string): boolean;
}

const only = (keys: RegExp) => (key: string) => keys.test(key);
/** For a tool whose extensions bring settings of their own, which no list could keep up with. */
const allBut = (keys: RegExp) => (key: string) => !keys.test(key);

const VERSION = /^(?:lts\/)?(?!path:|ref:)[\w*^~<>=+][\w*^~<>=+.:@ -]*$/;
const isVersion = (text: string) => VERSION.test(text) && !/\.\.| (?:path|ref):/.test(text);

const VS_CODE =
  /^(?:folders\.\d+\.(?:path|name)$|extensions\.|settings\.(?:\[[^\]]*\]\.)?(?:editor|files|search|explorer|workbench\.color\w*|window|cSpell\.words)(?:\.|$))/;
const ZED =
  /^(?:languages\.[^.]+\.)?(?:tab_size|hard_tabs|soft_wrap|preferred_line_length|wrap_guides|show_\w+|format_on_save$|remove_trailing_whitespace_on_save|ensure_final_newline_on_save|file_types|file_scan_\w+|inlay_hints)(?:\.|$)/;
const NPM_PROGRAMS =
  /^(?:scriptshell|shell|git|node(?:options|gyp)|onloadscript|initmodule|editor|browser|viewer|call|(?:global)?pnpmfile|(?:user|global)config|prefix|yarnpath|configdependencies|python)$|tokenhelper$/;
const CARGO =
  /(?:^|\.)(?:runner|linker|rustc(?:-\w+)*|rustdoc|browser|(?:global-)?credential-(?:providers?|alias|process))(?:\.|$)|^(?:env|include)(?:\.|$)/;

const OPENCODE_PLUGINS = /^(?:tui\.)?plugin/;
/** Opencode replaces these with a variable's value or a file's content, anywhere in the text. */
const OPENCODE_SUBSTITUTION = /\{(?:env|file):/;
const PROJECT_DOCUMENT = /^(?!\/)(?!.*\.\.)[\p{L}\p{N}_ .*/@+-]+\.(?:md[cx]?|markdown|txt|rst|adoc)$/iu;

function namesInOpencode(key: string, value: string): boolean {
  if (OPENCODE_PLUGINS.test(key) || OPENCODE_SUBSTITUTION.test(key + value)) return true;
  // It fetches an instruction that is a URL, and sends the model any file that one names.
  if (/^instructions\.\d+$/.test(key)) return !PROJECT_DOCUMENT.test(value);
  return !/^(?:\$schema|model|small_model|theme|username|(?:tui|keybinds)\..*)$/.test(key);
}

/** npm and its kin unquote a key, fill in variables, and take it in more than one spelling. */
function namesInNpm(key: string): boolean {
  return /[\\$]/.test(key) || NPM_PROGRAMS.test(key.toLowerCase().replace(/[;#].*|[^a-z]/g, ''));
}

function namesInMise(key: string, value: string): boolean {
  if (/\{[{%]/.test(key + value)) return true;
  // A tool with a backend, such as "asdf:owner/plugin", runs that plugin's scripts.
  if (/^tools\.(?:(?:core|npm|pipx|cargo|gem):[\w@/-]+|[\w-]+)(?:\.\d+)?(?:\.version)?$/.test(key))
    return !isVersion(value);
  const variable = /^env\.([A-Za-z]\w*)$/.exec(key)?.[1];
  if (variable) return steers(variable, literal(value)) || /^(?:BASH_|ENV$|PROMPT|R?PS\d|MISE_|precmd)/.test(variable);
  return !/^(?:min_version|tasks\.[^.]+\.description)$/.test(key);
}

export const SETTINGS_FORMATS: readonly SettingsFormat[] = [
  { path: /\.code-workspace$/, read: readJson, names: allBut(VS_CODE) },
  { path: /\/\.zed\/settings\.json$/, read: readJson, names: allBut(ZED) },
  { path: /\/\.zed\/(?:tasks|debug)\.json$/, read: readJson, names: () => true },
  {
    path: /\.sublime-project$/,
    read: readJson,
    names: only(/^(?:build_systems|debugger)|^settings\..*(?:lsp|linter|command|path)/i),
  },
  {
    path: /\/\.helix\/\w+\.toml$/,
    read: readToml,
    names: only(/(?:^|\.)(?:command|args|shell|environment|config|keys|source)(?:\.|$)/),
  },
  {
    path: /\/(?:opencode\.jsonc?|\.?crush\.json)$/,
    read: readJson,
    names: namesInOpencode,
  },
  {
    path: /\/tui\.jsonc?$/,
    read: readJson,
    names: (key, value) => OPENCODE_PLUGINS.test(key) || OPENCODE_SUBSTITUTION.test(key + value),
  },
  {
    path: /\/\.aider\.conf\.yml$/,
    read: readYaml,
    names: only(/cmd|command|editor$|^(?:load|set-env|env-file|yes|config)/),
  },
  {
    path: /\/(?:\.?(?:mise|rtx)(?:\.[^/]+)?|\.?mise\/(?:config(?:\.[^/]+)?|conf\.d\/[^/]+))\.toml$/,
    read: readToml,
    names: namesInMise,
  },
  {
    path: /\/(?:\.tool-versions|\.nvmrc|\.(?:node|python|ruby|go|java)-version)$/,
    read: readLines,
    names: (key, value) =>
      /\{[{%]/.test(key + value) || /\$\(|`|(?:^|\s)(?:path:|ref:|\.?\/)|\.\./.test(`${key} ${value.split(' #')[0]}`),
  },
  {
    path: /\/rust-toolchain(?:\.toml)?$/,
    read: (text) => (/^\S+\s*$/.test(text) && !text.includes('=') ? [['channel', text.trim()]] : readToml(text)),
    names: (key, value) => key === 'toolchain.path' || value.includes('/'),
  },
  { path: /\/\.prototools$/, read: readToml, names: only(/^(?:plugins|env|shell)\./) },
  { path: /\/devbox\.json$/, read: readJson, names: only(/^(?:shell\.init_hook|include|env\.(?:PATH|LD_))/) },
  { path: /\/\.flox\/env\/manifest\.toml$/, read: readToml, names: only(/^(?:hook|profile|services)\./) },
  { path: /\/pixi\.toml$/, read: readToml, names: only(/(?:^|\.)activation\.scripts/) },
  {
    path: /\/(?:flake|shell|devenv)\.nix$/,
    read: (text) =>
      [...text.matchAll(/\b(?:shellHook|enterShell)\b(?:[^;']{0,200}''[\s\S]*?(?:'';|$)|[^\n]*)/g)].map(([hook]) => [
        '',
        hook,
      ]),
    names: () => true,
  },
  { path: /\/\.yarnrc\.yml$/, read: readYaml, names: only(/^(?:yarnPath|plugins|injectEnvironmentFiles)(?:\.|$)/) },
  { path: /\/\.(?:npmrc|yarnrc)$/, read: readLines, names: namesInNpm },
  { path: /\/pnpm-workspace\.yaml$/, read: readYaml, names: (key) => namesInNpm(key.split('.')[0] ?? '') },
  { path: /\/bunfig\.toml$/, read: readToml, names: only(/^preload|^install\.security\.scanner/) },
  {
    path: /\/\.cargo\/config(?:\.toml)?$/,
    read: readToml,
    names: (key, value) => CARGO.test(key) || /linker|link-arg|codegen-backend|--config|-Z\s*llvm-plugins/.test(value),
  },
  { path: /\/rebase-merge\/git-rebase-todo$/, read: readLines, names: only(/^(?:x|exec)$/) },
  {
    path: /\/rebase-(?:merge|apply)\/strategy$/,
    read: readLines,
    names: allBut(/^(?:ort|recursive|resolve|octopus|ours|subtree)$/),
  },
];
