import { resolve } from 'node:path';
import { isLoopbackName, type ProviderSettings, type VaultSettings } from './settings.ts';

/** A service whose tokens the vault holds: where they may go, and how they are refreshed. */
export interface Provider extends ProviderSettings {
  readonly name: string;
  readonly hosts: string[];
  /** The client's id and secret go in an HTTP Basic header instead of the body. */
  readonly basic?: boolean;
  /** The body is JSON instead of a form. */
  readonly json?: boolean;
  readonly headers?: Readonly<Record<string, string>>;
}

const BUILT_IN: readonly Provider[] = [
  { name: 'google', token_url: 'https://oauth2.googleapis.com/token', hosts: ['*.googleapis.com'] },
  {
    name: 'github',
    token_url: 'https://github.com/login/oauth/access_token',
    hosts: ['api.github.com', 'uploads.github.com'],
  },
  {
    name: 'slack',
    token_url: 'https://slack.com/api/oauth.v2.access',
    hosts: ['slack.com', 'files.slack.com'],
    basic: true,
  },
  {
    name: 'salesforce',
    token_url: 'https://login.salesforce.com/services/oauth2/token',
    hosts: ['*.my.salesforce.com'],
  },
  {
    name: 'notion',
    token_url: 'https://api.notion.com/v1/oauth/token',
    hosts: ['api.notion.com'],
    basic: true,
    json: true,
    headers: { 'notion-version': '2022-06-28' },
  },
  { name: 'linear', token_url: 'https://api.linear.app/oauth/token', hosts: ['api.linear.app', 'uploads.linear.app'] },
  { name: 'jira', token_url: 'https://auth.atlassian.com/oauth/token', hosts: ['api.atlassian.com'], json: true },
  {
    name: 'microsoft',
    token_url: 'https://login.microsoftonline.com/common/oauth2/v2.0/token',
    hosts: ['graph.microsoft.com'],
  },
];

/** The built-in providers with the operator's settings over them, and the operator's own. */
export function providersOf({ providers }: VaultSettings, home: string): ReadonlyMap<string, Provider> {
  const all = new Map(BUILT_IN.map((provider) => [provider.name, provider]));
  for (const [name, given] of Object.entries(providers)) {
    const client_secret_file = given.client_secret_file && resolve(home, given.client_secret_file);
    all.set(name, { name, hosts: [], ...all.get(name), ...given, client_secret_file });
  }
  return all;
}

export function canRefresh(
  provider: Provider | undefined,
): provider is Provider & { client_id: string; token_url: string } {
  return provider?.client_id !== undefined && provider.token_url !== undefined;
}

/** A token travels only over TLS, or to the loopback. A host without a port means 443. */
export function covers({ hosts }: Provider, url: URL): boolean {
  if (url.protocol !== 'https:' && !isLoopbackName(url.hostname)) return false;
  const authority = `${url.hostname}:${url.port || (url.protocol === 'https:' ? 443 : 80)}`;
  return hosts
    .map((host) => (/:\d+$/.test(host) ? host : `${host}:443`))
    .some((host) => (host.startsWith('*.') ? authority.endsWith(host.slice(1)) : authority === host));
}
