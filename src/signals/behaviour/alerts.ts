import { randomUUID } from 'node:crypto';
import type { AuditLog } from '../../audit/log.ts';
import { type Actor, actorKey, loggedTenant } from '../../identity/principal.ts';
import { compareText } from '../../protocol/text/compare.ts';
import { mirror } from '../../store/mirror.ts';
import type { Store } from '../../store/store.ts';

export interface Finding extends Actor {
  readonly rule: 'reputation_low' | 'anomaly_detected' | 'baseline_drift' | 'denial_spike';
  readonly severity: 'medium' | 'high';
  readonly description: string;
  readonly score: number;
}

export interface Alert extends Finding {
  readonly id: string;
  readonly status: 'active' | 'acknowledged' | 'resolved';
  readonly raised_at: string;
  readonly acknowledged_at?: string;
  readonly acknowledged_by?: string;
  readonly resolved_at?: string;
  readonly resolved_by?: string;
}

const KIND = 'alert';
const QUIET_MS = 15 * 60_000;
const KEPT_MS = 7 * 24 * 3_600_000;

/** An actor has one open alert for each rule, and no new one for a while after it is resolved. */
export class Alerts {
  readonly #log: AuditLog;
  readonly #alerts: ReadonlyMap<string, Alert>;
  readonly #raising = new Set<string>();

  static async open(store: Store, log: AuditLog): Promise<Alerts> {
    return new Alerts(log, await mirror<Alert>(store, KIND));
  }

  private constructor(log: AuditLog, alerts: ReadonlyMap<string, Alert>) {
    this.#log = log;
    this.#alerts = alerts;
  }

  /** Newest first. */
  all(): Alert[] {
    return [...this.#alerts.values()].sort((a, b) => compareText(b.raised_at, a.raised_at));
  }

  /** One that the log cannot take is dropped; its cause will show again. */
  async raise(finding: Finding): Promise<void> {
    const keyOf = (each: Finding): string => `${each.rule} ${actorKey(each)}`;
    const key = keyOf(finding);
    const ageOf = ({ resolved_at }: Alert): number => (resolved_at ? Date.now() - Date.parse(resolved_at) : 0);
    const stored = [...this.#alerts.values()];
    if (this.#raising.has(key) || stored.some((alert) => keyOf(alert) === key && ageOf(alert) < QUIET_MS)) return;
    this.#raising.add(key);
    const alert: Alert = { ...finding, id: randomUUID(), status: 'active', raised_at: new Date().toISOString() };
    const stale = stored.filter((each) => ageOf(each) > KEPT_MS);
    await this.#save('alert.raised', alert, undefined, stale).catch(() => {});
    this.#raising.delete(key);
  }

  async acknowledge(alert: Alert, by: string): Promise<Alert> {
    if (alert.status !== 'active') return alert;
    const acknowledged = { acknowledged_at: new Date().toISOString(), acknowledged_by: by };
    return this.#save('alert.acknowledged', { ...alert, status: 'acknowledged', ...acknowledged }, by);
  }

  async resolve(alert: Alert, by: string): Promise<Alert> {
    if (alert.status === 'resolved') return alert;
    const resolved = { resolved_at: new Date().toISOString(), resolved_by: by };
    return this.#save('alert.resolved', { ...alert, status: 'resolved', ...resolved }, by);
  }

  async #save(type: string, alert: Alert, by?: string, dropped: readonly Alert[] = []): Promise<Alert> {
    const { id, actor, tenant, rule, severity, description } = alert;
    const event = {
      type,
      alert_id: id,
      subject: actor,
      tenant: loggedTenant(tenant),
      rule,
      severity,
      reason: description,
      by,
    };
    await this.#log.append(event, [
      { kind: KIND, id, body: alert },
      ...dropped.map((old) => ({ kind: KIND, id: old.id })),
    ]);
    return alert;
  }
}
