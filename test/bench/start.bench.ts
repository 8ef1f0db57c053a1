// Each program runs `true` in a new sandbox, as a whole process, in a namespace that has only a loopback.
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { CLI } from '../support/cli.ts';
import { HAS_HOSTS, HostRig } from '../support/hosts/rig.ts';
import { interleave, median, type Row } from './support/measure.ts';

const PEER = join(dirname(createRequire(import.meta.url).resolve('@anthropic-ai/sandbox-runtime')), 'cli.js');

export default async function (): Promise<Row[]> {
  if (!HAS_HOSTS) return [{ work: 'Starting a session', skipped: 'run `sh scripts/install-hosts.sh`' }];
  const rig = await HostRig.create('codex');
  const running =
    (...argv) =>
    async () => {
      const child = rig.spawn(argv);
      child.stdin.end();
      child.stdout.resume();
      const [said, [code]] = await Promise.all([text(child.stderr), once(child, 'close')]);
      if (code !== 0) throw new Error(`${argv.join(' ')} exited with ${code}: ${said}`);
    };
  const [wrap, stop] = [running(process.execPath, CLI, 'wrap', '--', 'true'), running(process.execPath, CLI, 'stop')];
  const row = (work, against, { own, peer }, atMost) => ({
    work,
    value: median(own),
    unit: 'ms',
    against,
    floor: median(peer),
    atMost,
  });
  const turns = { rounds: 15, warmup: 2, pauseMs: 200 };
  try {
    const warm = await interleave({ own: wrap, peer: running('codex', 'sandbox', '--', 'true') }, turns);
    const cold = await interleave(
      { own: { prepare: stop, run: wrap }, peer: running(process.execPath, PEER, 'true') },
      turns,
    );
    return [
      row('`bailiff wrap -- true`, with the daemon up', '`codex sandbox`', warm, 1),
      row('The same with no daemon', '@anthropic-ai/sandbox-runtime', cold, 1.5),
    ];
  } finally {
    await stop().finally(() => rig.remove());
  }
}
