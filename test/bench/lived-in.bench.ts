// A home that has been used in many projects, beside one that has a single workspace.
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { codingDaemon, residentMb } from './support/load.ts';
import { interleave, median, type Row } from './support/measure.ts';

const WORKSPACES = 40;

export default async function (): Promise<Row[]> {
  const [many, one] = [await codingDaemon(), await codingDaemon()];
  try {
    const operator = await many.operator();
    for (let n = 1; n < WORKSPACES; n++) {
      const folder = join(many.folder, `project-${n}`);
      mkdirSync(folder);
      await operator.call('workspaces.init', { folder });
    }
    const starting = (site) => ({ prepare: () => site.stop(), run: () => site.start() });
    const times = await interleave({ many: starting(many), one: starting(one) }, { rounds: 9, warmup: 1 });
    await setTimeout(30_000);
    const against = 'with one';
    const [value, floor] = [many, one].map((site) => residentMb(site.process.pid));
    return [
      {
        work: `The daemon's start with ${WORKSPACES} workspaces`,
        value: median(times.many),
        unit: 'ms',
        against,
        floor: median(times.one),
        atMost: 1.5,
      },
      { work: 'Its memory, idle for half a minute', value, unit: 'MB', against, floor, atMost: 1.2 },
    ];
  } finally {
    for (const site of [many, one]) await site.remove();
  }
}
