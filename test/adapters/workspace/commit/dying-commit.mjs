// Commits a parked changeset with the built changeset store, and kills itself at the given call.
import { rmSync } from 'node:fs';
import { openChangesetStore } from '#built/adapters/workspace/store.js';
import { sabotaged } from './saboteur.mjs';

const { scope, id, fatalCall } = JSON.parse(process.argv[2]);
const changeset = await openChangesetStore({ home: scope.home, undo: { max_mb: 100, max_days: 1 } }).parked(scope, id);
// Node.js loads this function's parts at its first use. They would then be counted, as they are not in the test's process.
rmSync(`${scope.home}/absent`, { recursive: true, force: true });
await sabotaged((call) => call === fatalCall && process.kill(process.pid, 'SIGKILL'), changeset.commit);
