import type * as z from 'zod';
import type { Adapter, Plan, PlanRequest } from '../../src/engine/adapter.ts';
import type { Effect } from '../../src/protocol/effect.ts';
import { ActionError, isRefusal, type Refusal } from '../../src/protocol/errors.ts';
import { filePayloads, type StepName } from '../../src/protocol/payloads/file.ts';
import type { Payload } from '../../src/protocol/result.ts';
import { conform } from '../../src/protocol/shape.ts';
import { orThrow } from '../paths/failures.ts';
import { pacer } from '../paths/pace.ts';
import { resolvePath } from '../paths/resolve.ts';
import { requireLinux } from '../paths/walker.ts';
import { hidesCredentialsIn } from '../workspace/secrets/credentials.ts';
import { hidingCredentials } from '../workspace/secrets/guarded-buffer.ts';
import type { ChangesetStore, EditBuffer } from '../workspace/types.ts';
import { Reader } from './read.ts';
import { Run } from './run.ts';
import { type Step, steps } from './steps.ts';

const PAYLOAD = 'intent.payload';
const MAX_LOGGED_STEPS = 100;
const MAX_LISTED = 100_000;

/** What is enough for a decision. */
const judgedPayloads = {
  ...filePayloads,
  write_file: filePayloads.write_file.partial({ content: true }),
  edit_file: filePayloads.edit_file.partial({ edits: true }),
};

/** A caller that performs the intent itself may carry fields of its own. */
const delegatedPayloads = Object.fromEntries(Object.entries(judgedPayloads).map(([name, it]) => [name, it.loose()]));

const PAYLOADS: Record<PlanRequest['purpose'], Record<string, z.ZodType>> = {
  perform: filePayloads,
  predict: judgedPayloads,
  delegate: delegatedPayloads,
};

export function fileAdapter(changesets: ChangesetStore): Adapter {
  const reader = new Reader();
  const named = async ({ scope }: PlanRequest, plan: Plan, purpose: 'read' | 'change'): Promise<Plan> => {
    const withOtherNames = await changesets.namer(scope, purpose);
    return { ...plan, effects: await withOtherNames(plan.effects) };
  };
  return {
    intents: Object.keys(filePayloads),
    async plan(request) {
      try {
        if (request.intent.name === 'read_file') return await named(request, planRead(request, reader), 'read');
        if (request.intent.name === 'list_dir') return await named(request, planList(request, changesets), 'read');
        return await named(request, await planChange(request, changesets), 'change');
      } catch (error) {
        if (error instanceof ActionError) return { refused: error.code, reason: error.message };
        throw error;
      }
    },
  };
}

function planRead({ intent, scope, purpose }: PlanRequest, reader: Reader): Plan {
  const { target, offset, length, encoding } = payloadOf('read_file', intent.payload, purpose, PAYLOAD);
  const { path, alias } = orThrow(resolvePath(scope, target));
  return {
    effects: [{ action: 'read_file', resource: path, ...(alias !== undefined && { alias }) }],
    logged: { target, ...(offset !== undefined && { offset }), ...(length !== undefined && { length }) },
    witnesses: [alias ?? path],
    async perform(mandate) {
      requireLinux();
      const range = { offset, length, encoding };
      return {
        output: await reader.read(scope.workspace, path, range, mandate.signal, hidesCredentialsIn(path, mandate)),
      };
    },
  };
}

function planList({ intent, scope, purpose }: PlanRequest, changesets: ChangesetStore): Plan {
  const { target } = payloadOf('list_dir', intent.payload, purpose, PAYLOAD);
  const { path, alias } = orThrow(resolvePath(scope, target));
  return {
    effects: [{ action: 'read_file', resource: path, ...(alias !== undefined && { alias }) }],
    logged: { target },
    async perform({ id }) {
      requireLinux();
      const entries = await changesets.buffer(scope, id).list(path);
      if (entries.length <= MAX_LISTED) return { output: { entries } };
      throw new ActionError('LIMIT_EXCEEDED', `${path} has over ${MAX_LISTED} entries; search it with a command`);
    },
  };
}

async function planChange(request: PlanRequest, changesets: ChangesetStore): Promise<Plan> {
  const { scope, purpose } = request;
  const { taken, logged } = await stepsOf(request);
  const pass = async (buffer: EditBuffer, judged?: Run, signal?: AbortSignal) => {
    const run = new Run(buffer, scope, judged);
    for (const step of taken) {
      signal?.throwIfAborted();
      await step.take(run);
    }
    return run;
  };
  const rehearsal = await pass(changesets.buffer(scope, ''));
  return {
    // What a deletion destroys is known once it is staged, and is judged then.
    effects: purpose === 'perform' ? rehearsal.effects.map(notYetDestroying) : rehearsal.effects,
    logged,
    witnesses: rehearsal.witnesses,
    harmless: true,
    async perform(mandate) {
      requireLinux();
      const made = async (signal?: AbortSignal) => {
        const buffer = changesets.buffer(scope, mandate.id);
        await pass(hidingCredentials(buffer, mandate), rehearsal, signal);
        return buffer;
      };
      return { changeset: await (await made(mandate.signal)).changeset(made) };
    },
  };
}

function notYetDestroying(effect: Effect): Effect {
  return effect.action === 'delete_file' ? { ...effect, destroys: false } : effect;
}

async function stepsOf({ intent, purpose }: PlanRequest): Promise<{ taken: Step[]; logged: Payload }> {
  if (intent.name !== 'batch') {
    const step = stepOf(intent.name as StepName, intent.payload, purpose, PAYLOAD);
    return { taken: [step], logged: step.logged };
  }
  const pace = pacer();
  const taken: Step[] = [];
  const listed: Payload[] = [];
  for (const { name, payload } of payloadOf('batch', intent.payload, purpose, PAYLOAD).steps) {
    const step = stepOf(name, payload, purpose, `${PAYLOAD}.steps.${taken.length}.payload`);
    if (taken.push(step) <= MAX_LOGGED_STEPS) listed.push({ name, ...step.logged });
    await pace();
  }
  return { taken, logged: { steps: listed, count: taken.length } };
}

function stepOf(name: StepName, payload: Payload, purpose: PlanRequest['purpose'], label: string): Step {
  const make = steps[name] as (payload: unknown) => Step | Refusal;
  const step = make(payloadOf(name, payload, purpose, label));
  if (isRefusal(step)) throw new ActionError(step.refused, `${label}.${step.reason}`);
  return step;
}

function payloadOf<Name extends keyof typeof judgedPayloads>(
  name: Name,
  payload: Payload,
  purpose: PlanRequest['purpose'],
  label: string,
): z.infer<(typeof judgedPayloads)[Name]> {
  const schema = PAYLOADS[purpose][name] as z.ZodType<z.infer<(typeof judgedPayloads)[Name]>>;
  return orThrow(conform(schema, payload, label)).value;
}
