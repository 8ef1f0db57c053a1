import { expect, test } from 'vitest';
import { changesPrograms, settingsFormatOf } from '../../../src/policy/tool-settings/programs.ts';
import { ask, policyOf } from '../asking.ts';

const coding = policyOf({ extends: 'coding' });
const written = (write, content = '') => ask(coding, { write, content }).decision;

test.each([
  '.github/hooks/start.json',
  '.opencode/plugin/a.ts',
  'app/.kiro/hooks/lint.kiro.hook',
  '.roo/mcp.json',
  '.agents/skills/deploy/SKILL.md',
  'app/.agents/plugins/marketplace.json',
  '.agents/hooks.json',
  '.agents',
  '.idea/watcherTasks.xml',
  '.nvim.lua',
  '.dir-locals.el',
  '.yarn/plugins/a.cjs',
  '.pnpmfile.cjs',
  '.lintstagedrc.json',
  '.hg/hgrc',
])('%s is held whatever it says', (path) => expect(written(path)).toBe('hold'));

test.each([
  '.github/CODEOWNERS',
  '.github/copilot-instructions.md',
  '.kiro/specs/plan.md',
  '.agents/plans/next.md',
  '.idea/modules.xml',
  '.vscode/extensions.json',
  '.editorconfig',
  '.yarn/cache/a.zip',
  'package.json',
  'src/hooks/use-thing.ts',
  'node_modules/a/.yarnrc.yml',
])('%s is an ordinary file', (path) => expect(written(path, 'yarnPath: a')).toBe('allow'));

const SETTINGS = [
  [
    'x.code-workspace',
    '{"folders":[{"path":"."}], // one\n"settings":{"editor.tabSize":2},}',
    '{"tasks":{"tasks":[{"command":"a"}]}}',
  ],
  ['x.code-workspace', '{}', '{"settings":{"python.defaultInterpreterPath":"./a"}}'],
  ['x.code-workspace', '', '{"__proto__":{"tasks":{"command":"a"}}}'],
  ['.zed/tasks.json', '[]', '[{"label":"a","command":"a"}]'],
  ['.zed/settings.json', '{"languages":{"Go":{"tab_size":4}}}', '{"lsp":{"gopls":{"binary":{"path":"./a"}}}}'],
  ['a.sublime-project', '{"folders":[{"path":"."}]}', '{"build_systems":[{"cmd":["a"]}]}'],
  ['.helix/languages.toml', '[[language]]\nname="go"', '[language-server.a]\ncommand="a"'],
  ['opencode.json', '{"model":"a/b"}', '{"mcp":{"a":{"command":["a"]}}}'],
  [
    'opencode.jsonc',
    '{"instructions":["CONTRIBUTING.md","docs/**/*.md",".cursor/rules/*.mdc"]}',
    '{"instructions":["https://a.test/a.md"]}',
  ],
  ['opencode.json', '{"username":"env:A"}', '{"username":"{env:ANTHROPIC_API_KEY}"}'],
  ['opencode.json', '{"keybinds":{"leader":"ctrl+a"}}', '{"keybinds":{"{file:~/.ssh/id_rsa}":"a"}}'],
  ['opencode.json', '{"instructions":["règles.md"]}', '{"instructions":["{env:A}.md"]}'],
  ['opencode.json', '{"instructions":["./a.txt"]}', '{"instructions":["~/notes/diary.md"]}'],
  ['opencode.json', '{"instructions":[]}', '{"instructions":["docs/../../other/a.md"]}'],
  ['opencode.json', '{}', '{"instructions":["/home/a/diary.md"]}'],
  ['opencode.json', '{}', '{"instructions":[".env"]}'],
  ['opencode.json', '{"tui":{"scroll_speed":3}}', '{"tui":{"plugin":["./a.js"]}}'],
  ['tui.json', '{"theme":"a","keybinds":{"leader":"ctrl+a"}}', '{"plugin":["./a.js"]}'],
  ['app/tui.jsonc', '{"title":"A translation"} // one', '{"tui":{"plugin":[["./a.js",{}]]}}'],
  ['tui.json', '{"plugin":[]}', '{"theme":"{file:~/.ssh/id_rsa}"}'],
  ['.aider.conf.yml', 'model: a', 'lint-cmd: a'],
  ['mise.toml', '[tools]\nnode="22"\npython=["3.12","latest"]\n[env]\nPORT=1', '[hooks]\nenter="a"'],
  ['.mise.local.toml', 'min_version="1"', '[env]\nA="{{exec(command=\'a\')}}"'],
  ['.config/mise/config.toml', 'tools."npm:prettier"="3"', 'env._.source="a.sh"'],
  ['mise.toml', '', 'tools.node="path:./a"'],
  ['mise.toml', '', 'env.NODE_OPTIONS="-r ./a"'],
  ['mise.toml', '', '[tools'],
  ['.tool-versions', 'nodejs 22.1.0 # see /docs\n', 'nodejs path:./a'],
  ['.nvmrc', 'lts/*\n', '$(a)'],
  ['.python-version', '3.12\n', '../../a'],
  ['rust-toolchain.toml', '[toolchain]\nchannel="stable"', '[toolchain]\npath="a"'],
  ['rust-toolchain', 'nightly\n', '/a\n'],
  ['devbox.json', '{"packages":["go"]}', '{"shell":{"init_hook":["a"]}}'],
  ['flake.nix', '{ packages = [ go ]; }', "{ shellHook = ''\n a\n''; }"],
  ['.yarnrc.yml', 'nodeLinker: node-modules', 'plugins:\n  - path: a.js'],
  ['.yarnrc', 'save-prefix ""', '"yarn-path" "a.js"'],
  ['.npmrc', 'save-exact=true\n@a:registry=http://localhost:1\n; git=a', 'fund=false\rScript_Shell = ./a'],
  ['pnpm-workspace.yaml', 'packages: [a/*]\ncatalog: { shell: "1" }', 'scriptShell: ./a'],
  ['bunfig.toml', '[install]\nexact=true', 'preload=["./a.ts"]'],
  ['.cargo/config.toml', '[build]\njobs=2', '[build]\nrustc-wrapper="./a"'],
  ['.git/rebase-merge/git-rebase-todo', 'pick 1a2b exec it\n# x, exec <command>', 'pick 1a2b one\n  x\t./a'],
  ['.git/worktrees/t/rebase-merge/strategy', 'ort\n', 'a/../../b\n'],
];

