import { type Duplex, PassThrough, type Readable } from 'node:stream';
import { canonicalHost } from '../../src/policy/rules/host-pattern.ts';
import { ActionError, messageOf } from '../../src/protocol/errors.ts';
import { authorityOf } from '../../src/protocol/text/authority.ts';
import type { Scope } from '../../src/workspaces/scope.ts';
import type { Destination } from '../http/destination.ts';
import { quote } from '../sandbox/launch/quote.ts';
import type { SshAddress } from './address.ts';
import { FLUSH, packet, readList } from './packets.ts';
import { MAX_LIST_BYTES, type Remote } from './remote.ts';
import { askUserTool, startUserTool } from './user-tools.ts';

/** Nobody is there to answer a prompt, and the far end gets nothing of this machine's. */
const OPTIONS = ['BatchMode=yes', 'ForwardAgent=no', 'ForwardX11=no', 'ClearAllForwardings=yes', 'RequestTTY=no']
  .concat('ConnectTimeout=30', 'ControlPersist=no', 'SendEnv=GIT_PROTOCOL')
  .flatMap((option) => ['-o', option]);

/** A repository whose git is reached through a program's input and output: over ssh, or in a folder of this machine. */
export class PipedRemote implements Remote {
  readonly address: string;
  readonly destination: Destination | undefined;
  readonly #scope: Scope;
  /** The arguments of the shell that starts one of git's services. */
  readonly #words: (service: string) => string[];

  static inFolder(scope: Scope, path: string): PipedRemote {
    return new PipedRemote(scope, path, undefined, (service) => ['-c', `exec git ${service.slice(4)} "$0"`, path]);
  }

  static async overSsh(scope: Scope, address: SshAddress): Promise<PipedRemote> {
    const { GIT_SSH_COMMAND, GIT_SSH } = process.env;
    const configured = GIT_SSH_COMMAND || (await askUserTool(scope, 'git', ['config', '--get', 'core.sshCommand']));
    const ssh = configured || quote(GIT_SSH || 'ssh');
    const target = [...(address.port ? ['-p', address.port] : []), address.login];
    const words = (...before: string[]) => ['-c', `${ssh} "$@"`, 'ssh', ...OPTIONS, ...before, ...target];
    // The user's settings may give the name another host and port.
    const settings = await askUserTool(scope, 'sh', words('-G'));
    const [named = '', port = address.port ?? '22'] = [
      address.login.split('@').at(-1),
      /^port (\d+)$/m.exec(settings)?.[1],
    ];
    const host = canonicalHost(/^hostname (\S+)$/m.exec(settings)?.[1] ?? named);
    const destination = { host, port: Number(port) };
    const isAsWritten = host === canonicalHost(named) && port === (address.port ?? '22');
    const shown = isAsWritten ? address.text : `${address.text} (at ${authorityOf(destination)})`;
    return new PipedRemote(scope, shown, destination, (service) => [...words(), `${service} '${address.path}'`]);
  }

  private constructor(
    scope: Scope,
    address: string,
    at: Destination | undefined,
    words: (service: string) => string[],
  ) {
    this.#scope = scope;
    this.address = address;
    this.destination = at;
    this.#words = words;
  }

  advertise(signal: AbortSignal): Promise<string[]> {
    return this.#converse(signal, async (from, to) => {
      const lines = await readList(from, MAX_LIST_BYTES);
      to.end(FLUSH);
      return lines;
    });
  }

  send(commands: Buffer, pack: Readable | undefined, _bytes: number, signal: AbortSignal): Promise<string[]> {
    return this.#converse(signal, async (from, to) => {
      await readList(from, MAX_LIST_BYTES);
      to.write(commands);
      if (pack) pack.pipe(to);
      else to.end();
      return readList(from, MAX_LIST_BYTES);
    });
  }

  /** Joins a client to the one program on the far side that only reads. */
  async relayFetch(client: Duplex, version2: boolean, signal: AbortSignal): Promise<void> {
    const { ssh, from, to } = this.#start('git-upload-pack', signal, version2);
    let answered = false;
    client.once('close', () => ssh.kill()).pipe(to);
    from.once('data', () => (answered = true)).pipe(client, { end: false });
    const [{ stderr }] = await Promise.all([ssh, new Promise((resolve) => from.once('close', resolve))]);
    client.unpipe(to).resume();
    client.end(answered ? undefined : packet(`ERR bailiff: ${this.#failure(stderr)}`));
  }

  async #converse(
    signal: AbortSignal,
    talk: (from: Readable, to: PassThrough) => Promise<string[]>,
  ): Promise<string[]> {
    const { ssh, from, to } = this.#start('git-receive-pack', signal, false);
    try {
      return await talk(from, to);
    } catch (cause) {
      to.end();
      from.resume();
      throw new ActionError('NETWORK_ERROR', this.#failure((await ssh).stderr || messageOf(cause)));
    }
  }

  #start(service: string, signal: AbortSignal, version2: boolean) {
    const ssh = startUserTool(this.#scope, 'sh', this.#words(service), {
      env: { GIT_PROTOCOL: version2 ? 'version=2' : undefined },
      buffer: { stdout: false, stderr: true },
      cancelSignal: signal,
    });
    // Streams of our own keep what is still unread when ssh has ended.
    const [from, to] = [new PassThrough(), new PassThrough()];
    ssh.stdout?.once('close', () => from.end()).pipe(from);
    if (ssh.stdin) to.pipe(ssh.stdin.on('error', () => {}));
    return { ssh, from, to };
  }

  #failure(said: unknown): string {
    const text =
      String(said ?? '')
        .trim()
        .replace(/\s+/g, ' ')
        .slice(0, 500) || 'no answer';
    if (!this.destination)
      return `git failed in ${this.address}: ${text} A remote that lies in a workspace is out of reach.`;
    const remedy = /Host key verification/.test(text)
      ? ' Connect to it once yourself, to accept its key.'
      : /Permission denied/.test(text)
        ? " Check that the daemon's SSH_AUTH_SOCK names your agent, and that the key is in it."
        : '';
    return `ssh to ${this.address} failed: ${text}${remedy}`;
  }
}
