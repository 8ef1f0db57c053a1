import type { Check } from '../protocol/check.ts';

const name = 'perform';
const COMMANDS = ['sandbox', 'limits', 'overlay'];
const UNLESS_PERMITTED =
  'mend the failure above, or set `perform: false`; docs/deployment.md says what a container must be permitted';

/** Adds whether the daemon performs. One that is set only to decide is not at fault for lacking a sandbox. */
export function withPerforming(checks: readonly Check[], perform: boolean | undefined): Check[] {
  if (perform === undefined) return [...checks];
  const obstacle = checks.find((check) => COMMANDS.includes(check.name) && check.status === 'fail');
  const wasTried = checks.some((check) => check.name === 'sandbox');
  if (perform && !wasTried) return [...checks];
  if (perform) {
    const failure = { detail: 'it is set to perform, and cannot run commands here', remedy: UNLESS_PERMITTED };
    const able = { detail: 'it decides, records, reviews and performs' };
    return [...checks, obstacle ? { name, status: 'fail', ...failure } : { name, status: 'ok', ...able }];
  }
  const could = obstacle
    ? `it could not run commands here (${(obstacle.remedy ?? obstacle.detail).split('. ')[0]})`
    : 'with `perform: true` it could run commands here';
  const detail = `it decides, records and reviews, and performs nothing${wasTried ? `; ${could}` : ''}`;
  const kept = checks.filter((check) => ![...COMMANDS, 'programs', 'renames', 'scripts'].includes(check.name));
  return [...kept, { name, status: 'ok', detail }];
}
