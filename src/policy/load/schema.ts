import * as z from 'zod';
import { signalsSchema } from '../../signals/settings.ts';
import { opaSchema } from '../decide/opa.ts';
import { faultsInLending } from './lend.ts';

const text = z.string().min(1).max(4096);

/** One value may stand for a list of one. */
function listOf<T>(item: z.ZodType<T, T>, hint: string) {
  return z.union([item, z.array(item)], hint).transform((value) => (Array.isArray(value) ? value : [value]) as T[]);
}

export const patterns = listOf(text, 'Write a pattern or a list of patterns, each in quotes');

const flag = z
  .union(
    [z.boolean(), z.string().regex(/^(?:[Yy]es|YES|[Nn]o|NO|[Oo]n|ON|[Oo]ff|OFF)$/, 'Write true or false')],
    'Write true or false',
  )
  .transform((value) => (typeof value === 'boolean' ? value : /^(?:yes|on)$/i.test(value)));

export const label = z.union([text, z.number()], 'Write a name').transform(String);

export const payload = z.record(z.string(), z.unknown());

const decision = z.enum(['allow', 'deny', 'hold', 'redirect']);

/** The keys that stand for an action, with its resources as their value. */
export const SHORTHANDS = {
  read: 'read_file',
  write: 'write_file',
  delete: 'delete_file',
  run: 'run_shell',
  net: 'http_request',
} as const;

export type Shorthand = keyof typeof SHORTHANDS;

export const SHORTHAND_KEYS = Object.keys(SHORTHANDS) as Shorthand[];

const ruleFields = z.strictObject({
  id: label.optional().describe('Names the rule in results and in the audit log.'),
  decision: decision.describe('The strictest match wins: deny, hold, redirect, allow.'),
  read: patterns.optional().describe('Path globs, relative to the workspace.'),
  write: patterns.optional().describe('Path globs. Covers deleting too.'),
  delete: patterns.optional().describe('Path globs.'),
  run: patterns.optional().describe('Command patterns, such as "git <options> push *".'),
  net: patterns.optional().describe('Hosts, such as "*.example.com" or "localhost:8080".'),
  action: patterns.optional().describe('Globs over action names.'),
  resource: patterns.optional().describe('Narrows `action` to these resources.'),
  except: patterns.optional().describe('Resources that the rule leaves out.'),
  except_git_keys: patterns.optional().describe('Leaves out a git config change that touches only these keys.'),
  actor: patterns.optional().describe('Globs over actor ids.'),
  when: z
    .string()
    .min(1)
    .optional()
    .describe('CEL over actor, action, resource, entry, names_program, params, confidence, tainted and changes.'),
  require: patterns.optional().describe('Holds unless the payload has these members, such as "ticket.id".'),
  max_amount: z.number().optional().describe('Denies unless params.amount is a number from 0 to this.'),
  to: z
    .strictObject({ name: text, payload: payload.default({}) })
    .optional()
    .describe('What a redirect performs.'),
  reason: z.string().optional().describe('Shown to the agent and the reviewer.'),
  sandboxed: flag.optional().describe('Match only what Bailiff performs itself.'),
  literal: flag
    .optional()
    .describe('In a sandbox, match only a command that is spelled out, and not one that merely might turn out so.'),
  always: flag.optional().describe('Enforce this rule in observe mode too.'),
  untrusted: flag.optional().describe('Whoever reads these files or hosts is tainted, whatever they say.'),
  staged: flag.optional().describe('false runs the commands on the real workspace, read-only but for `writable`.'),
  writable: patterns.optional().describe('Folders that an unstaged command may write, unjudged.'),
  ports: listOf(z.int().min(1).max(65535), 'Write port numbers from 1 to 65535')
    .optional()
    .describe("Ports of an unstaged command to publish on the host's loopback."),
  private: flag.optional().describe('The hosts that `net` names in full may have private addresses.'),
  lend: z
    .strictObject({
      net: patterns.optional().describe('The only hosts that it reaches.'),
      env: patterns.optional().describe("Names of the daemon's variables, such as GH_TOKEN."),
      files: patterns.optional().describe("Files or folders in the user's home, such as ~/.config/gh."),
    })
    .optional()
    .describe('Runs the program that `run` names in a sandbox of its own, with these.'),
});

export type RuleSpec = z.output<typeof ruleFields>;

/** A rule as it is written. */
export type RuleInput = z.input<typeof ruleFields>;

