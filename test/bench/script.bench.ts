import { createRequire } from 'node:module';
import { Site } from '../support/site.ts';
import { interleave, median, mustSucceed, type Row } from './measure.ts';

const PACKAGE = Number.parseInt(process.versions.node, 10) >= 22 ? 'isolated-vm' : 'isolated-vm-5';

export default async function (): Promise<Row[]> {
  const ivm = createRequire(import.meta.url)(PACKAGE);
  const site = await Site.create();
  try {
    await site.start();
    const script = { name: 'run_script', payload: { source: 'return 1 + 1' } };
    // In blocks: the script process makes its next isolate after it answers, which would otherwise slow the floor.
    const samples = await interleave(
      {
        floor() {
          const isolate = new ivm.Isolate({ memoryLimit: 128 });
          isolate.createContextSync().evalSync('1 + 1');
          isolate.dispose();
        },
        daemon: async () => mustSucceed(await site.agent.submit(script)),
      },
      { rounds: 300, block: 20 },
    );
    const [value, floor] = [median(samples.daemon), median(samples.floor)];
    return [
      {
        work: 'Trivial script, back to back',
        value,
        unit: 'ms',
        against: 'a fresh in-process isolate',
        floor,
        atMost: 3,
      },
    ];
  } finally {
    await site.remove();
  }
}
