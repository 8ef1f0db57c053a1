// The delay of a tool call in the real hosts: from the model's call to the host's next request, as the stand-in model
// sees it. Each host runs in several copies at once, bare and through Bailiff, which take turns.
import { HAS_HOSTS, HostRig } from '../support/hosts/rig.ts';
import { interleave, median, type Row } from './support/measure.ts';

const TARGETS = { claude: 1.4, codex: 1.6, gemini: 1.6, opencode: 1.6 };
const INTEGRATED_TARGET = 4;
// The flag stands for trusting the project's hook under /hooks.
const TRUSTING = { codex: ['exec', '--dangerously-bypass-hook-trust', '-s', 'workspace-write', 'go'] };
const HOOK_FILES = { claude: '.claude/settings.json', codex: '.codex/hooks.json', gemini: '.gemini/settings.json' };
const TURNS = { rounds: 30, warmup: 5, pauseMs: 20 };

/** `hosts=claude` measures one host. */
export default async function (only?: string): Promise<Row[]> {
  if (!HAS_HOSTS) return [{ work: 'Tool calls in real hosts', skipped: 'run `sh scripts/install-hosts.sh`' }];
  const rows: Row[] = [];
  for (const name of only ? [only] : Object.keys(TARGETS)) rows.push(...(await measure(name)));
  return rows;
}

/** The least that a hook before and after each call can cost. At the very end they leave a sign that they run. */
function emptyHooks(name) {
  const events = name === 'gemini' ? ['BeforeTool', 'AfterTool'] : ['PreToolUse', 'PostToolUse'];
  const hooks = [{ hooks: [{ type: 'command', command: '[ ! -e mark ] || : > marked' }] }];
  return JSON.stringify({ hooks: Object.fromEntries(events.map((event) => [event, hooks])) });
}

async function measure(name): Promise<Row[]> {
  const rigs = [];
  const start = async (way) => {
    const rig = await HostRig.create(name);
    rigs.push(rig);
    if (way === 'integrated') await rig.site.cli(['integrate', name]);
    if (way === 'hooked') rig.site.write({ [HOOK_FILES[name]]: emptyHooks(name) });
    const agent = await rig.start({
      wrapped: way === 'wrapped',
      args: way === 'integrated' || way === 'hooked' ? TRUSTING[name] : undefined,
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
    const checkHooks = async () => {
      await agent.sh('touch mark');
      if (!rig.site.has('marked')) throw new Error(`${name} did not run its hooks`);
    };
    return { shell, write, checkHooks };
  };
  try {
    const [bare, wrapped] = [await start('bare'), await start('wrapped')];
    const [integrated, hooked] = HOOK_FILES[name] ? [await start('integrated'), await start('hooked')] : [];
    const turnsOf = (call, copies) => {
      const present = Object.entries(copies).filter(([, copy]) => copy);
      return interleave(Object.fromEntries(present.map(([way, copy]) => [way, copy[call]])), TURNS);
    };
    const shell = await turnsOf('shell', { bare, wrapped, integrated, hooked });
    const write = await turnsOf('write', { bare, wrapped, hooked });
    await hooked?.checkHooks();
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
        ? [
            row(`A shell call through \`integrate ${name}\``, shell, 'integrated', INTEGRATED_TARGET),
            row(`A shell call in ${name} with two empty hooks`, shell, 'hooked'),
            row(`A write in ${name} with two empty hooks`, write, 'hooked'),
          ]
        : []),
    ];
  } finally {
    for (const rig of rigs) await rig.remove();
  }
}
