import { afterAll, beforeAll, expect, test } from 'vitest';
import { allRoutes } from '../../../src/server/http/routes.ts';
import { METHOD_TABLE } from '../../../src/server/methods/table.ts';
import { bearer, caller } from '../../support/http.ts';
import { Site } from '../../support/site.ts';
import { openWire } from '../../support/wire.ts';

const ROLES = ['anyone', 'agent', 'reviewer', 'operator'];

// Written out, so that a new or changed route or method fails here until someone has said who may call it.
const ROUTES = {
  anyone: `GET /, GET /console, GET /console/, GET /console/files/*, POST /console/session, GET /healthz, GET /metrics,
    GET /openapi.json, GET /.well-known/jwks.json, GET /.well-known/oauth-protected-resource,
    GET /.well-known/oauth-protected-resource/mcp, GET /.well-known/oauth-authorization-server,
    GET /.well-known/openid-configuration, POST /oauth/clients, GET /oauth/authorize, POST /oauth/token,
    GET /api/config-check`,
  agent: `POST /mcp, POST /v1/actions, GET /v1/actions/:id, POST /v1/actions/:id/cancel, POST /v1/actions/:id/undo,
    POST /v1/agent/authorize, POST /v1/authorize, POST /v1/scan/output, POST /v1/agent/delegate, POST /v1/tokens/mint,
    DELETE /v1/tokens/:id, GET /v1/queue/:id, GET /v1/queue/:id/wait, POST /v1/vault/store, GET /v1/vault/token,
    DELETE /v1/vault/credential, GET /v1/vault/list, GET /v1/vault/providers, GET /api/v1/audit, POST /v1/rpc,
    GET /v1/fallback/status, POST /api/v1/authorize`,
  reviewer: 'GET /v1/queue/pending, POST /v1/queue/:id/approve, POST /v1/queue/:id/deny',
  operator: `GET /v1/policy, PUT /v1/policy, POST /v1/policy/validate, POST /v1/simulator/replay, GET /v1/shadow/summary,
    GET /v1/analytics/reputation, GET /v1/analytics/reputation/:agent, GET /v1/analytics/anomalies/:agent,
    GET /v1/analytics/baseline/:agent, POST /v1/analytics/baseline/:agent/refresh, GET /v1/analytics/alerts,
    POST /v1/analytics/alerts/:id/acknowledge, POST /v1/analytics/alerts/:id/resolve, POST /v1/agents, GET /v1/agents,
    GET /v1/agents/:id, DELETE /v1/agents/:id, POST /v1/agents/:id/suspend, POST /v1/agents/:id/resume,
    POST /v1/agents/:id/token, GET /v1/nhi/inventory, GET /v1/nhi/inventory/:id, GET /v1/nhi/risks, POST /v1/nhi/scan,
    GET /v1/nhi/stats, GET /oauth/interaction/:uid/request, POST /oauth/interaction/:uid/allow,
    POST /oauth/interaction/:uid/deny, GET /api/policies, GET /api/policies/:id, POST /api/policies,
    DELETE /api/policies/:id`,
};
const METHODS = {
  anyone: 'hello, submit, authorize, verify, dryrun, output.subscribe',
  agent: `wait, output, cancel, undo, show, audit.search, audit.subscribe, vault.store, vault.list, vault.token,
    vault.revoke, vault.providers, tools.list, policy.evaluate, history.log, history.diff, history.patch, history.undo,
    sessions.list, sessions.end`,
  reviewer: `holds, approve, reject, workspaces.list, workspaces.find, taints.list, taints.clear, console.link,
    console.leave, console.actions, console.totals, console.events, console.preview, audit.status, audit.tallies`,
  operator: `keys.add, keys.list, keys.revoke, keys.expire, keys.rotate, tokens.add, tokens.list, tokens.revoke,
    tokens.rotate, workspaces.init, workspaces.forget, policy.read, policy.mode, policy.publish, audit.archive, agents.add, agents.list,
    agents.get, agents.suspend, agents.resume, agents.revoke, agents.token, inventory, oauth.clients, oauth.grant,
    oauth.revoke, behaviour.list, alerts.list, alerts.acknowledge, alerts.resolve, vault.rotate, audit.verify,
    policy.allow, wrap.open, wrap.start, wrap.next, wrap.signal, wrap.try, wrap.watch, wrap.review, wrap.explain,
    wrap.settings, wrap.notes, wrap.readable, sessions.share`,
};
const rowsOf = (table) =>
  Object.entries(table).flatMap(([role, names]) => names.split(/,\s+/).map((name) => [name, role]));
const expected = (least) =>
  ROLES.map((role, rank) => (rank >= ROLES.indexOf(least) ? 'let in' : role === 'anyone' ? 401 : 403));

let site;
const [callers, wires] = [[], []];
beforeAll(async () => {
  site = await (await Site.create()).start();
  for (const role of ROLES) {
    const api =
      role === 'anyone'
        ? caller(site)
        : await bearer(site, `the-${role}`, { role, ...(role === 'operator' && { tenant: '*', workspaces: ['*'] }) });
    const wire = await openWire(site);
    if (api.token) await wire.call('login', { token: api.token });
    callers.push(api);
    wires.push(wire);
  }
});
afterAll(async () => {
  for (const wire of wires) wire.close();
  await site.remove();
});

test('the tables leave nothing out', () => {
  expect(rowsOf(ROUTES).map(([at]) => at)).toEqual(expect.arrayContaining(allRoutes().map(({ at }) => at)));
  expect(rowsOf(METHODS).map(([name]) => name)).toEqual(expect.arrayContaining([...METHOD_TABLE.keys()]));
});

test.each(rowsOf(ROUTES))('%s is for %s', async (at, least) => {
  const statuses = [];
  for (const api of callers) {
    const { status, body } = await api(at, /^(POST|PUT)/.test(at) ? { unknown: true } : undefined);
    expect([status < 500, String(body.error)]).toEqual([true, expect.not.stringContaining('no such POST route')]);
    statuses.push(status === 401 || status === 403 ? status : 'let in');
  }
  expect(statuses).toEqual(expected(least));
});

test.each(rowsOf(METHODS))('%s is for %s', async (name, least) => {
  const codes = [];
  for (const wire of wires) codes.push((await wire.request(name, {})).error?.data.code);
  expect(codes).not.toContain('INTERNAL_ERROR');
  expect(
    codes.map((code) => ({ UNAUTHENTICATED: 401, FORBIDDEN: 403, UNKNOWN_METHOD: 404 })[code] ?? 'let in'),
  ).toEqual(expected(least));
});
