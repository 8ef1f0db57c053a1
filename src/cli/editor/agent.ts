// An agent that an editor talks with, in its session.
import { constants, openSync } from 'node:fs';
import { Socket } from 'node:net';
import type { WrapEvent } from '../../engine/sessions/wrap.ts';
import { messageOf } from '../../protocol/errors.ts';
import { visible } from '../../protocol/visible.ts';
import { withConnection } from '../connection/connect.ts';
import { ensureDaemon } from '../connection/start-daemon.ts';
import type { Connection, Invocation } from '../invocation.ts';
import { tell } from '../terminal/tell.ts';
import { type OpenSession, openSession, type WrapOptions } from '../wrap/open.ts';
import { readOutput } from '../wrap/pipes.ts';
import { summaryLines } from '../wrap/summary.ts';
import { Peer } from './peer.ts';

/** How long an agent may take to save its work once its input has ended. */
const GRACE_MS = 3000;
const [KEPT_ERRORS, KEPT_NEWS] = [600, 20];

export interface AgentLaunch {
  readonly invocation: Pick<Invocation, 'home' | 'options'>;
  readonly options: WrapOptions;
  readonly envelope: object;
  /** The editor will put each hold to the person. */
  readonly isAttended: boolean;
}

export class Agent {
  readonly connection: Connection;
  readonly session: OpenSession;
  readonly folder: string;
  readonly peer: Peer;
  /** What the person should hear, and would not find on standard error. */
  readonly notices: string[];
  /** What its model should hear with the next prompt, since no hook will tell it. */
  readonly news: string[] = [];
  /** Gives the exit code after the last round. It never rejects. */
  readonly exited: Promise<number>;
  /** The editor's name for each of the agent's conversations. */
  readonly names = new Map<string, string>();
  /** The conversation that the editor has last spoken in. */
  conversation: string | undefined;
  onConversation = (): void => {};
  readonly #input: Socket;

  static async start({ invocation, options, ...launch }: AgentLaunch, folder: string): Promise<Agent> {
    await ensureDaemon(invocation);
    const notices: string[] = [];
    const note = (line: string) => {
      notices.push(line);
      tell(line);
    };
    return new Promise((resolve, reject) => {
      withConnection(invocation, async (connection) => {
        const session = await openSession(connection, options, { home: invocation.home, folder, tell: note });
        const agent = new Agent(launch, { connection, session, folder, notices });
        resolve(agent);
        await agent.exited;
      }).catch(reject);
    });
  }

  private constructor(
    { envelope, isAttended }: Pick<AgentLaunch, 'envelope' | 'isAttended'>,
    { connection, session, folder, notices }: Pick<Agent, 'connection' | 'session' | 'folder' | 'notices'>,
  ) {
    [this.connection, this.session, this.folder, this.notices] = [connection, session, folder, notices];
    const { stdin, stdout, stderr } = session.endpoints;
    // Opened both ways, which needs no reader yet.
    this.#input = new Socket({ fd: openSync(stdin, constants.O_RDWR | constants.O_NONBLOCK), readable: false });
    const [output, errors] = [readOutput(stdout), readOutput(stderr)];
    this.peer = new Peer(
      output.reader,
      this.#input.on('error', () => {}),
      envelope,
    );
    let said = '';
    errors.reader
      .on('data', (bytes) => (said = (said + bytes).slice(-KEPT_ERRORS)))
      .pipe(process.stderr, { end: false });
    this.exited = this.#run(isAttended).then(async ({ code, because }) => {
      output.reader.resume();
      await Promise.all([output.finish(), errors.finish(), session.finish()]);
      this.#input.destroy();
      const cause = because ? `was ended because ${because}` : `exited with code ${code}`;
      this.peer.close(visible(`the agent for ${folder} ${cause}; start a new conversation. ${said}`.trim()));
      return code;
    });
  }

  async end(): Promise<void> {
    const { id } = this.session;
    this.#input.end(() => this.#input.destroy());
    const timer = setTimeout(() => void this.connection.call('sessions.end', { id }).catch(() => {}), GRACE_MS);
    await this.exited;
    clearTimeout(timer);
  }

  async #run(attended: boolean): Promise<{ code: number; because?: string | undefined }> {
    const { id } = this.session;
    try {
      await this.connection.call('wrap.start', { id, attended });
      for (;;) {
        const event = await this.connection.call<WrapEvent>('wrap.next', { id, tells_model: attended });
        for (const { message } of event.event === 'warned' ? event.warnings : []) this.news.push(message);
        this.news.splice(0, this.news.length - KEPT_NEWS);
        if (event.event !== 'exited') continue;
        for (const line of summaryLines(id, event)) tell(line);
        return event;
      }
    } catch (error) {
      return { code: 1, because: messageOf(error) };
    }
  }
}
