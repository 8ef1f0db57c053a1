import * as z from 'zod';
import { hasTenant, tenantOf } from '../../../identity/principal.ts';
import { BailiffError } from '../../../protocol/errors.ts';
import type { Alert } from '../../../signals/behaviour/alerts.ts';
import { type BehaviourRecord, newBehaviourRecord } from '../../../signals/behaviour/behaviour.ts';
import { latencyOf } from '../../../signals/behaviour/latency.ts';
import { countOf, MIN_BASELINE, sampleOf } from '../../../signals/behaviour/profile.ts';
import { confidenceVariance, driftOf, meanConfidence, reputationOf } from '../../../signals/behaviour/scores.ts';
import type { Call } from '../../methods/method.ts';
import { SIGNAL_METHODS } from '../../methods/signals.ts';
import { type Route, route } from '../route.ts';

const AT = '/v1/analytics';
const one = z.object({ agent: z.string(), tenant_id: z.string().optional() });
const id = z.object({ id: z.string() });
const ranking = z.object({
  sort: z.enum(['top', 'problematic']),
  limit: z.coerce.number().int().min(1).default(50),
  threshold: z.coerce.number().default(0.4),
});
const iso = (time: number): string => new Date(time).toISOString();
const fits = (value: string, asked?: string): boolean => !asked || value === asked;
const nanoseconds = (ms: number): number => ms * 1e6;

export const ANALYTICS_ROUTES: readonly Route[] = [
  route(`GET ${AT}/reputation/:agent`, 'operator', "An agent's reputation", one, (call, input) =>
    shownReputation(behaviourRecordOf(call, input)),
  ),
  route(
    `GET ${AT}/reputation`,
    'operator',
    'The best or the worst reputations',
    ranking,
    ({ bailiff, principal }, { sort, limit, threshold }) => {
      const known = bailiff.signals.behaviour
        .all()
        .filter((it) => hasTenant(principal, it.tenant) && it.decisions >= 10);
      const best = known.map(shownReputation).sort((a, b) => b.reputation_score - a.reputation_score);
      const agents = (sort === 'top' ? best : best.filter((it) => it.reputation_score < threshold).reverse()).slice(
        0,
        limit,
      );
      return { agents, total: agents.length, sort, ...(sort === 'problematic' && { threshold }) };
    },
  ),
  route(
    `GET ${AT}/anomalies/:agent`,
    'operator',
    "An agent's unusual actions",
    one.extend({ since: z.iso.datetime({ offset: true }).optional() }),
    (call, input) => {
      const { agent: agent_id, since = iso(Date.now() - 86_400_000) } = input;
      const anomalies = behaviourRecordOf(call, input)
        .anomalies.filter(({ at }) => at >= Date.parse(since))
        .map(({ at, score, features, habit, outcome, confidence = 0, latencyMs = 0 }) => ({
          ...{
            agent_id,
            timestamp: iso(at),
            anomaly_score: score,
            is_anomaly: true,
            features,
            action: habit,
            confidence,
            latency: nanoseconds(latencyMs),
            outcome,
          },
          severity: score >= 0.8 ? 'severe' : score >= 0.7 ? 'high' : 'medium',
          explanation: `unusual ${Object.entries(features)
            .flatMap(([name, value]) => (value > 0.5 ? name : []))
            .join(', ')}`,
        }));
      return { agent_id, anomalies, total: anomalies.length, since };
    },
  ),
  route(`GET ${AT}/baseline/:agent`, 'operator', "An agent's baseline, and its drift from it", one, (call, input) =>
    shownBaseline(behaviourRecordOf(call, input)),
  ),
  route(
    `POST ${AT}/baseline/:agent/refresh`,
    'operator',
    "Take an agent's present habits as its usual ones",
    one,
    async (call, input) => {
      const record = behaviourRecordOf(call, input);
      if (record.decisions < MIN_BASELINE) {
        throw new BailiffError(
          'CONFLICT',
          `a baseline needs ${MIN_BASELINE} actions, and ${input.agent} has ${record.decisions}`,
        );
      }
      await call.bailiff.signals.behaviour.rebase(record);
      return { agent_id: input.agent, status: 'refreshed' };
    },
  ),
  route(
    `GET ${AT}/alerts`,
    'operator',
    'The open alerts',
    z.object({ agent_id: z.string(), severity: z.string(), status: z.string() }).partial(),
    async (call, { agent_id, severity, status }) => {
      const { alerts } = await SIGNAL_METHODS['alerts.list'].call(call, {});
      const wanted = alerts.filter(
        (it) => fits(it.actor, agent_id) && fits(it.severity, severity) && fits(it.status, status),
      );
      return { alerts: wanted.map(shownAlert), total: wanted.length };
    },
  ),
  ...(['acknowledge', 'resolve'] as const).map((verb) =>
    route(
      `POST ${AT}/alerts/:id/${verb}`,
      'operator',
      `Mark an alert ${verb}d, as the bearer`,
      id,
      async (call, input) => ({
        alert_id: input.id,
        status: (await SIGNAL_METHODS[`alerts.${verb}`].call(call, input)).status,
      }),
    ),
  ),
];

