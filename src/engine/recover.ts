import { type Action, failed, standingOf } from './action.ts';
import { Docket } from './docket.ts';
import type { Parts } from './parts.ts';

/** After a crash: completes or reverts half-made commits, and marks what began and has no outcome. Nothing is rerun. */
export async function recover({ store, log, holds, changesets }: Parts): Promise<void> {
  await changesets.recover(new Set(holds.all().map(({ id }) => id)));
  for (const json of await store.runningActions(log.chain)) {
    const action: Action = JSON.parse(json);
    const changes = (await changesets.committedChanges(action.id)) ?? [];
    const files = changes.length > 0 ? 'its changes were committed whole' : 'none of its staged changes was committed';
    const message = `the daemon stopped before the outcome was recorded, and ${files}; it is not run again unasked`;
    const standing = failed({ ...standingOf(action.result), changes }, 'INTERRUPTED', message);
    await Docket.reopen(log, action).record('outcome', standing);
  }
}
