import { rmSync } from 'node:fs';
import { join } from 'node:path';
import type { SessionRuntime } from '../../src/engine/sessions/runtime.ts';
import { ActionError } from '../../src/protocol/errors.ts';
import { OTHER_BUILD } from '../../src/protocol/version.ts';
import { isProgram } from '../confinement/programs.ts';
import { pacer } from '../paths/pace.ts';
import { statAt } from '../paths/state.ts';
import { TOOL_PATH } from '../paths/system-tool.ts';
import { removeTree } from '../paths/trees.ts';
import { readScripts } from '../sandbox/launch/scripts.ts';
import { programsDigest } from '../sandbox/monitor/settings.ts';
import { watchReads } from '../sandbox/read-watch.ts';
import { InputSignal } from '../system/input-signal.ts';
import { type Libc, loadLibc } from '../system/libc.ts';
import { KEEP_MARK } from '../workspace/overlay/staging-folders.ts';
import { Backlog } from './journal/backlog.ts';
import { proposedSteps } from './journal/proposed.ts';
import { PendingSteps } from './journal/round-changes.ts';
import { unsavedSteps } from './released-draft.ts';
import { LastingSandbox, type SessionDeps } from './session-sandbox.ts';

/** What the store has of an open session: its journal's folder, or from an earlier release the staging folder of its draft. */
type Recovery = { readonly journal: string } | { readonly folder: string };

/** Sessions on bubblewrap, with a broker that makes their changes. */
export function sessionRuntime(
  given: Omit<SessionDeps, 'libc' | 'inputSignal' | 'scripts'>,
): SessionRuntime<LastingSandbox> {
  const { changesets, takenBack } = given;
  const scripts = readScripts(new URL('scripts/', import.meta.url));
  const programs = programsDigest();
  let libc: Libc | undefined;
  let inputSignal: InputSignal | undefined;
  return {
    async open(order) {
      // The broker of another version may leave to its daemon a check that this one does not make.
      if (programsDigest() !== programs)
        throw new ActionError('SANDBOX_UNAVAILABLE', `${OTHER_BUILD.detail}; ${OTHER_BUILD.remedy}`);
      libc ??= loadLibc();
      inputSignal ??= new InputSignal(libc);
      return LastingSandbox.open({ ...given, libc, inputSignal, scripts }, order);
    },

    watchReads: ({ sandbox }, files) => watchReads(sandbox, files),

    async reopen(stored, rules) {
      const recovery = stored as Recovery;
      const folder = 'journal' in recovery ? recovery.journal : recovery.folder;
      const backlog = 'journal' in recovery ? new Backlog(folder, rules.scope.workspace) : undefined;
      const steps = backlog
        ? await backlog.read()
        : statAt(join(folder, KEEP_MARK))
          ? await unsavedSteps(folder, rules)
          : [];
      const context = { rules, changesets, takenBack, folder, hidden: new Map(), maxBytes: Number.POSITIVE_INFINITY };
      const changes = new PendingSteps({ ...context, onSettled: (settled) => backlog?.settle(settled) }, steps);
      return { changes: steps.length > 0 ? changes : undefined, isUnsaved: !backlog };
    },

    async propose(rules, files, judge) {
      const folder = await changesets.stagingFolder(rules.scope);
      try {
        const steps = await proposedSteps(rules.scope.workspace, files, folder);
        const context = { rules, changesets, takenBack, folder, hidden: new Map(), maxBytes: Number.POSITIVE_INFINITY };
        return steps.length > 0 ? await judge(new PendingSteps({ ...context, onSettled() {} }, steps)) : undefined;
      } finally {
        await changesets.dropStagingFolder(folder);
      }
    },

    canIntercept: () => TOOL_PATH.split(':').some((folder) => isProgram(join(folder, 'openssl'))),

    async forget(stored) {
      const recovery = stored as Recovery;
      if ('journal' in recovery) return removeTree(recovery.journal, pacer());
      rmSync(join(recovery.folder, KEEP_MARK), { force: true });
      await changesets.dropStagingFolder(recovery.folder);
    },

    async takenBack(id, mayRead) {
      const diff = await takenBack.diff(id, mayRead);
      return diff && { diff, folder: takenBack.filesOf(id) };
    },

    prune: () => takenBack.prune(),
  };
}