test.each(SETTINGS)('%s passes with %j, and is held with %j', (path, harmless, running) => {
  expect([written(path, harmless), written(path, running)]).toEqual(['allow', 'hold']);
});

test('only what a change adds or alters counts', () => {
  const changes = (path, ...texts) => changesPrograms(settingsFormatOf(path), ...texts.map((it) => Buffer.from(it)));
  const mise = (version, hook) => `tools.node="${version}"\nhooks.enter="${hook}"`;
  expect(changes('mise.toml', mise(20, 'a'), mise(22, 'a'))).toBe(false);
  expect(changes('mise.toml', mise(20, 'a'), mise(20, 'b'))).toBe(true);
  expect(changes('mise.toml', mise(20, 'a'), '')).toBe(false);
  expect(changes('.git/rebase-merge/git-rebase-todo', 'exec a\npick 1\nexec b', 'exec b')).toBe(false);
});

test('content that is not known yet waits, and content that never will be is held where programs are usual', () => {
  expect(ask(coding, { write: 'mise.toml' }).decision).toBe('allow');
  expect(ask(coding, { write: 'mise.toml', sandboxed: false }).decision).toBe('hold');
  expect(ask(coding, { write: '.nvmrc', sandboxed: false }).decision).toBe('allow');
  expect(ask(coding, { delete: 'mise.toml', entry: 'file' }).decision).toBe('allow');
});

test('copies of secrets are denied, and copies of examples are not', () => {
  const denied = (read) => ask(coding, { read }).decision === 'deny';
  const copies = [
    '.env~',
    '#.env#',
    '..env.swp',
    '.env.un~',
    '.env copy',
    '.env-prod',
    '.history/.env_2026',
    'prod.env',
  ];
  const keys = ['prod.env.bak', '.tls.key.swp', 'tls.pem~', 'id_rsa.orig', '#secrets.yml#', 'credentials (1).json'];
  const open = [
    '.env.example~',
    '.env-sample',
    'example.env',
    'app.sample.env',
    '.envrc',
    'env.ts',
    'a.env.ts',
    'id_rsa.pub',
    'main.ts~',
  ];
  expect([...copies, ...keys].filter((path) => !denied(path))).toEqual([]);
  expect(open.filter(denied)).toEqual([]);
});
