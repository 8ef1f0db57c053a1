// The daemon's side of a session's broker.
import type { ChangeRules, Denial, Round, SessionJournal } from '../../../src/engine/sessions/runtime.ts';
import { EVERY_PATH } from '../../../src/policy/decide/screen.ts';
import { isRefusal, messageOf, type Refusal, refuse } from '../../../src/protocol/errors.ts';
import type { Warning } from '../../../src/protocol/result.ts';
import type { FromBroker, Notice, Ruling, ToBroker } from '../../broker/messages.ts';
import { shown } from '../../paths/names.ts';
import type { MessagePipe } from '../../sandbox/launch/pipes.ts';
import type { SessionSecrets } from '../secrets/secrets.ts';
import { Backlog } from './backlog.ts';
import { denialFor, Gate, type GateDeps } from './gate.ts';
import { PendingSteps, type RoundContext } from './round-changes.ts';

/** A program may try a denied call in a loop. */
const MAX_DENIALS = 20;

const NOTICES: Readonly<Record<Exclude<Notice, 'own-mounts'>, (path: string) => Warning>> = {
  'not-kept': (path) => ({
    code: 'TOO_BIG_TO_UNDO',
    message: `${path} is over \`undo.max_mb\`, so what it held cannot be brought back by an undo`,
  }),
  'too-large': (path) => ({
    code: 'TOO_BIG_TO_UNDO',
    message: `${path} was not opened for writing, since it is over \`undo.max_mb\` and the change could not be undone; the user can raise that in config.yaml, or list the file under \`exceptions\` in the policy`,
  }),
  'no-room': () => ({
    code: 'IO_ERROR',
    message: "a change failed, since the disk of the workspace or of Bailiff's home is full; free some space",
  }),
  'read-only-sandbox': (path) => ({
    code: 'STAGING_LIMIT',
    message: `${path} is read-only in a mount namespace that bubblewrap did not make, since Bailiff cannot tell what that was meant to close`,
  }),
  fault: (what) => ({ code: 'INTERNAL_ERROR', message: `Bailiff could not make a change (${what}); tell the user` }),
};

export interface JournalDeps
  extends Pick<GateDeps, 'id' | 'isAllOrNothing' | 'permissions'>,
    Omit<RoundContext, 'rules' | 'hidden' | 'warn' | 'onSettled'> {
  readonly broker: MessagePipe<FromBroker, ToBroker>;
  /** Resolves when the broker has gone. */
  readonly gone: Promise<void>;
  readonly secrets: Pick<SessionSecrets, 'hidden' | 'show' | 'hide' | 'hasOwnMounts'>;
  currentRules(): ChangeRules | Refusal;
  /** Those of the last policy that there was. */
  lastRules(): ChangeRules;
}

export class BrokerJournal implements SessionJournal {
  onRipe = (_isFull: boolean): void => {};
  onDeny: SessionJournal['onDeny'] = () => {};
  onHold: SessionJournal['onHold'] = () => undefined;
  readonly #deps: JournalDeps;
  readonly #gate: Gate;
  readonly #backlog: Backlog;
  readonly #denials = new Map<string, Denial>();
  readonly #warnings: Warning[] = [];
  /** As of the last screen, which the broker renews before it asks anything. */
  #rules: ChangeRules | Refusal;
  #onCut = (_round?: number): void => {};
  #isGone = false;

  constructor(deps: JournalDeps) {
    this.#deps = deps;
    this.#rules = deps.lastRules();
    this.#backlog = new Backlog(deps.folder, this.#rules.scope.workspace);
    this.#gate = new Gate({
      ...deps,
      onDenial: (denial) => this.#deny(denial),
      onHold: (paths, gone) => {
        const answered = deps.isAllOrNothing ? undefined : this.onHold(paths, gone);
        void answered?.finally(() => !this.#isGone && deps.broker.send({ type: 'resume' }));
        return answered !== undefined;
      },
      warn: (warning) => this.#warn(warning),
    });
    deps.broker.onMessage = (message) => void this.#hear(message);
    void deps.gone.then(() => {
      this.#isGone = true;
      this.#onCut();
    });
  }

  hideSecrets(): Promise<void> {
    return this.#deps.secrets.hide();
  }

  async takeRound(isLast: boolean): Promise<Round> {
    const { broker, secrets, lastRules } = this.#deps;
    if (!this.#isGone) broker.send({ type: 'cut', isLast });
    const until = this.#isGone
      ? undefined
      : await new Promise<number | undefined>((resolve) => (this.#onCut = resolve));
    const steps = await this.#backlog.read(isLast ? undefined : until);
    const denials = [...this.#denials.values()];
    this.#denials.clear();
    if (steps.length === 0) return { denials };
    const own = { rules: lastRules(), hidden: secrets.hidden, warn: (warning: Warning) => this.#warn(warning) };
    return {
      denials,
      changes: new PendingSteps(
        { ...this.#deps, ...own, onSettled: (settled) => this.#backlog.settle(settled) },
        steps,
      ),
    };
  }

  takeWarnings(): Warning[] {
    return this.#warnings.splice(0);
  }

  async #hear(message: FromBroker): Promise<void> {
    const { broker, secrets } = this.#deps;
    if (message.type === 'ripe') this.onRipe(message.isFull);
    else if (message.type === 'cut') this.#onCut(message.round);
    else if (message.type === 'question' || message.type === 'objects')
      broker.send({ type: 'ruling', ruling: await this.#rule(message) });
    else if (message.type === 'screen') broker.send({ type: 'screen', screen: await this.#screen(message) });
    else if (message.notice === 'own-mounts') secrets.hasOwnMounts = true;
    else this.#warn(NOTICES[message.notice](shown(message.path)));
  }

  /** Without a policy, or after a fault, every path is asked about. */
  async #screen({ version, isStale }: Extract<FromBroker, { type: 'screen' }>) {
    const rules = this.#deps.currentRules();
    const screen = isRefusal(rules)
      ? rules
      : await this.#gate.screen(rules, isStale).catch((error) => refuse('IO_ERROR', messageOf(error)));
    this.#rules = isRefusal(screen) ? screen : rules;
    if (isRefusal(screen)) return { version: -1, patterns: EVERY_PATH, links: [], gitNames: [] };
    return screen.version === version ? undefined : screen;
  }

  async #rule(message: Extract<FromBroker, { type: 'question' | 'objects' }>): Promise<Ruling> {
    const ask = async (rules: ChangeRules) =>
      message.type === 'objects'
        ? this.#gate.recordObjects(message.paths, rules)
        : this.#gate.rule(message.question, rules);
    const ruling = isRefusal(this.#rules)
      ? this.#rules
      : await ask(this.#rules).catch((error) =>
          refuse('EVALUATOR_FAILURE', `a change could not be judged (${messageOf(error)}); try it again`),
        );
    if (!isRefusal(ruling)) return ruling;
    if (message.type === 'objects' || !message.question.isQuiet)
      this.#deny({ verdict: denialFor(ruling.refused, ruling.reason), changes: [] });
    return { verdict: 'deny' };
  }

  #deny(denial: Denial): void {
    if (!this.#denials.has(denial.verdict.reason)) this.onDeny(denial.changes.map(({ path }) => path));
    if (this.#denials.size < MAX_DENIALS) this.#denials.set(denial.verdict.reason, denial);
  }

  #warn(warning: Warning): void {
    if (this.#warnings.length < MAX_DENIALS && !this.#warnings.some(({ message }) => message === warning.message))
      this.#warnings.push(warning);
  }
}