function behaviourRecordOf({ bailiff, principal }: Call, { agent, tenant_id }: z.infer<typeof one>): BehaviourRecord {
  const tenant = tenantOf(principal, tenant_id);
  const actor = bailiff.credentials.agents.all().find((it) => it.id === agent && it.tenant === tenant)?.actor ?? agent;
  return (
    bailiff.signals.behaviour.all().find((it) => it.actor === actor && it.tenant === tenant) ??
    newBehaviourRecord({ actor, tenant })
  );
}

function shownReputation(record: BehaviourRecord) {
  const { score, decisions, accuracy, calibration, sample } = reputationOf(record);
  return {
    ...{
      agent_id: record.actor,
      reputation_score: score,
      decision_count: decisions,
      accuracy_rate: accuracy,
      calibration_score: calibration,
    },
    last_updated: iso(record.recent.at(-1)?.at ?? record.since),
    confidence_sum: sample.confidenceSum,
    correct_decisions: Math.round(sample.size - countOf(sample.outcomes, 'deny')),
    high_conf_errors: Math.round(sample.overconfident),
    low_conf_correct: Math.round(sample.underconfident),
  };
}

function shownBaseline(record: BehaviourRecord): object {
  const { actor: agent_id, baseline, recent, since } = record;
  const { score = 0, habits = 0, outcomes = 0, confidence = 0 } = driftOf(record) ?? {};
  const pattern = Math.max(habits, outcomes);
  const metric = (metric_name: string, baseline_value: number, current_value: number, drift_magnitude: number) => ({
    ...{ metric_name, baseline_value, current_value, drift_magnitude },
    ...{ drift_percentage: 100 * drift_magnitude, is_significant: drift_magnitude > 0.2 },
  });
  const moved = Object.entries({ confidence, pattern }).flatMap(([name, value]) => (value > 0.1 ? name : []));
  const advice = score >= 0.5 ? ['Read its latest actions. If the change is wanted, refresh the baseline.'] : [];
  const age = nanoseconds(Date.now() - since);
  // It is shown and never scored: how long the daemon took says little about the agent.
  const [usual, lately] = [latencyOf(baseline), latencyOf(sampleOf(recent))];
  const latency = usual.meanMs > 0 ? Math.abs(lately.meanMs - usual.meanMs) / usual.meanMs : 0;
  return {
    agent_id,
    health: {
      ...{
        agent_id,
        overall_health: Math.min(1, baseline.size / MIN_BASELINE) * (1 - score),
        sample_count: Math.round(baseline.size),
        age,
      },
      ...{ last_updated: iso(recent.at(-1)?.at ?? since), confidence_variance: confidenceVariance(baseline) },
      ...{
        action_diversity: Object.keys(baseline.habits).length,
        temporal_coverage: Object.keys(baseline.hours).length / 24,
      },
      ...{
        confidence_drift: confidence,
        latency_variance: usual.varianceMs / 1e6,
        latency_drift: latency,
        pattern_drift: pattern,
        needs_refresh: score >= 0.5,
        recommended_actions: advice,
      },
    },
    drift: {
      ...{
        agent_id,
        detected_at: iso(Date.now()),
        drift_score: score,
        drift_type: moved.length > 1 ? 'combined' : (moved[0] ?? 'none'),
      },
      severity:
        score >= 0.7 ? 'critical' : score >= 0.5 ? 'high' : score >= 0.3 ? 'medium' : score >= 0.1 ? 'low' : 'none',
      ...{ baseline_age: age, recent_samples: recent.length, recommendations: advice },
      explanation: `its latest ${recent.length} actions, against the ${Math.round(baseline.size)} before them`,
      confidence_drift: metric('confidence', meanConfidence(baseline), meanConfidence(sampleOf(recent)), confidence),
      latency_drift: metric('latency', usual.meanMs / 1000, lately.meanMs / 1000, latency),
      pattern_drift: metric('pattern', 0, pattern, pattern),
    },
  };
}

function shownAlert(alert: Alert): object {
  const {
    id,
    rule,
    actor,
    raised_at,
    description,
    severity,
    score,
    status,
    acknowledged_by,
    acknowledged_at,
    resolved_at,
  } = alert;
  return {
    ...{
      id,
      rule_id: rule,
      agent_id: actor,
      timestamp: raised_at,
      title: rule.replace('_', ' '),
      description,
      severity,
      status,
    },
    ...{ priority: severity === 'high' ? 4 : 3, trigger_data: { score }, context: {}, tags: {}, channels: [] },
    // An actor has one open alert for each rule, so none is ever grouped with another.
    ...{ group_id: id, group_count: 1 },
    ...{ acked_by: acknowledged_by, acked_at: acknowledged_at, resolved_at },
  };
}
