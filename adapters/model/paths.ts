// The requests on which a model's credential is lent. None of them makes a key, or changes an account.

/** What may stand between a provider's address and its paths, such as `/v1` or `/openai/v1`. */
const VERSION = String.raw`(?:/(?:api|openai|anthropic|backend-api|codex|v\d\w*)){0,3}`;
const MODEL = String.raw`(?:/publishers/\w+)?/models/[\w.@-]+`;

const INFERENCE = [
  ...['/messages', '/responses(?:/compact)?', String.raw`(?:/deployments/[\w.-]+)?/chat/completions`],
  `(?:${MODEL})?:(?:generateContent|streamGenerateContent)`,
];
const OTHER_POSTS = [
  ...['/messages/count_tokens', '/responses/input_tokens', '/tokeninfo'],
  `(?:${MODEL})?:(?:countTokens|embedContent|batchEmbedContents)`,
  ':(?:loadCodeAssist|onboardUser|retrieveUserQuota|listExperiments|fetchAdminControls)',
];
/** The lists of models, and what a host reads of the user's profile, quota and organisation's settings. */
const GETS = [
  String.raw`/models(?:/[\w.@:-]+)?`,
  '/(?:oauth/(?:profile|usage|account/settings|claude_cli/roles)|claude_cli/bootstrap|claude_cli_profile)',
  '/claude_code(?:/(?:settings|policy_limits|organizations/metrics_enabled)|_grove|_penguin_mode)',
  '(?:/wham)?/(?:accounts/check|config/bundle|profiles/me|settings/user|usage|workspace-messages)',
  String.raw`/oauth2/v\d/userinfo|:getCodeAssistGlobalUserSetting`,
];

const whole = (paths: readonly string[]) => new RegExp(`^${VERSION}(?:${paths.join('|')})$`);
const KNOWN = { inference: whole(INFERENCE), POST: whole(OTHER_POSTS), GET: whole(GETS) };

/** What a request for `url` is to the provider at `base`. Undefined for one that is not known. */
export function kindOf(base: URL, method: string | undefined, url: URL): 'inference' | 'other' | undefined {
  const prefix = base.pathname.replace(/\/+$/, '');
  if (url.origin !== base.origin || !url.pathname.startsWith(prefix)) return undefined;
  const path = url.pathname.slice(prefix.length);
  if (method === 'POST' && KNOWN.inference.test(path)) return 'inference';
  return (method === 'POST' || method === 'GET') && KNOWN[method].test(path) ? 'other' : undefined;
}
