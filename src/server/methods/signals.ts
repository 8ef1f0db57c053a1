import * as z from 'zod';
import { hasTenant, tenantOf } from '../../identity/principal.ts';
import { BailiffError } from '../../protocol/errors.ts';
import { findById } from '../../protocol/short-id.ts';
import type { Alert } from '../../signals/behaviour/alerts.ts';
import { driftOf, reputationOf } from '../../signals/behaviour/scores.ts';
import { type Call, type Method, method } from './method.ts';

const id = z.object({ id: z.string() });

export const SIGNAL_METHODS = {
  'taints.list': method('reviewer', z.object({}), ({ bailiff, principal }) => ({
    taints: bailiff.signals.taints.all().filter(({ tenant }) => hasTenant(principal, tenant)),
  })),
  'taints.clear': method(
    'reviewer',
    z.object({ actor: z.string(), tenant: z.string().optional() }),
    async ({ bailiff: { signals }, principal }, { actor, tenant }) => {
      const taint = signals.taints.of({ actor, tenant: tenantOf(principal, tenant) });
      if (!taint) throw new BailiffError('NOT_FOUND', `${actor} is not tainted; \`bailiff agents list\` shows who is`);
      if (actor === principal.actor) throw new BailiffError('FORBIDDEN', 'another reviewer must clear your own taint');
      await signals.taints.clear(taint, principal.actor);
      return taint;
    },
  ),
  'behaviour.list': method('operator', z.object({}), ({ bailiff, principal }) => ({
    actors: bailiff.signals.behaviour
      .all()
      .filter(({ tenant }) => hasTenant(principal, tenant))
      .map((record) => {
        const { actor, tenant, decisions, recent } = record;
        const scores = { reputation: reputationOf(record).score, drift: driftOf(record)?.score ?? null };
        return { actor, tenant, decisions, last_seen: new Date(recent.at(-1)?.at ?? 0).toISOString(), ...scores };
      }),
  })),
  'alerts.list': method('operator', z.object({ resolved: z.boolean().optional() }), (call, { resolved }) => ({
    alerts: alertsOf(call).filter(({ status }) => resolved || status !== 'resolved'),
  })),
  'alerts.acknowledge': method('operator', id, (call, params) =>
    call.bailiff.signals.alerts.acknowledge(alertOf(call, params.id), call.principal.actor),
  ),
  'alerts.resolve': method('operator', id, (call, params) =>
    call.bailiff.signals.alerts.resolve(alertOf(call, params.id), call.principal.actor),
  ),
} satisfies Record<string, Method>;

function alertsOf({ bailiff, principal }: Call): Alert[] {
  return bailiff.signals.alerts.all().filter(({ tenant }) => hasTenant(principal, tenant));
}

function alertOf(call: Call, wanted: string): Alert {
  const alert = findById(alertsOf(call), (each) => each.id, wanted);
  if (alert) return alert;
  throw new BailiffError('NOT_FOUND', `there is no alert ${wanted}; \`bailiff alerts list\` shows the ids`);
}
