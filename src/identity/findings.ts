export type Severity = 'critical' | 'high' | 'medium' | 'low';

export interface Finding {
  /** Its place in the OWASP Non-Human Identities Top 10. */
  readonly check_id: keyof typeof CHECKS;
  readonly title: string;
  readonly severity: Severity;
  readonly description: string;
  readonly remediation: string;
}

export interface Identity {
  readonly id: string;
  readonly tenant_id: string;
  readonly type: 'registered_agent' | 'shadow_agent' | 'credential';
  readonly name: string;
  readonly status: 'active' | 'shadow' | 'suspended' | 'revoked' | 'stale';
  readonly scopes: readonly string[];
  readonly risk_score: number;
  readonly risk_level: Severity | 'none';
  readonly findings: readonly Finding[];
  readonly created_at: string;
  readonly last_seen: string | null;
  readonly [detail: string]: unknown;
}

const CHECKS = {
  'NHI-01': 'Improper offboarding',
  'NHI-04': 'Insecure authentication',
  'NHI-05': 'Overprivileged identity',
  'NHI-07': 'Long-lived secret',
  'NHI-08': 'Environment isolation',
  'NHI-09': 'Identity reuse',
  'NHI-10': 'Human use, or no owner',
} as const;
const WEIGHTS = { critical: 1, high: 0.7, medium: 0.4, low: 0.15 };

export function when(
  condition: unknown,
  check_id: Finding['check_id'],
  severity: Severity,
  description: string,
  remediation: string,
): Finding[] {
  return condition ? [{ check_id, title: CHECKS[check_id], severity, description, remediation }] : [];
}

type Unscored = Pick<
  Identity,
  'id' | 'tenant_id' | 'type' | 'name' | 'status' | 'scopes' | 'findings' | 'created_at' | 'last_seen'
>;

export function scored(identity: Unscored, details: object): Identity {
  const weights = identity.findings.map(({ severity }) => WEIGHTS[severity]);
  const mean = weights.reduce((sum, weight) => sum + weight, 0) / Math.max(1, weights.length);
  const extra = { shadow: 0.3, stale: 0.15 }[identity.status as string] ?? 0;
  const risk_score = Number(Math.min(1, (mean + Math.max(0, ...weights)) / 2 + extra).toFixed(3));
  const levels = [
    [0.8, 'critical'],
    [0.55, 'high'],
    [0.3, 'medium'],
    [Number.MIN_VALUE, 'low'],
  ] as const;
  return {
    ...identity,
    ...details,
    risk_score,
    risk_level: levels.find(([from]) => risk_score >= from)?.[1] ?? 'none',
  };
}
