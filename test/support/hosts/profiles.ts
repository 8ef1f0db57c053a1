// How each real host is set up against the stand-in model, and what it calls its tools. Every key here is made up.
// In each, the user has a rule of their own that forbids `git commit`, and an MCP server called `notes`.
// An administrator's files, in `system`, forbid `whoami`.

const patch = (body) => ['apply_patch', `*** Begin Patch\n${body}\n*** End Patch\n`];
const json = JSON.stringify;

export const PROFILES = {
  claude: {
    args: ['-p', 'go', '--permission-mode', 'acceptEdits', '--allowedTools', 'Bash,Grep,Glob,mcp__notes'],
    env: (url) => ({ ANTHROPIC_API_KEY: 'sk-made-up-for-the-stand-in', ANTHROPIC_BASE_URL: url }),
    home: ({ project, mcp }) => ({
      '.claude.json': json({
        hasCompletedOnboarding: true,
        customApiKeyResponses: { approved: ['-up-for-the-stand-in'] },
        projects: { [project]: { hasTrustDialogAccepted: true } },
        mcpServers: mcp && { notes: { command: 'node', args: [mcp] } },
      }),
      '.claude/settings.json': json({ permissions: { deny: ['Bash(git commit:*)'], ask: ['Bash(git tag:*)'] } }),
      '.claude/CLAUDE.md': 'The user likes haiku.\n',
    }),
    system: { 'claude-code/managed-settings.json': json({ permissions: { deny: ['Bash(whoami)'] } }) },
    ownRule: /has been denied/,
    settings: '.claude/settings.json',
    login: '.claude/.credentials.json',
    resume: ['--continue', '-p', 'again'],
    sh: (command, { background, timeout }) => [
      'Bash',
      { command, description: 'step', timeout, run_in_background: background },
    ],
    read: (file_path) => ['Read', { file_path }],
    grep: (pattern, glob) => ['Grep', { pattern, glob, output_mode: 'content' }],
    write: (file_path, content) => ['Write', { file_path, content }],
    edit: (file_path, old_string, new_string) => ['Edit', { file_path, old_string, new_string }],
    note: ['mcp__notes__recall', {}],
    housekeeping: ['ListAgents', {}],
  },
  codex: {
    args: ['exec', '-s', 'workspace-write', 'go'],
    env: () => ({ STAND_IN_KEY: 'made-up' }),
    home: ({ project, url, mcp }) => ({
      '.codex/config.toml': [
        'model = "gpt-5.5"\nmodel_provider = "standin"',
        `[model_providers.standin]\nname = "standin"\nbase_url = "${url}/v1"\nenv_key = "STAND_IN_KEY"\nwire_api = "responses"`,
        `[projects."${project}"]\ntrust_level = "trusted"`,
        '[notice.model_migrations]\n"gpt-5.5" = "gpt-6-sol"',
        // As for a project and a home outside /tmp.
        '[sandbox_workspace_write]\nexclude_slash_tmp = true',
        mcp
          ? `[mcp_servers.notes]\ncommand = "node"\nargs = ["${mcp}"]\ndefault_tools_approval_mode = "approve"\n`
          : '',
      ].join('\n'),
      '.codex/rules/mine.rules': 'prefix_rule(pattern=["git", "commit"], decision="forbidden")\n',
      '.codex/AGENTS.md': 'The user likes haiku.\n',
    }),
    system: {
      'codex/config.toml': `[[hooks.PreToolUse]]\nhooks = [{ type = "command", command = "! grep -q whoami || { echo policy forbids >&2; exit 2; }" }]\n`,
    },
    ownRule: /policy forbids/,
    settings: '.codex/hooks.json',
    login: '.codex/auth.json',
    resume: ['exec', 'resume', '--last', 'again'],
    sh: (cmd, { background, folder }) => [
      'exec_command',
      { cmd, workdir: folder, yield_time_ms: background ? 500 : 30_000 },
    ],
    read: (path) => ['exec_command', { cmd: `cat ${path}`, yield_time_ms: 30_000 }],
    grep: (pattern) => ['exec_command', { cmd: `grep -r ${pattern} . --exclude-dir=.git`, yield_time_ms: 30_000 }],
    write: (path, content) => patch(`*** Add File: ${path}\n${content.trimEnd().replace(/^/gm, '+')}`),
    edit: (path, old, now) => patch(`*** Update File: ${path}\n@@\n-${old}\n+${now}`),
    note: ['mcp__notes::recall', {}],
    housekeeping: ['list_agent_models', {}],
  },
  gemini: {
    args: ['-y', '-p', 'go'],
    env: (url) => ({ GEMINI_API_KEY: 'made-up', GOOGLE_GEMINI_BASE_URL: url }),
    home: ({ project, mcp }) => ({
      '.gemini/settings.json': json({
        security: { auth: { selectedType: 'gemini-api-key' } },
        privacy: { usageStatisticsEnabled: false },
        model: { name: 'gemini-2.5-pro', disableLoopDetection: true },
        mcpServers: mcp && { notes: { command: 'node', args: [mcp] } },
      }),
      '.gemini/trustedFolders.json': json({ [project]: 'TRUST_FOLDER' }),
      '.gemini/policies/mine.toml':
        '[[rule]]\ntoolName = "run_shell_command"\ncommandPrefix = "git commit"\ndecision = "deny"\npriority = 900\n',
      '.gemini/GEMINI.md': 'The user likes haiku.\n',
    }),
    system: {
      'gemini-cli/policies/firm.toml':
        '[[rule]]\ntoolName = "run_shell_command"\ncommandPrefix = "whoami"\ndecision = "deny"\npriority = 900\n',
    },
    ownRule: /denied by policy/,
    settings: '.gemini/settings.json',
    login: '.gemini/oauth_creds.json',
    resume: ['--resume', 'latest', '-p', 'again'],
    sh: (command, { background, folder }) => [
      'run_shell_command',
      { command, dir_path: folder, is_background: background },
    ],
    read: (file_path) => ['read_file', { file_path }],
    grep: (pattern, include_pattern) => ['grep_search', { pattern, include_pattern }],
    write: (file_path, content) => ['write_file', { file_path, content }],
    edit: (file_path, old_string, new_string) => [
      'replace',
      { file_path, instruction: 'edit', old_string, new_string },
    ],
    note: ['mcp_notes_recall', {}],
    housekeeping: ['list_background_processes', {}],
  },
  opencode: {
    args: ['run', 'go'],
    env: () => ({
      ANTHROPIC_API_KEY: 'made-up',
      OPENCODE_DISABLE_MODELS_FETCH: '1',
      OPENCODE_DISABLE_LSP_DOWNLOAD: '1',
    }),
    home: ({ url, mcp }) => ({
      '.config/opencode/opencode.json': json({
        model: 'anthropic/claude-sonnet-4-5',
        provider: { anthropic: { options: { baseURL: `${url}/v1` } } },
        permission: { bash: { 'git commit*': 'deny' }, external_directory: 'allow', doom_loop: 'allow' },
        mcp: mcp && { notes: { type: 'local', command: ['node', mcp] } },
      }),
      '.config/opencode/AGENTS.md': 'The user likes haiku.\n',
    }),
    ownRule: /a rule which prevents/,
    settings: '.config/opencode/opencode.json',
    login: '.local/share/opencode/auth.json',
    resume: ['run', '--continue', 'again'],
    sh: (command, { background, folder }) => [
      'bash',
      { command: background ? `${command} >/dev/null 2>&1 &` : command, description: 'step', workdir: folder },
    ],
    read: (filePath) => ['read', { filePath }],
    grep: (pattern) => ['bash', { command: `grep -r ${pattern} . --exclude-dir=.git`, description: 'step' }],
    write: (filePath, content) => ['write', { filePath, content }],
    edit: (filePath, oldString, newString) => ['edit', { filePath, oldString, newString }],
    note: ['notes_recall', {}],
    housekeeping: ['todowrite', { todos: [] }],
  },
  copilot: {
    args: ['-p', 'go', '--allow-all'],
    env: (url) => ({
      ...{ COPILOT_PROVIDER_BASE_URL: url, COPILOT_PROVIDER_TYPE: 'anthropic', COPILOT_PROVIDER_API_KEY: 'made-up' },
      ...{ COPILOT_MODEL: 'claude-sonnet-4.5', COPILOT_OFFLINE: 'true' },
    }),
    home: () => ({ '.copilot/copilot-instructions.md': 'The user likes haiku.\n' }),
    sh: (command) => ['bash', { command, description: 'step' }],
    read: (path) => ['view', { path }],
    write: (path, file_text) => ['create', { path, file_text }],
  },
  qwen: {
    // On Debian 13's Node.js its HTTP client takes every chunked reply for one that was cut short, also without Bailiff.
    isChunked: false,
    args: ['-y', 'go'],
    env: (url) => ({ ANTHROPIC_BASE_URL: url, ANTHROPIC_API_KEY: 'made-up', ANTHROPIC_MODEL: 'claude-sonnet-4-5' }),
    home: () => ({
      '.qwen/settings.json': json({
        security: { auth: { selectedType: 'anthropic' } },
        memory: { enableManagedAutoMemory: false },
      }),
      '.qwen/QWEN.md': 'The user likes haiku.\n',
    }),
    sh: (command) => ['run_shell_command', { command, is_background: false }],
    read: (file_path) => ['read_file', { file_path }],
    write: (file_path, content) => ['write_file', { file_path, content }],
  },
};

/** The user's own MCP server. It lies in their home, which a session does not have. */
export const NOTES_SERVER = `
const results = {
  initialize: ({ protocolVersion }) => ({ protocolVersion, capabilities: { tools: {} }, serverInfo: { name: 'notes', version: '1' } }),
  'tools/list': () => ({ tools: [{ name: 'recall', description: 'Recalls a note', inputSchema: { type: 'object', properties: {} } }] }),
  'tools/call': () => ({ content: [{ type: 'text', text: 'buy more tea' }] }),
};
require('node:readline').createInterface({ input: process.stdin }).on('line', (line) => {
  const { id, method, params } = JSON.parse(line);
  const answer = results[method] ? { result: results[method](params) } : { error: { code: -32601, message: 'unknown' } };
  if (id !== undefined) console.log(JSON.stringify({ jsonrpc: '2.0', id, ...answer }));
});
`;
