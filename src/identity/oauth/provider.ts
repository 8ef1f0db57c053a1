import { hash, randomUUID } from 'node:crypto';
import Provider, {
  type AccessToken,
  type ClientCredentials,
  type ClientMetadata,
  type Configuration,
  errors,
} from 'oidc-provider';
import { isRefusal } from '../../protocol/errors.ts';
import type { Store } from '../../store/store.ts';
import type { Credentials } from '../credentials.ts';
import type { SigningKey } from '../issuer.ts';
import { NAMED_SCOPES, scopesCover } from '../scopes.ts';
import { consentId, isClientSecret, OAuthRecords } from './records.ts';

export interface OAuthDeps {
  readonly store: Store;
  readonly credentials: Credentials;
  readonly url: string;
  readonly signing: SigningKey;
}

const OAUTH_SCOPES = [...NAMED_SCOPES.keys()];
const HOUR = 3600;
const REFRESH_SECONDS = 30 * 24 * HOUR;

export function createProvider(parts: OAuthDeps): Provider {
  const provider = new Provider(parts.url, configurationOf(parts));
  provider.proxy = true;
  provider.Client.prototype.compareClientSecret = function (offered) {
    return isClientSecret(this.clientSecret, offered);
  };
  provider.use(async (context, next) => {
    await next();
    // Lelu's clients read these from every registration.
    if (context.oidc?.route === 'registration' && context.status === 201)
      context.body = { client_name: '', scope: '', ...(context.body as object) };
  });
  // As when a refresh token is used twice, which means that it was stolen.
  provider.on('grant.revoked', (_context, grantId) => {
    const consent = parts.credentials.leases.get(consentId('grant', grantId));
    if (consent) parts.credentials.leases.revoke(consent, 'oauth').catch(() => {});
  });
  return provider;
}

function configurationOf({ store, credentials, url, signing: { kid, key } }: OAuthDeps): Configuration {
  const resources = [url, `${url}/`, `${url}/mcp`];
  return {
    adapter: (model) => new OAuthRecords(store, model),
    jwks: { keys: [{ ...key.export({ format: 'jwk' }), kid, use: 'sig', alg: 'RS256' }] },
    cookies: { keys: [hash('sha256', key.export({ type: 'pkcs8', format: 'der' }), 'base64url')] },
    routes: {
      authorization: '/oauth/authorize',
      token: '/oauth/token',
      registration: '/oauth/clients',
      revocation: '/oauth/revoke',
      jwks: '/.well-known/jwks.json',
    },
    scopes: ['openid', 'offline_access', ...OAUTH_SCOPES],
    responseTypes: ['code'],
    clientAuthMethods: ['client_secret_basic', 'client_secret_post', 'none'],
    clientDefaults: { token_endpoint_auth_method: 'client_secret_post', grant_types: ['authorization_code'] },
    extraClientMetadata: {
      properties: ['response_types'],
      validator: (context, _key, _value, client) => withoutBrowser(context?.oidc.body, client),
    },
    pkce: { required: () => true },
    features: {
      devInteractions: { enabled: false },
      dPoP: { enabled: false },
      pushedAuthorizationRequests: { enabled: false },
      rpInitiatedLogout: { enabled: false },
      userinfo: { enabled: false },
      clientCredentials: { enabled: true },
      revocation: { enabled: true, allowedPolicy: (_context, client, token) => token.clientId === client.clientId },
      // The library's own ids may begin with a dash, which `oauth grant` would take for an option.
      registration: { enabled: true, issueRegistrationAccessToken: false, idFactory: () => randomUUID() },
      resourceIndicators: {
        enabled: true,
        defaultResource: () => `${url}/mcp`,
        useGrantedResource: () => true,
        getResourceServerInfo(_context, resource) {
          if (!resources.includes(resource)) throw new errors.InvalidTarget(`the resource is ${url}/mcp`);
          return {
            scope: OAUTH_SCOPES.join(' '),
            audience: resource,
            accessTokenFormat: 'jwt',
            jwt: { sign: { alg: 'RS256' } },
          };
        },
      },
    },
    ttl: {
      AccessToken: HOUR,
      ClientCredentials: HOUR,
      IdToken: HOUR,
      AuthorizationCode: 300,
      Interaction: 900,
      Session: 900,
      Grant: 12 * REFRESH_SECONDS,
      RefreshToken: REFRESH_SECONDS,
    },
    interactions: { url: (_context, { uid }) => `/oauth/interaction/${uid}` },
    findAccount: (_context, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
    // No consent is remembered: each authorization is put to an operator.
    loadExistingGrant: async ({ oidc }) => {
      const grantId = oidc.result?.consent?.grantId;
      return grantId ? oidc.provider.Grant.find(grantId) : undefined;
    },
    expiresWithSession: () => false,
    issueRefreshToken: (_context, client) => client.grantTypeAllowed('refresh_token'),
    rotateRefreshToken: true,
    extraTokenClaims: (_context, token) => lease(credentials, token),
    clientBasedCORS: () => false,
    // A stranger's registration must not make the daemon fetch anything.
    fetch: () => Promise.reject(new Error('Bailiff fetches no client metadata')),
    renderError(context, out) {
      context.type = 'json';
      context.body = out;
    },
  };
}

/** A client that registers no redirect URI is never sent to a browser, and uses its own credentials. */
function withoutBrowser(asked: Record<string, unknown> | undefined, client: ClientMetadata): void {
  if (!asked || asked.response_types || client.redirect_uris?.length) return;
  const grant_types = asked.grant_types ?? ['client_credentials'];
  if (Array.isArray(grant_types) && !grant_types.includes('authorization_code'))
    Object.assign(client, { grant_types, response_types: [], redirect_uris: [] });
}

/** Every access token is a lease on an operator's consent, and is refused without one. */
async function lease(
  credentials: Credentials,
  token: AccessToken | ClientCredentials,
): Promise<Record<string, unknown>> {
  const id =
    token.kind === 'AccessToken' ? consentId('grant', token.grantId) : consentId('client', token.clientId ?? '');
  await credentials.leases.arrived(id);
  const consent = credentials.current(`lease:${id}`);
  if (isRefusal(consent)) {
    if (token.kind === 'AccessToken') throw new errors.InvalidGrant(consent.reason);
    throw new errors.CustomOIDCProviderError(
      'unauthorized_client',
      'an operator must first run `bailiff oauth grant` for this client',
    );
  }
  const { actor, tenant, workspaces } = consent;
  const scopes = token.scope ? token.scope.split(' ') : consent.scopes;
  if (!scopesCover(consent.scopes, scopes))
    throw new errors.InvalidScope('the consent does not cover this scope', token.scope ?? '');
  const terms = {
    kind: 'oauth',
    role: 'agent',
    actor,
    tenant,
    workspaces,
    scopes,
    parent: consent.credential,
  } as const;
  await credentials.leases.add(terms, HOUR, actor, token.jti);
  return { actor, tenant };
}
