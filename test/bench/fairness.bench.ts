import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { REPOSITORY } from '../support/cli.ts';
import { codingDaemon, sender } from './support/load.ts';
import { interleave, median, percentile, type Row } from './support/measure.ts';

// The other client is a process of its own, so that its signing does not hold up the one that is timed.
const NEIGHBOURS = {
  'commits 20,000 files': `
    const command = 'mkdir -p tree/{1..200}; for d in tree/*; do for f in {1..100}; do echo $f > $d/$f; done; done; echo made';
    const last = await agent.runShell({ command }, { onOutput: () => console.log('go') });`,
  'sends 16 MiB messages': `
    const payload = { target: 'big.txt', content: 'a line of text\\n'.repeat(1_040_000) };
    console.log('go');
    let last;
    for (let count = 0; count < 10; count++) last = await agent.writeFile(payload);`,
};

export default async function (): Promise<Row[]> {
  const site = await codingDaemon();
  const { decision, close } = await sender(site);
  const { alone } = await interleave({ alone: decision }, { rounds: 500, warmup: 2000 });
  // At a steady rate, since a client that sends back to back would take most of its samples in the quiet spells. It
  // takes about a quarter of the daemon's time, so that no queue of its own builds up.
  const gapMs = 4 * median(alone);
  // A decision waits for the disk, which the neighbour keeps busy too.
  const log = await open(join(site.folder, 'floor.log'), 'as');
  const timed = async (isOver) => {
    const [decisions, appends] = [[], []];
    let appending;
    while (!isOver(decisions.length)) {
      const signed = decision.prepare();
      const began = performance.now();
      decisions.push(decision.run(signed).then(() => performance.now() - began));
      // One at a time, so that none waits for another.
      appending ??= log.write('x'.repeat(600)).then(() => {
        appends.push(performance.now() - began);
        appending = undefined;
      });
      await setTimeout(gapMs);
    }
    await appending;
    return { decisions: await Promise.all(decisions), appends };
  };
  try {
    const rows = [];
    for (const [what, source] of Object.entries(NEIGHBOURS)) {
      // What the daemon does after a neighbour's work, such as pruning, is no part of the floor.
      await setTimeout(3000);
      const { decisions: quiet } = await timed((count) => count > 1000);
      const script = `import { connect } from '${REPOSITORY}dist/src/client/index.js';
        const agent = await connect(); ${source} process.exit(last.ok ? 0 : 1);`;
      const neighbour = spawn(process.execPath, ['--input-type=module', '-e', script], { cwd: site.ws, env: site.env });
      await once(neighbour.stdout, 'data');
      const { decisions: busy, appends } = await timed(() => neighbour.exitCode !== null);
      if (neighbour.exitCode !== 0) throw new Error(`the client that ${what} failed`);
      const beside = { unit: 'ms', against: 'alone' };
      rows.push(
        {
          work: `Decisions while another client ${what}, median`,
          value: median(busy),
          floor: median(quiet),
          ...beside,
          atMost: 3,
        },
        { work: 'The same, p99', value: percentile(busy, 0.99), floor: percentile(quiet, 0.99), ...beside, atMost: 3 },
        {
          work: 'A bare synced append meanwhile, p99',
          value: percentile(appends, 0.99),
          floor: percentile(quiet, 0.99),
          ...beside,
        },
      );
    }
    return rows;
  } finally {
    close();
    await log.close();
    await site.remove();
  }
}
