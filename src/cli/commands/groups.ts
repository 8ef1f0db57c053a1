/** How `--help` lists the commands, the daily ones first. One that is not named here comes under "Other". */
export const GROUPS: Readonly<Record<string, readonly string[]>> = {
  'Run an agent:': ['claude', 'codex', 'gemini', 'opencode', 'copilot', 'qwen', 'wrap', 'share'],
  'Look back:': ['status', 'log', 'diff', 'undo', 'show', 'sessions'],
  'Decide:': ['holds', 'review', 'approve', 'reject', 'allow', 'cancel', 'console'],
  'Set up:': ['init', 'forget', 'editor', 'integrate', 'policy', 'enforce', 'observe', 'completion'],
  'The daemon:': ['start', 'stop', 'serve', 'health', 'service', 'audit', 'backup', 'store'],
  'Identity:': ['keys', 'tokens', 'agents', 'oauth', 'vault', 'inventory', 'alerts'],
  'For programs and scripts:': ['exec', 'acp', 'mcp', 'hook', 'sign', 'run', 'authorize', 'verify', 'dryrun'],
};

/** Other names for subcommands. They work, and are not listed. */
export const ALIASES: readonly string[] = ['policy-add', 'audit-verify', 'launch'];
