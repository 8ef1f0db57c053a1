import { type Action, failed, standingOf } from './action.ts';
import type { EngineDeps } from './deps.ts';
import { ActionRecorder } from './recorder.ts';

/** After a crash: completes or reverts half-made commits, and marks what began and has no outcome. Nothing is rerun. */
export async function recover(deps: EngineDeps): Promise<void> {
  await deps.changesets.recover(new Set([...deps.holds.all(), ...deps.holds.stale()].map(({ id }) => id)));
  await markInterrupted(deps, 'the daemon stopped before the outcome was recorded');
  await deps.sessions.recover();
}

/** Gives an outcome to each action that the store has as running here, and that nothing here is running. */
export async function markInterrupted(
  { store, log, changesets, runs, actions }: EngineDeps,
  cause: string,
): Promise<void> {
  for (const json of await store.runningActions(log.chain)) {
    const { id }: Action = JSON.parse(json);
    // Read again, since it may have ended between the two looks.
    const action = runs.get(id) ? undefined : await actions.find(id);
    if (action?.result.status !== 'running' || runs.get(id)) continue;
    const changes = (await changesets.committedChanges(id)) ?? [];
    const files = changes.length > 0 ? 'its changes were committed whole' : fateOfChanges(action);
    const state = failed(
      { ...standingOf(action.result), changes },
      'INTERRUPTED',
      `${cause}, and ${files}; it is not run again unasked`,
    );
    await ActionRecorder.reopen(log, action).record('outcome', state);
  }
}

/** A caller who believes that nothing was changed runs the action again, so this must not say so of work that is never staged. */
function fateOfChanges({ method, intent, background }: Action): string {
  if (method === 'submit' && intent.name === 'run_shell' && intent.payload.shell !== undefined)
    return 'the allowed changes that it had made stay in the workspace, where `bailiff log` shows them and `bailiff undo` takes them back';
  return background ? 'what it had written stays' : 'none of its staged changes was committed';
}
