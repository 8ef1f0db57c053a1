import type { Command } from 'commander';

export interface CommandEntry {
  readonly summary: string;
  /** Every argument after its name is another program's, even `--help`. */
  readonly takesAllArguments?: boolean;
  /** Loaded only when it is the one asked for, so that each command starts quickly. */
  load(): Promise<{ define(command: Command, wholeProgram: () => Promise<Command>): void }>;
}

const startHost = () => import('./hosts/start-host.ts');
const launch = () => import('./hosts/launch.ts');

export const COMMANDS: Readonly<Record<string, CommandEntry>> = {
  claude: { summary: 'run Claude Code in a session', load: startHost, takesAllArguments: true },
  codex: { summary: 'run Codex in a session', load: startHost, takesAllArguments: true },
  gemini: { summary: 'run Gemini CLI in a session', load: startHost, takesAllArguments: true },
  opencode: { summary: 'run opencode in a session', load: startHost, takesAllArguments: true },
  copilot: { summary: 'run Copilot CLI in a session', load: startHost, takesAllArguments: true },
  qwen: { summary: 'run Qwen Code in a session', load: startHost, takesAllArguments: true },
  acp: { summary: "run an editor's agent in a session", load: launch },
  launch: { summary: 'the same as the executable bailiff-wrap', load: launch, takesAllArguments: true },
  editor: { summary: "put Bailiff in an editor's settings", load: () => import('./hosts/editor.ts') },
  wrap: {
    summary: 'run a program in a session, with each change judged and undoable',
    load: () => import('./sessions/wrap.ts'),
  },
  sessions: { summary: 'list the sessions, or end one', load: () => import('./sessions/sessions.ts') },
  share: {
    summary: 'let sessions read or write a path outside the workspace',
    load: () => import('./sessions/share.ts'),
  },
  init: { summary: 'register a workspace, with keys and a policy', load: () => import('./workspace/init.ts') },
  forget: { summary: 'stop serving a workspace', load: () => import('./workspace/forget.ts') },
  start: { summary: 'start the daemon in the background', load: () => import('./daemon/start.ts') },
  stop: { summary: 'stop the daemon', load: () => import('./daemon/stop.ts') },
  serve: { summary: 'run the daemon in the foreground', load: () => import('./daemon/serve.ts') },
  health: {
    summary: 'check that everything works, and say how to mend what does not',
    load: () => import('./daemon/health.ts'),
  },
  exec: { summary: 'run one command in a sandbox, and judge its changes', load: () => import('./actions/exec.ts') },
  mcp: { summary: 'serve MCP on standard input and output', load: () => import('./hosts/mcp.ts') },
  hook: { summary: "answer an agent host's hook", load: () => import('./hosts/hook.ts') },
  integrate: { summary: "put Bailiff in an agent host's settings", load: () => import('./hosts/integrate.ts') },
  service: { summary: 'write the systemd units or the AppArmor profile', load: () => import('./daemon/service.ts') },
  sign: { summary: 'sign a proposal', load: () => import('./actions/sign.ts') },
  run: { summary: 'submit a signed proposal', load: () => import('./actions/propose.ts') },
  authorize: {
    summary: 'decide and record a signed proposal, and perform nothing',
    load: () => import('./actions/propose.ts'),
  },
  verify: { summary: "predict a signed proposal's decision", load: () => import('./actions/propose.ts') },
  dryrun: { summary: 'show what a signed proposal would change', load: () => import('./actions/propose.ts') },
  holds: { summary: 'list the actions that wait for a reviewer', load: () => import('./holds/list.ts') },
  review: { summary: 'go through the holds, one key each', load: () => import('./holds/review.ts') },
  console: { summary: 'print a sign-in link for the web console', load: () => import('./holds/console.ts') },
  approve: { summary: 'approve a held action, and print its result', load: () => import('./holds/decide.ts') },
  reject: { summary: 'reject a held action', load: () => import('./holds/decide.ts') },
  show: { summary: 'print an action with its diff', load: () => import('./actions/show.ts') },
  status: { summary: 'say what is running, and what waits for you', load: () => import('./history/status.ts') },
  log: { summary: 'list the actions, and how each ended', load: () => import('./history/log.ts') },
  diff: {
    summary: 'show what a session, an action or a stretch of time changed',
    load: () => import('./history/diff.ts'),
  },
  undo: { summary: 'revert a session, an action or a stretch of time', load: () => import('./history/undo.ts') },
  allow: { summary: 'edit the policy so that such an action goes through', load: () => import('./history/allow.ts') },
  completion: { summary: 'print a completion script for bash, zsh or fish', load: () => import('./completion.ts') },
  cancel: { summary: 'stop a running action, or withdraw a held one', load: () => import('./actions/cancel.ts') },
  observe: { summary: 'record what the policy would stop, and allow it', load: () => import('./workspace/mode.ts') },
  enforce: { summary: 'make the policy binding', load: () => import('./workspace/mode.ts') },
  policy: { summary: 'check, test, explain, extend and sign a policy', load: () => import('./policy/index.ts') },
  'policy-add': { summary: 'the same as `policy add`', load: () => import('./policy/add.ts') },
  keys: { summary: 'add, list, expire, revoke and rotate signing keys', load: () => import('./identity/keys.ts') },
  tokens: { summary: 'add, list and revoke bearer keys', load: () => import('./identity/tokens.ts') },
  agents: { summary: 'register, list, suspend and revoke agents', load: () => import('./identity/agents.ts') },
  oauth: { summary: 'list OAuth clients, and grant or revoke their access', load: () => import('./identity/oauth.ts') },
  inventory: {
    summary: 'list every agent and credential, with its risks',
    load: () => import('./identity/inventory.ts'),
  },
  vault: { summary: 'keep tokens for outside services', load: () => import('./identity/vault.ts') },
  alerts: { summary: 'list, acknowledge and resolve alerts on behaviour', load: () => import('./identity/alerts.ts') },
  store: { summary: 'move a home to PostgreSQL', load: () => import('./daemon/store.ts') },
  backup: { summary: 'copy a live home', load: () => import('./daemon/backup.ts') },
  audit: { summary: 'follow, export and verify the log', load: () => import('./audit/index.ts') },
  'audit-verify': { summary: 'the same as `audit verify`', load: () => import('./audit/verify.ts') },
};
