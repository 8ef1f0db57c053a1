// The delay of a tool call in the real hosts: from the model's call to the host's next request, as the stand-in model
// sees it. Each host runs twice at once, bare and through Bailiff, and the two take turns.
import { HAS_HOSTS, HostRig } from '../support/hosts/rig.ts';
import { interleave, median, type Row } from './support/measure.ts';

const TARGETS = { claude: 1.4, codex: 1.6, gemini: 1.6, opencode: 1.6 };
const INTEGRATED_TARGET = 4;
// The flag stands for trusting the project's hook under /hooks.
const TRUSTING = { codex: ['exec', '--dangerously-bypass-hook-trust', '-s', 'workspace-write', 'go'] };
const TURNS = { rounds: 30, warmup: 5, pauseMs: 20 };

/** `hosts=claude` measures one host. */
export default async function (only?: string): Promise<Row[]> {
  if (!HAS_HOSTS) return [{ work: 'Tool calls in real hosts', skipped: 'run `sh scripts/install-hosts.sh`' }];
  const rows: Row[] = [];
  for (const name of only ? [only] : Object.keys(TARGETS)) rows.push(...(await measure(name)));
  return rows;
}

async function measure(name): Promise<Row[]> {
  const rigs = [];
  const start = async (way) => {
    const rig = await HostRig.create(name);
    rigs.push(rig);
    if (way === 'integrated') await rig.site.cli(['integrate', name]);
    const agent = await rig.start({
      wrapped: way === 'wrapped',
      args: way === 'integrated' ? TRUSTING[name] : undefined,
    });
    let count = 0;
    // Every call differs, since a host may take repeated ones for a loop.
    const shell = async () => {
      const told = await agent.sh(`printf %s%s ran- ${++count}`);
      if (!told.includes(`ran-${count}`)) throw new Error(`${name} did not run the command: ${told}`);
    };
    const write = async () => {
      const told = await agent.write(`made/${++count}.txt`, 'text\n');
      if (!rig.site.has(`made/${count}.txt`)) throw new Error(`${name} did not write the file: ${told}`);
    };
    return { shell, write };
  };
  try {
    const [bare, wrapped] = [await start('bare'), await start('wrapped')];
    const integrated = name === 'opencode' ? undefined : await start('integrated');
    const shell = await interleave(
      { bare: bare.shell, wrapped: wrapped.shell, ...(integrated && { integrated: integrated.shell }) },
      TURNS,
    );
    const write = await interleave({ bare: bare.write, wrapped: wrapped.write }, TURNS);
    const row = (work, samples, way, atMost) => ({
      work,
      value: median(samples[way]),
      unit: 'ms',
      against: `${name} bare`,
      floor: median(samples.bare),
      atMost,
    });
    return [
      row(`A shell call under \`bailiff ${name}\``, shell, 'wrapped', TARGETS[name]),
      row(`A write under \`bailiff ${name}\``, write, 'wrapped', TARGETS[name]),
      ...(integrated
        ? [row(`A shell call through \`integrate ${name}\``, shell, 'integrated', INTEGRATED_TARGET)]
        : []),
    ];
  } finally {
    for (const rig of rigs) await rig.remove();
  }
}
