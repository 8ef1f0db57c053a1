import type { Command } from 'commander';
import { checkHealth } from '../../../daemon/health.ts';
import type { Check } from '../../../protocol/check.ts';
import { visible } from '../../../protocol/visible.ts';
import { callOnce } from '../../connection/connect.ts';
import { EXIT, implement } from '../../invocation.ts';
import { withLocalTimes } from '../../terminal/local-time.ts';
import { withProgress } from '../../terminal/progress.ts';
import { paint } from '../../terminal/style.ts';

const STYLES = { ok: 'green', warn: 'yellow', fail: 'red' } as const;

export function define(command: Command): void {
  implement(command, ['bailiff health'], async ({ home, options, print }) => {
    const tryInDaemon = async () => (await callOnce<{ checks?: Check[] }>({ home, options }, 'wrap.try')).checks;
    const checks = await withProgress('Checking', () => checkHealth(home, options.store, tryInDaemon));
    const ok = checks.every(({ status }) => status !== 'fail');
    print({ ok, checks }, () => checks.map(describe).join('\n'));
    return ok ? EXIT.done : EXIT.failed;
  });
}

function describe({ name, status, detail, remedy }: Check): string {
  const line = `${paint(STYLES[status], status.padEnd(4))}  ${name.padEnd(10)} ${visible(withLocalTimes(detail))}`;
  return remedy ? `${line}\n${' '.repeat(17)}${paint('bold', visible(remedy))}` : line;
}
