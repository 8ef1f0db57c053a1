/** Every refusal and failure code, under the stage that gives it, in the order the stages run. */
const STAGES = {
  schema: ['SCHEMA_INVALID', 'REQUEST_TOO_LARGE'],
  timestamp: ['TIMESTAMP_SKEW'],
  key: ['KEY_NOT_TRUSTED', 'KEY_NOT_YET_VALID', 'KEY_EXPIRED', 'KEY_REVOKED', 'AGENT_SUSPENDED'],
  signature: ['SIGNATURE_INVALID'],
  rate_limit: ['RATE_LIMITED'],
  nonce: ['NONCE_REPLAYED', 'REQUEST_ID_CONFLICT'],
  scope: ['UNKNOWN_WORKSPACE', 'PATH_OUTSIDE_WORKSPACE', 'PATH_PROTECTED', 'OUT_OF_SCOPE'],
  policy: ['POLICY_UNAVAILABLE', 'NO_RULE', 'DENY_RULE', 'AMOUNT_EXCEEDS_LIMIT', 'MISSING_AMOUNT', 'EVALUATOR_FAILURE'],
  signal: ['INJECTION_DETECTED', 'LOW_CONFIDENCE', 'MISSING_CONFIDENCE', 'HIGH_RISK', 'UNCLEAR_REQUEST'],
  review: ['REJECTED', 'HOLD_EXPIRED', 'HOLD_STALE', 'HOLD_LIMIT'],
  execute: [
    'SANDBOX_UNAVAILABLE',
    'CONFLICT',
    'NOT_FOUND',
    'EXIT_NONZERO',
    'TIMEOUT',
    'LIMIT_EXCEEDED',
    'SCRIPT_ERROR',
    'EDIT_MISMATCH',
    'WRONG_TYPE',
    'NETWORK_ERROR',
    'CREDENTIAL_UNAVAILABLE',
    'IO_ERROR',
    'CANCELLED',
    'INTERRUPTED',
    'INTERNAL_ERROR',
  ],
  audit: ['AUDIT_UNAVAILABLE'],
} as const;

export type Stage = keyof typeof STAGES;
export type ErrorCode = (typeof STAGES)[Stage][number];

/** Why a decision fell as it did. The last five are not errors. */
export type ReasonCode = ErrorCode | 'POLICY_ALLOW' | 'HOLD_RULE' | 'REDIRECT_RULE' | 'COMMAND_OPAQUE' | 'APPROVED';

export function stageOf(code: ReasonCode): Stage {
  const found = Object.entries(STAGES).find(([, codes]) => (codes as readonly string[]).includes(code));
  return (found?.[0] ?? 'policy') as Stage;
}
