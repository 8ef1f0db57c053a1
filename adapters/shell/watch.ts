import { ActionError } from '../../src/protocol/errors.ts';
import { isWithin } from '../../src/protocol/text/is-within.ts';
import { overLimit } from '../sandbox/endings.ts';
import { sizeCheck } from '../sandbox/launch/size-check.ts';
import type { Layer } from '../sandbox/layout/layer.ts';
import type { Layout, SandboxRequest } from '../sandbox/layout/layout.ts';
import type { SandboxPool } from '../sandbox/pool.ts';
import type { Sandbox } from '../sandbox/sandbox.ts';
import type { Limits } from '../sandbox/settings.ts';
import { sharedMemoryCheck } from './shared-memory.ts';
import { LateSecrets } from './staged/late-secrets.ts';

const STAGED_INTERVAL_MS = 100;
const UNSTAGED_INTERVAL_MS = 1000;
/** After a search of the workspace, so many times as long passes before the next. */
const SEARCH_REST = 10;

export interface Watch {
  stop(): void;
  /** The sandbox's layers, with the secrets that appeared while it ran. */
  layers(): readonly Layer[];
}

/** Checks now and then that a running command is still within its bounds, and sees nothing new that it may not. */
export function watch(
  pool: SandboxPool,
  sandbox: Sandbox,
  request: SandboxRequest,
  limits: Limits,
  onBreach: (breach: unknown) => void,
): Watch {
  const late = new LateSecrets(sandbox);
  const timers: NodeJS.Timeout[] = [];
  let stopped = false;
  const every = (intervalMs: number, check: () => Promise<void>) => {
    const timer: NodeJS.Timeout = setTimeout(() => {
      check().then(
        () => stopped || timer.refresh(),
        (breach) => stopped || onBreach(breach),
      );
    }, intervalMs);
    timers.push(timer);
  };

  const exceedsMemory = sharedMemoryCheck(`${sandbox.firstProcess()}/root/proc`, limits.memory_bytes);
  every(STAGED_INTERVAL_MS, async () => {
    if (exceedsMemory()) throw overLimit('memory_bytes', limits);
  });
  if (sandbox.layout.writable) every(UNSTAGED_INTERVAL_MS, () => checkMasks(pool, sandbox.layout, request));
  else {
    let searchAt = 0;
    every(STAGED_INTERVAL_MS, stagedBytesCheck(pool, sandbox, limits));
    every(STAGED_INTERVAL_MS, async () => {
      const began = performance.now();
      if (began < searchAt || !request.terms.mayHideBelow('.')) return;
      // A workspace that is being moved or rewritten is searched again in a moment.
      const now = await pool.planner.layoutFor(request).catch(() => undefined);
      searchAt = performance.now() + Math.min((performance.now() - began) * SEARCH_REST, UNSTAGED_INTERVAL_MS);
      if (now && !stopped) late.cover(now);
    });
  }
  return {
    stop() {
      stopped = true;
      for (const timer of timers) clearTimeout(timer);
    },
    layers: () => late.layers,
  };
}

function stagedBytesCheck({ launcher }: SandboxPool, sandbox: Sandbox, limits: Limits): () => Promise<void> {
  const [first = sandbox.folder, ...others] = sandbox.uppers.map(({ upper }) => upper);
  const exceeds = sizeCheck(launcher, [first, ...others], limits.staged_bytes, sandbox.layout.machine.privileged);
  return async () => {
    if (await exceeds()) throw overLimit('staged_bytes', limits);
  };
}

/**
 * An unstaged command sees the workspace itself, with a mount over each entry that it may not have. Such a mount falls
 * off when the entry is replaced from outside, and a new entry has none.
 */
async function checkMasks({ planner }: SandboxPool, built: Layout, request: SandboxRequest): Promise<void> {
  const before = masksOf(built);
  const isOwn = (path: string) => !before.has(path) && built.writable?.some(({ folder }) => isWithin(folder, path));
  for (const [path, inode] of masksOf(await planner.layoutFor({ ...request, dryRun: false }))) {
    if (before.get(path) === inode || isOwn(path)) continue;
    const message = `${path} was made or replaced while the command ran, and can no longer be kept from it`;
    throw new ActionError('CONFLICT', `${message}; start the command again`);
  }
}

/** The inode that each mount covers, by path. A policy file needs one only inside a writable folder. */
function masksOf({ layers, writable = [] }: Layout): Map<string, number> {
  const masks = layers.flatMap(({ folder, secrets, blanked, closed, channels, policyFiles }) => {
    const exposed = policyFiles.filter(({ path }) => writable.some((it) => isWithin(it.folder, `${folder}/${path}`)));
    return [...secrets, ...blanked, ...closed, ...channels, ...exposed].map(
      ({ path, inode }) => [`${folder}/${path}`, inode] as const,
    );
  });
  return new Map(masks);
}
