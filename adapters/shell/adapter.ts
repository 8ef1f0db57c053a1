import { relative } from 'node:path';
import type { Adapter, Plan, PlanRequest } from '../../src/engine/adapter.ts';
import { type RedirectedFile, readCommand } from '../../src/policy/command/read.ts';
import type { Effect } from '../../src/protocol/effect.ts';
import { isRefusal, type Refusal } from '../../src/protocol/errors.ts';
import { type ShellPayload, shellPayload } from '../../src/protocol/payloads/shell.ts';
import type { Payload } from '../../src/protocol/result.ts';
import { conform } from '../../src/protocol/shape.ts';
import type { Scope } from '../../src/workspaces/scope.ts';
import { findProgram } from '../confinement/programs.ts';
import { resolvePath } from '../paths/resolve.ts';
import { performInShell } from '../session/shell/perform.ts';
import type { LastingShells } from '../session/shell/shells.ts';
import { reviewOf } from './held-push.ts';
import { pathCheckFor } from './on-path.ts';
import { ownCommandIn } from './own-commands.ts';
import { performCommand, type ShellDeps } from './perform.ts';

export function shellAdapter(deps: ShellDeps, shells: LastingShells): Adapter {
  async function plan({ intent, scope, purpose, caller, relayed }: PlanRequest): Promise<Plan | Refusal> {
    const checked = conform(shellPayload, intent.payload, 'intent.payload');
    if (isRefusal(checked)) return checked;
    const payload = checked.value;
    const start = resolvePath(scope, payload.cwd ?? '.');
    if (isRefusal(start)) return start;

    const { argv, command = '', env, cwd } = payload;
    const shell = payload.shell !== undefined && caller ? shells.named(payload.shell, caller, scope) : undefined;
    const { root } = scope.workspace;
    const surroundings = {
      env,
      onPath: pathCheckFor(root),
      installed: (name: string) => findProgram(name) !== undefined,
    };
    const read = () => readCommand(argv ? { argv } : { command }, { ...surroundings, carried: shell?.carried });
    const [reading, carried] = [read(), shell?.carried];
    const { effects, redirects, scripts } = reading;
    const shellFolder = cwd === undefined ? shell?.folder : undefined;
    const fromStart = { ...scope, base: shellFolder === undefined ? start.path : relative(root, shellFolder) || '.' };
    const readAgain = () => (shell?.carried === carried ? undefined : read());
    const moveTo = cwd === undefined ? undefined : start.path;
    const review = reviewOf(deps, fromStart, caller, effects);
    // A dry run must leave the shell as it was, so it gets a sandbox of its own.
    const perform: Plan['perform'] = (mandate) =>
      shell && !mandate.dryRun
        ? performInShell(
            {
              shell,
              payload,
              scope,
              cwd: moveTo,
              reading,
              readAgain,
              limits: deps.limits,
              outputSpace: deps.outputSpace,
              relayed,
              approved: review.approved(mandate),
            },
            mandate,
          )
        : performCommand(deps, payload, fromStart, mandate, review.approved(mandate));
    // Where Bailiff performs, the changeset shows what a redirect really did.
    const opened = purpose === 'delegate' ? redirects.map((file) => effectOf(file, fromStart)) : [];
    const isPlain = opened.length === 0 || opened.some(isRefusal);
    const files = isPlain ? [] : await (await deps.changesets.namer(scope, 'read'))(opened as Effect[]);
    return (
      ownCommandIn(effects) ??
      opened.find(isRefusal) ?? {
        effects: [...effects, ...files],
        logged: loggedOf(payload),
        witnesses: [...new Set(scripts.flatMap((script) => witnessOf(script, fromStart)))],
        background: payload.background,
        lasts: relayed !== undefined,
        session: purpose === 'delegate' ? undefined : shell?.sessionId,
        describe: purpose === 'perform' ? review.describe : undefined,
        perform,
      }
    );
  }

  return { intents: ['run_shell'], plan, close: () => deps.pool.close() };
}

function effectOf({ action, path, unknown }: RedirectedFile, scope: Scope): Effect | Refusal {
  if (unknown) return { action, resource: path, unknown };
  const resolved = resolvePath(scope, path);
  return isRefusal(resolved) ? resolved : { action, resource: resolved.path, alias: resolved.alias };
}

/** A script outside the workspace is not an agent's to change. A link is watched as well as what it leads to. */
function witnessOf(script: string, scope: Scope): string[] {
  const resolved = resolvePath(scope, script);
  return isRefusal(resolved) ? [] : [resolved.path, ...(resolved.alias ? [resolved.alias] : [])];
}

/** The input and the variables' values may be secrets, so the log gets their size and their names. */
function loggedOf({ env, stdin, ...rest }: ShellPayload): Payload {
  return {
    ...rest,
    ...(env && { env: Object.keys(env) }),
    ...(stdin !== undefined && { stdin_bytes: Buffer.byteLength(stdin) }),
  };
}