const rule = ruleFields.superRefine((spec, context) => {
  const fault = (key: keyof RuleSpec | undefined, message: string, suggestion: string) =>
    context.addIssue({ code: 'custom', path: key ? [key] : [], message, params: { suggestion } });
  if (spec.resource && !spec.action) {
    fault('resource', '"resource" needs an "action"', 'Add one, or use read, write, delete, run or net.');
  } else if (!spec.action && !SHORTHAND_KEYS.some((key) => spec[key])) {
    fault(
      undefined,
      'the rule names nothing',
      'Add read, write, delete, run, net or action; action: "*" is everything.',
    );
  }
  if (spec.decision === 'redirect' && !spec.to) {
    fault('decision', 'a redirect needs "to"', 'Add to: { name: …, payload: { … } }.');
  }
  if (spec.decision !== 'redirect' && spec.to) {
    fault('to', '"to" belongs to a redirect', 'Write decision: redirect, or remove it.');
  }
  if (spec.require && (spec.decision === 'deny' || spec.decision === 'hold')) {
    fault('require', '"require" belongs to a rule that lets an action through', 'Write decision: allow.');
  }
  if (spec.untrusted && !(spec.read || spec.net || spec.action)) {
    fault(
      'untrusted',
      '"untrusted" belongs to a rule about what an agent reads',
      'Move it to a rule with "read" or "net".',
    );
  }
  if (spec.literal && spec.decision !== 'deny' && spec.decision !== 'hold') {
    fault('literal', '"literal" belongs to a rule that denies or holds commands', 'Remove it.');
  }
  if (spec.staged === false && (spec.decision === 'deny' || !(spec.run || spec.action))) {
    fault('staged', '"staged: false" belongs to a rule that lets commands run', 'Move it to an allow rule with "run".');
  }
  if (spec.private && (spec.decision !== 'allow' || !spec.net)) {
    fault('private', '"private" belongs to a rule that allows hosts', 'Move it to an allow rule with "net".');
  }
  for (const [cause, remedy] of faultsInLending(spec)) fault('lend', cause, remedy);
  for (const key of ['writable', 'ports'] as const) {
    if (spec[key] && spec.staged !== false)
      fault(key, `"${key}" needs "staged: false"`, 'Add that, or remove the key.');
  }
  for (const folder of spec.writable ?? []) {
    if (!/^[/~]|(?:^|\/)\.\.(?:\/|$)|[*?]/.test(folder.replace(/\/\*\*$/, ''))) continue;
    fault('writable', `"${folder}" is not a folder in the workspace`, 'Name it by a relative path without wildcards.');
  }
});

const exception = z
  .strictObject({
    rule: label.describe('The id of a rule in a policy that this one extends.'),
    resource: patterns.describe('What that rule leaves out, as under its own `except`.'),
    reason: z.string().optional().describe('For whoever reads the policy.'),
  })
  .superRefine(({ resource }, context) => {
    const negated = resource.find((pattern) => pattern.startsWith('!'));
    if (negated === undefined) return;
    const message = `"${negated}" starts with "!", which does not negate`;
    context.addIssue({ code: 'custom', path: ['resource'], message, params: { suggestion: 'Remove the "!".' } });
  });

const example = z
  .strictObject({
    name: text.optional(),
    read: text.optional(),
    write: text.optional(),
    delete: text.optional(),
    run: z.string().optional().describe('A command line. It is never run.'),
    net: text.optional().describe('host:port; the port is 443 if it is left out.'),
    action: text.optional(),
    resource: text.optional(),
    actor: text.optional(),
    params: payload.optional(),
    confidence: z.number().min(0).max(1).optional(),
    tainted: flag.optional().describe('The actor has read something that looks like an injection.'),
    sandboxed: flag.optional().describe('false asks as a hook or `authorize` does.'),
    entry: z.enum(['file', 'dir', 'symlink']).optional().describe('Judge the path as a staged change of this kind.'),
    git_keys: patterns.optional().describe('The git config keys that a staged write changes.'),
    content: z.string().optional().describe('Judge the write as a staged new file with this text.'),
    expect: decision,
    rule: label.optional().describe('A rule that must be among those that decide.'),
  })
  .refine((spec) => [...SHORTHAND_KEYS, 'action' as const].filter((key) => spec[key] !== undefined).length === 1, {
    message: 'a test asks about one thing',
    params: { suggestion: 'Give it exactly one of read, write, delete, run, net and action.' },
  });

export type Example = z.output<typeof example>;

export const policySchema = z.strictObject({
  version: z.literal(1),
  mode: z.enum(['enforce', 'observe']).optional().describe('enforce when absent.'),
  default: z.enum(['deny', 'hold']).optional().describe('For an effect that no rule matches; deny when absent.'),
  extends: patterns.nullish().describe('Presets or paths whose rules join these.'),
  rules: z.array(rule).nullish(),
  exceptions: z.array(exception).nullish().describe('Each leaves resources out of one inherited rule.'),
  signals: signalsSchema.optional().describe('Each can only make a verdict stricter.'),
  opa: opaSchema.optional().describe('An Open Policy Agent server, whose answer joins those of the rules.'),
  tests: z.array(example).nullish().describe('Run by `bailiff policy test`.'),
});

export type PolicySpec = z.output<typeof policySchema>;

/** As published in policies/policy.schema.json. */
export function jsonSchema(): object {
  return { title: 'Bailiff policy', ...z.toJSONSchema(policySchema, { io: 'input', target: 'draft-7' }) };
}
