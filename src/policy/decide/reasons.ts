import type { Effect } from '../../protocol/effect.ts';
import type { Finding } from './findings.ts';

const VERBS = new Map([
  ['read_file', 'reading'],
  ['write_file', 'writing'],
  ['delete_file', 'deleting'],
  ['run_shell', 'running'],
  ['http_request', 'connecting to'],
]);

const MAX_SHOWN = 200;
const MAX_NAMES = 3;

export function describeEffect({ action, resource, alias, aliases = [], broughtBy }: Effect): string {
  const others = aliases.length === 0 ? '' : ` (also known as ${shorten(aliases.slice(0, MAX_NAMES).join(', '))})`;
  const shown = shorten(resource) + (alias === undefined ? others : ` (named as ${shorten(alias)})`);
  const verb = VERBS.get(action);
  if (broughtBy) return `bringing ${shown} by way of ${shorten(broughtBy)}`;
  if (verb) return `${verb} ${action === 'run_shell' ? `\`${shown}\`` : shown}`;
  if (action === 'run_script') return 'running a script';
  return resource === '' ? shorten(action) : `${shorten(action)} on ${shown}`;
}

function shorten(text: string): string {
  // A cut must not leave half a surrogate pair, which the audit log could not hash.
  return text.length > MAX_SHOWN ? `${text.slice(0, MAX_SHOWN).replace(/[\ud800-\udbff]$/, '')}…` : text;
}

/** The sentence for a verdict that this finding decided, with `others` more effects decided alike. */
export function reasonFor({ effect, rule, decision, code, detail, opa }: Finding, others: number): string {
  const what = describeEffect(effect) + (others > 0 ? ` (and ${others} more)` : '');
  const why = rule?.spec.reason ? `: ${rule.spec.reason.trim().replace(/\.$/, '')}` : '';
  const doubt = detail ?? doubtAbout(effect);
  const next = decision === 'hold' ? 'A reviewer can approve it' : 'An operator can change the policy';
  if (code === 'APPROVED') return `a reviewer approved ${what}`;
  if (opa) {
    const said =
      code === 'EVALUATOR_FAILURE'
        ? 'could not judge'
        : ({ allow: 'allows', hold: 'holds' }[decision as string] ?? 'denies');
    const remedy = code === 'EVALUATOR_FAILURE' ? 'Check that server, and try again' : next;
    return `Open Policy Agent ${said} ${what}${detail ? `: ${detail}` : ''}${decision === 'allow' ? '' : `. ${remedy}`}`;
  }
  if (decision === 'allow') return rule ? `rule ${rule.id} allows ${what}${why}` : `${what} needs no rule`;
  if (decision === 'redirect') return `rule ${rule?.id} redirects ${what} to ${rule?.spec.to?.name}${why}`;
  if (code === 'COMMAND_OPAQUE') {
    const risk = rule && !effect.command?.unparsed ? `, so it might hit rule ${rule.id}` : '';
    return `${what} is held: ${doubt ?? 'part of it is known only at run time'}${risk}. Spell it out, or wait for a reviewer`;
  }
  if (!rule) {
    const remedy = decision === 'hold' ? `${next}, or an operator` : 'An operator';
    return `no rule allows ${what}${doubt ? `: ${doubt}` : ''}. ${remedy} can add one with "bailiff policy add"`;
  }
  if (detail && decision === 'hold')
    return `rule ${rule.id} holds ${what}: ${detail}. Add that, or wait for a reviewer`;
  if (detail)
    return `rule ${rule.id} denies ${what}: ${detail}. Correct the request, or ask an operator to change the rule`;
  return `rule ${rule.id} ${decision === 'hold' ? 'holds' : 'denies'} ${what}${why}. ${next}`;
}

function doubtAbout({ command, unknown }: Effect): string | undefined {
  if (command?.unparsed) return `it does not parse as Bash (${command.unparsed})`;
  return command?.opaque ?? (unknown ? 'its target is known only at run time' : undefined);
}
