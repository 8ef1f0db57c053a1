import { type Refusal, refuse } from '../protocol/errors.ts';

export const SKEW_SECONDS = 600;

export function checkTimestamp(timestamp: number, nowMs: number): Refusal | undefined {
  const ahead = timestamp - Math.floor(nowMs / 1000);
  if (Math.abs(ahead) <= SKEW_SECONDS) return undefined;
  if (timestamp > 1e11 && timestamp < 1e14) {
    return refuse('TIMESTAMP_SKEW', 'the timestamp looks like milliseconds; send Unix seconds (divide by 1000)');
  }
  const distance = `${Math.round(Math.abs(ahead))} s ${ahead > 0 ? 'ahead of' : 'behind'} the daemon's clock`;
  const remedy = 'sign it again with the present time, and check both clocks';
  return refuse('TIMESTAMP_SKEW', `the timestamp is ${distance}, and ${SKEW_SECONDS} s are allowed; ${remedy}`);
}
