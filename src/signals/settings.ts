import * as z from 'zod';
import { durationText } from '../protocol/text/duration.ts';

const SHARE = 'Write a number from 0 to 1';
const share = z.number(SHARE).min(0, SHARE).max(1, SHARE);

const confidence = z
  .strictObject({
    allow_from: share.default(0.9).describe('From here, everything passes.'),
    hold_from: share.default(0.7).describe('From here, changing actions are held.'),
    read_from: share.default(0.5).describe('From here, only reading is allowed. Below it, nothing is.'),
    missing: z.enum(['ignore', 'deny', 'hold', 'read_only']).default('ignore').describe('With no confidence given.'),
  })
  .refine((it) => it.read_from <= it.hold_from && it.hold_from <= it.allow_from, {
    message: 'the confidence levels are out of order',
    params: { suggestion: 'Keep read_from ≤ hold_from ≤ allow_from; by default they are 0.5, 0.7 and 0.9.' },
  });

const classifier = z.strictObject({
  url: z
    .url({ protocol: /^https?$/, error: "Write the service's address, such as http://127.0.0.1:8000/classify" })
    .refine((url) => !/^\w+:\/\/[^/]*@/.test(url), {
      message: "the classifier's address has a user or password in it",
      params: { suggestion: 'Remove that, and name a token with "token_env".' },
    }),
  timeout: durationText.default('2s').describe('For all of one text.'),
  threshold: share.default(0.5).describe('A score from here is a hit.'),
  unavailable: z
    .enum(['suspect', 'ignore'])
    .default('suspect')
    .describe('Whether text that it could not check counts as a hit.'),
  token_env: z.string().optional().describe("The daemon's variable that holds a bearer token for the service."),
});

export type ClassifierSettings = z.output<typeof classifier>;

const injection = z.strictObject({
  params: z.enum(['deny', 'hold', 'ignore']).default('deny').describe("For a hit in a custom action's parameters."),
  output: z.enum(['taint', 'warn', 'ignore']).default('taint').describe('For a hit in what an agent reads.'),
  taint_for: durationText.default('1h'),
  classifier: classifier.optional().describe('A service of your own, whose verdict joins that of the scanner.'),
});

const risk = z.strictObject({
  hold_above: share.default(0.3),
  deny_above: share.default(0.6),
  criticality: z.record(z.string().min(1).max(256), share).default({}).describe('By glob over action names.'),
});

/** The `signals:` key of a policy. */
export const signalsSchema = z.strictObject({
  injection: injection.optional(),
  confidence: confidence.optional(),
  risk: risk.optional(),
  vague_instruction: z.enum(['ignore', 'hold']).optional().describe('For vague wording in params.instruction.'),
});

export type SignalSettings = Required<z.output<typeof signalsSchema>>;

/** Each section comes from the first file that has it. */
export function signalSettingsOf(written: readonly (z.output<typeof signalsSchema> | undefined)[]): SignalSettings {
  const defaults = { injection: injection.parse({}), confidence: confidence.parse({}), risk: risk.parse({}) };
  return Object.assign({ ...defaults, vague_instruction: 'ignore' }, ...written.toReversed());
}
