import { realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname } from 'node:path';
import { ActionError } from '../../src/protocol/errors.ts';
import type { Confined } from '../confinement/confined.ts';
import { nodeMounts } from '../confinement/node-mounts.ts';
import { findIsolatedVm } from './isolates/locate.ts';
import type { ScriptSettings } from './settings.ts';

const MIB = 1024 * 1024;
const NODE_MAJOR = Number.parseInt(process.versions.node, 10);
/** Newer versions of V8 reserve this for each isolate's code. The kernel counts it as data, though it is not used. */
const CODE_RANGE_BYTES = NODE_MAJOR > 22 ? 512 * MIB : 0;
/** What Node.js itself maps for threads, code and messages. */
const RUNTIME_BYTES = 640 * MIB + 2 * CODE_RANGE_BYTES;

const require = createRequire(import.meta.url);

/** The refusal to give when isolated-vm is missing, or does not load. */
export function isolatesUnavailable(): ActionError {
  const cause = `isolated-vm does not load in Node.js ${process.versions.node}`;
  return new ActionError('SANDBOX_UNAVAILABLE', `Scripts cannot run, because ${cause}. Install Bailiff again.`);
}

/** A script process. Its sandbox holds code only: no workspace, and no home. */
export function scriptProcess(settings: ScriptSettings, workspaceRoots: readonly string[], home: string): Confined {
  const node = realpathSync(process.execPath);
  const child = require.resolve('#built/adapters/script/child.js');
  const isolatedVm = findIsolatedVm(home);
  if (isolatedVm === undefined) throw isolatesUnavailable();
  const libraries = [isolatedVm, require.resolve('sucrase')];
  // An isolate's own limit misses some allocations, so the kernel caps the whole process as well.
  const limits = `ulimit -c 0 && ulimit -d ${Math.ceil((2 * settings.memory_bytes + RUNTIME_BYTES) / 1024)}`;
  return {
    workspaceRoots,
    mounts: nodeMounts([dirname(child)], libraries),
    argv: [
      ...['/bin/sh', '-c', `${limits} && exec "$@"`, 'sh'],
      ...[node, '--no-node-snapshot', child, ...libraries, String(Math.floor(settings.memory_bytes / MIB))],
    ],
  };
}
