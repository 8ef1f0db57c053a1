import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Requester } from '../../src/engine/nested/request.ts';
import type { Origin } from '../../src/engine/nested/source.ts';
import type { SessionProfile } from '../../src/engine/sessions/runtime.ts';
import type { Terms } from '../../src/policy/verdict.ts';
import { ActionError } from '../../src/protocol/errors.ts';
import type { Scope } from '../../src/workspaces/scope.ts';
import type { Approvals } from '../gateway/approvals.ts';
import { Gateway } from '../gateway/gateway.ts';
import type { HostJudge } from '../gateway/host-judge.ts';
import { lendingService } from '../gateway/lending.ts';
import type { MachinePorts } from '../gateway/published-ports.ts';
import type { Warnings } from '../gateway/warnings.ts';
import { gitService } from '../git/service.ts';
import type { Egress } from '../http/egress.ts';
import { lendService } from '../lend/service.ts';
import { type ModelAccess, modelLender, urlsOf } from '../model/lender.ts';
import { Logins } from '../model/logins.ts';
import { registryLender } from '../registry/lender.ts';
import { Registries } from '../registry/registries.ts';
import type { Layout } from '../sandbox/layout/layout.ts';
import type { Network } from '../sandbox/network/network.ts';
import type { Provisions } from '../sandbox/network/provisions.ts';
import type { ApprovedLine } from './approved-line.ts';
import { Provisioner } from './provisions.ts';

export interface GatewaysOptions {
  readonly home: string;
  readonly egress: Egress;
  /** Bailiff's own ports, whether or not it listens on them now. */
  reservedPorts(): readonly number[];
  /** How long a program in a session waits for a person. */
  readonly waitMs: number;
  readonly maxPackBytes: number;
  requesterFor(origin: Origin): Requester;
}

export interface GatewayRequest {
  readonly layout: Layout;
  readonly network: Network;
  readonly scope: Scope;
  readonly requester: Requester;
  readonly approvals: Approvals;
  readonly judge: HostJudge;
  readonly warnings: Warnings;
  /** The line that is running, if a person approved it. */
  approved(): ApprovedLine | undefined;
  readonly model?: ModelAccess;
}

/** What the gateways of one daemon share. */
export class Gateways {
  readonly ports: MachinePorts;
  readonly waitMs: number;
  readonly #options: GatewaysOptions;
  readonly #registries: Registries;
  readonly #provisioner: Provisioner;
  readonly #logins = new Logins();
  #folder: Promise<string> | undefined;

  /** A folder of Bailiff's home. What an earlier daemon left in it is of no use to this one. */
  readonly #scratch = (): Promise<string> => {
    const folder = join(this.#options.home, 'gateway');
    this.#folder ??= rm(folder, { recursive: true, force: true })
      .then(() => mkdir(folder, { mode: 0o700 }))
      .then(() => folder);
    this.#folder.catch(() => (this.#folder = undefined));
    return this.#folder;
  };

  constructor(options: GatewaysOptions) {
    this.#options = options;
    this.ports = { reserved: options.reservedPorts, published: new Map() };
    this.waitMs = options.waitMs;
    this.#registries = new Registries(process.env, this.#scratch);
    this.#provisioner = new Provisioner(this.#registries, this.#scratch);
  }

  async provide(
    { workspace, otherRoots }: Scope,
    { lentPrograms }: Terms,
    profile: SessionProfile = {},
  ): Promise<Provisions> {
    const { env: ofShell = {}, providers = [] } = profile;
    const [searchPath, models] = [ofShell.PATH ?? process.env.PATH ?? '', urlsOf(providers)];
    const roots = [workspace.root, ...otherRoots];
    const provisions = await this.#provisioner.provide({ lentPrograms, searchPath, ofShell, models, roots });
    if (
      models.some(({ protocol }) => protocol === 'https:') &&
      !this.#provisioner.interceptionOf(provisions)?.certificate
    )
      throw new ActionError(
        'IO_ERROR',
        "openssl made no certificate, so the model's key cannot be kept outside; check that it runs",
      );
    for (const { login } of providers) if (login) this.#logins.note(login);
    return provisions;
  }

  termsOf(origin: Origin): Terms | undefined {
    return this.#options.requesterFor(origin).terms();
  }

  open({ layout, judge, approved, model, ...given }: GatewayRequest): Gateway {
    const { egress, maxPackBytes: maxBytes } = this.#options;
    const services = ({ signal, reach, check }: Gateway) => {
      if (judge.dryRun) return [];
      const context = { ...given, signal, reach, check };
      const folder = this.#scratch;
      const lenders = [
        ...(model ? [modelLender(model, this.#logins, context)] : []),
        registryLender(this.#registries, context),
      ];
      return [
        gitService({ egress, folder, maxBytes }, context, () => approved()?.pushes ?? []),
        lendService({ egress, folder, machine: layout.machine }, context, (argv) => approved()?.spend(argv) ?? false),
        lendingService(lenders, context, this.#provisioner.interceptionOf(layout.provisions)),
      ];
    };
    return new Gateway({ network: given.network, egress, judge, warnings: given.warnings, services });
  }
}
