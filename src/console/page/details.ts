import type { Inspection } from '../../engine/inspect.ts';
import type { FileDiff, Payload } from '../../protocol/result.ts';
import { badge, button, type Child, facts, fill, h, time, words } from './dom.ts';

const FIRST_FILES = 100;
const LINE_TONES: Readonly<Record<string, string>> = { '+': '.allow', '-': '.deny', '@': '.redirect' };

/** An action in full. Nothing that an approval would perform is cut short. */
export function details({
  actor,
  acting_for,
  workspace,
  created_at,
  intent,
  confidence,
  result,
  diff,
  hold,
}: Inspection): Child {
  const { name, payload } = hold?.proposed ?? intent;
  // The diff shows a parked file's content better than the payload does.
  const inDiff = hold?.parked && diff?.length && diff.every(({ patch }) => patch) && !name.startsWith('run_');
  const { content: _content, edits: _edits, patch: _patch, ...rest } = payload;
  const { decision, status, reason, rules, error, observed, warnings = [], output, changes } = result;
  const made = status === 'completed' || status === 'failed' || status === 'interrupted';
  return [
    h(
      'div.row',
      h('h1', words(name)),
      badge(status === 'held' || status === 'denied' ? status : decision),
      !['held', 'denied'].includes(status) && badge(status),
    ),
    members(inDiff ? rest : payload),
    facts({
      Agent: [words(actor), acting_for && [' for ', words(acting_for)]],
      Where: workspace && words(hold && hold.base !== '.' ? `${workspace}/${hold.base}` : workspace, 'code'),
      When: [time(created_at), hold && h('span.soft', ', expires ', time(hold.expires_at))],
      Rule: rules.length > 0 ? words(rules.join(', '), 'code') : h('span.soft', result.reason_code),
      Reason: words(reason),
      Held:
        hold &&
        hold.stopped.length > 1 &&
        hold.stopped.map(({ action, resource }) => h('div', words(`${action} ${resource}`, 'code'))),
      Confidence: confidence?.toFixed(2),
      Error: error && error.message !== reason && words(`${error.code}: ${error.message}`),
      Enforcing:
        observed && observed.decision !== decision && `would ${observed.decision} it (${observed.reason_code})`,
      Warnings: warnings.length > 0 && warnings.map(({ code, message }) => h('div', words(`${code}: ${message}`))),
    }),
    Object.keys(output).length > 0 && [h('h2', 'Output'), members(output)],
    changes.length > 0 && [
      h('h2', made ? 'Changes' : status === 'held' ? 'Changes that an approval makes' : 'Changes that were not made'),
      files(diff?.length ? diff : changes),
    ],
  ];
}

function members(given: Payload): Child {
  const shown = Object.entries(given).filter(([, value]) => value !== '' && value !== false && value !== undefined);
  const isLong = ([key, value]: [string, unknown]): boolean =>
    ['command', 'source', 'content', 'stdout', 'stderr', 'body'].includes(key) ||
    typeof value === 'object' ||
    /\n|.{80}/.test(String(value));
  const text = (value: unknown): string =>
    typeof value === 'string' ? value.replace(/\n$/, '') : JSON.stringify(value, null, 2);
  const short = shown.filter((member) => !isLong(member));
  return [
    shown.filter(isLong).map(([key, value]) => h('div', h('div.soft', words(key)), h('pre', text(value)))),
    short.length > 0 &&
      h(
        'div.row',
        short.map(([key, value]) => h('span', h('span.soft', words(key), ' '), words(value, 'code'))),
      ),
  ];
}

function files(all: readonly FileDiff[]): Child {
  const rest = h('div.stack');
  const more = button('button', `Show ${all.length - FIRST_FILES} more files`, () =>
    fill(rest, all.slice(FIRST_FILES).map(file)),
  );
  return [all.slice(0, FIRST_FILES).map(file), all.length > FIRST_FILES && fill(rest, more)];
}

function file({ op, path, patch, note }: FileDiff): HTMLElement {
  const lines = patch
    ?.trimEnd()
    .split('\n')
    .map((line) => h(`span${LINE_TONES[line[0] ?? ''] ?? ''}`, line));
  return h(
    'div.diff',
    h('header.row', badge(op), words(path, 'code'), note && h('span.soft', words(note))),
    lines && h('pre', lines),
  );
}
