import * as z from 'zod';
import { NAMED_SCOPES } from '../../identity/scopes.ts';
import { ACTION_ROUTES } from './actions.ts';
import { CONSOLE_ROUTES } from './console.ts';
import { health } from './health.ts';
import { ANALYTICS_ROUTES } from './lelu/analytics.ts';
import { AUDIT_ROUTES } from './lelu/audit.ts';
import { DECISION_ROUTES } from './lelu/decisions.ts';
import { NAMED_POLICY_ROUTES } from './lelu/named-policies.ts';
import { PLATFORM_ROUTES } from './lelu/platform.ts';
import { POLICY_ROUTES } from './lelu/policy.ts';
import { QUEUE_ROUTES } from './lelu/queue.ts';
import { REGISTRY_ROUTES } from './lelu/registry.ts';
import { TOKEN_ROUTES } from './lelu/tokens.ts';
import { VAULT_ROUTES } from './lelu/vault.ts';
import { openApiOf } from './openapi.ts';
import { openRoute, Reply, type Route } from './route.ts';
import { RPC_ROUTE } from './rpc.ts';

const none = z.object({});

/** Every route but those of the OAuth server and MCP, which their libraries answer. */
export function allRoutes(): Route[] {
  const api = [
    ...ACTION_ROUTES,
    RPC_ROUTE,
    ...DECISION_ROUTES,
    ...TOKEN_ROUTES,
    ...QUEUE_ROUTES,
    ...POLICY_ROUTES,
    ...NAMED_POLICY_ROUTES,
    ...PLATFORM_ROUTES,
    ...ANALYTICS_ROUTES,
    ...VAULT_ROUTES,
    ...REGISTRY_ROUTES,
    ...AUDIT_ROUTES,
    openRoute('GET /healthz', 'Whether the daemon can decide and record', none, health),
    openRoute(
      'GET /metrics',
      'Counters for Prometheus, with no name of any actor or action',
      none,
      async ({ bailiff }) => {
        const { text, contentType } = await bailiff.metrics.read();
        return new Reply(200, text, { 'content-type': contentType });
      },
    ),
    openRoute(
      'GET /.well-known/jwks.json',
      'The public keys of issued tokens',
      none,
      async ({ bailiff }) =>
        new Reply(200, await bailiff.credentials.issuer.jwks(), { 'cache-control': 'max-age=300' }),
    ),
    ...['', '/mcp'].map((path) =>
      openRoute(
        `GET /.well-known/oauth-protected-resource${path}`,
        'Where tokens come from (RFC 9728)',
        none,
        ({ bailiff }) => {
          const { url } = bailiff.address;
          const ways = { scopes_supported: [...NAMED_SCOPES.keys()], bearer_methods_supported: ['header'] };
          return {
            resource: url + path,
            authorization_servers: [url],
            jwks_uri: `${url}/.well-known/jwks.json`,
            ...ways,
          };
        },
      ),
    ),
  ];
  const described = openRoute('GET /openapi.json', 'This description', none, ({ bailiff }) =>
    openApiOf(api, bailiff.address.url),
  );
  return [...api, described, ...CONSOLE_ROUTES];
}
