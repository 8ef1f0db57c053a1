import { mkdtemp, readdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Requester } from '../../src/engine/nested/request.ts';
import { PROXY_PORT } from '../../src/engine/sessions/runtime.ts';
import { endpointOf } from '../../src/policy/rules/host-pattern.ts';
import type { Lending } from '../../src/policy/verdict.ts';
import { ActionError } from '../../src/protocol/errors.ts';
import type { Warning } from '../../src/protocol/result.ts';
import { isWithin } from '../../src/protocol/text/is-within.ts';
import type { Scope } from '../../src/workspaces/scope.ts';
import { findBubblewrap } from '../confinement/bubblewrap.ts';
import { startConfined } from '../confinement/confined.ts';
import { findProgram } from '../confinement/programs.ts';
import { Gateway } from '../gateway/gateway.ts';
import { Warnings } from '../gateway/warnings.ts';
import { isLoopback } from '../http/destination.ts';
import type { Egress } from '../http/egress.ts';
import { TRUST_VARIABLES, trustedRoots } from '../http/trust.ts';
import { realPathOf } from '../paths/real-path.ts';
import type { Machine } from '../sandbox/layout/machine.ts';
import { findToolchains } from '../sandbox/layout/toolchains.ts';
import { proxyEnvironment } from '../sandbox/network/namespace.ts';
import { Network } from '../sandbox/network/network.ts';
import { repositoryOf } from '../workspace/git/own-remotes.ts';
import type { Call } from './call.ts';
import { lentHosts } from './hosts.ts';
import { secretsUnder, withoutSecrets } from './secrets.ts';
import { setStage } from './stage.ts';

const MAX_OUTPUT_BYTES = 2 * 1024 * 1024;
const TRUSTED = '/run/trusted.pem';

export interface LentRun {
  readonly egress: Egress;
  readonly folder: () => Promise<string>;
  readonly machine: Pick<Machine, 'privileged' | 'userHome'>;
  readonly scope: Scope;
  readonly requester: Requester;
  readonly call: Call;
  readonly lending: Lending;
}

export interface Ran {
  readonly code: number;
  readonly stdout: Buffer;
  readonly stderr: Buffer;
  readonly warnings: readonly Warning[];
}

/** Runs the program in a sandbox of its own, which has what the rule lends, and of the workspace only what the arguments name. */
export async function runLent(run: LentRun, signal: AbortSignal): Promise<Ran> {
  const { scope, call, lending, machine } = run;
  const { root } = scope.workspace;
  const roots = [root, ...scope.otherRoots];
  const program = findProgram(call.program, roots);
  if (!program)
    throw new ActionError(
      'NOT_FOUND',
      `${call.program} is not on the daemon's PATH, outside the workspaces; install it`,
    );
  const bubblewrap = findBubblewrap(roots);
  const folder = await mkdtemp(join(await run.folder(), 'lent-'));
  const warnings = new Warnings();
  let network: Network | undefined;
  let gateway: Gateway | undefined;
  try {
    const stage = await setStage(folder, scope, call, lending.files, machine.userHome);
    const variables = Object.fromEntries(
      lending.env.flatMap((name) => (process.env[name] ? [[name, process.env[name]]] : [])),
    );
    const secrets = [...Object.values(variables).filter((value) => value.length >= 8), ...secretsUnder(stage.home)];
    const loopback = lending.net.map(endpointOf).flatMap(({ host, port }) => (port && isLoopback(host) ? [port] : []));
    network = await Network.make(bubblewrap, machine.privileged, [...new Set([PROXY_PORT, ...loopback])]);
    gateway = new Gateway({ network, egress: run.egress, judge: lentHosts(lending.net, run.requester), warnings });

    await writeFile(join(folder, 'trusted.pem'), `${trustedRoots(process.env).join('\n')}\n`);
    const closed = [...roots, scope.home];
    const { path, folders } = findToolchains(process.env.PATH ?? '', machine.userHome, closed);
    const repository = repositoryOf(scope.workspace);
    const objects = repository && realPathOf(join(repository, 'objects'));
    const mounts = [
      ['--bind', stage.tmp, '/tmp'],
      ['--bind', stage.home, machine.userHome],
      ...folders
        .filter((it) => !closed.some((each) => isWithin(each, it) || isWithin(it, each)))
        .map((it) => ['--ro-bind-try', it, it]),
      ['--bind', stage.workspace, root],
      ...(objects && objects === join(repository, 'objects')
        ? [['--ro-bind', objects, join(root, '.git/objects')]]
        : []),
      ['--ro-bind', join(folder, 'trusted.pem'), TRUSTED],
    ].sort(([, , a = ''], [, , b = '']) => a.length - b.length);
    const env = {
      ...{
        HOME: machine.userHome,
        LANG: 'C.UTF-8',
        TERM: 'dumb',
        PAGER: 'cat',
        GIT_TERMINAL_PROMPT: '0',
        ...proxyEnvironment(),
      },
      ...Object.fromEntries(TRUST_VARIABLES.map((name) => [name, TRUSTED])),
      ...variables,
      PATH: path.filter((it) => !closed.some((each) => isWithin(each, it))).join(':'),
    };
    const before = await namesUnder(stage.workspace);
    const ran = await startConfined(
      {
        ...{ argv: [program, ...call.args], env, mounts: ['--tmpfs', '/dev/shm', ...mounts.flat()] },
        ...{
          folder: isWithin(root, call.folder) ? call.folder : root,
          enterNetwork: network.enter,
          workspaceRoots: roots,
        },
      },
      {
        input: call.input,
        cancelSignal: signal,
        encoding: 'buffer',
        stripFinalNewline: false,
        maxBuffer: MAX_OUTPUT_BYTES,
      } as const,
    );

    if (ran.isMaxBuffer)
      throw new ActionError(
        'LIMIT_EXCEEDED',
        `${call.program} printed more than ${MAX_OUTPUT_BYTES} bytes; ask it for less`,
      );
    if ((await namesUnder(stage.workspace)) !== before) {
      const message = `${call.program} runs apart from the workspace, so the files that it wrote were dropped`;
      warnings.add('files', `${message}; have it print them, and redirect its output`, 'LENT_FILES_DROPPED');
    }
    const masked = (bytes: Uint8Array) => withoutSecrets(Buffer.from(bytes), secrets);
    return {
      code: ran.exitCode ?? 125,
      stdout: masked(ran.stdout),
      stderr: masked(ran.stderr),
      warnings: warnings.take(),
    };
  } finally {
    gateway?.close();
    await network?.close();
    await rm(folder, { recursive: true, force: true }).catch(() => {});
  }
}

async function namesUnder(folder: string): Promise<string> {
  return (await readdir(folder, { recursive: true })).sort().join('\0');
}
