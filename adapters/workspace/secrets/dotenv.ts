// A hidden `.env` keeps its keys and its plainly harmless values, so that a program which needs them starts.
import { maskText } from '../../../src/audit/mask.ts';
import { hasSecretName } from '../../../src/protocol/text/secret-name.ts';

const DOTENV = /(?:^|\/)(?:\.env(?:[._-][^/]*)?|[^/]+\.env|\.dev\.vars)$/i;
/** A key in mixed case could be a piece of a token, with base64's padding after it. */
const ASSIGNMENT =
  /^((?:\xef\xbb\xbf)?[ \t]*(?:export[ \t]+)?([A-Z_][A-Z0-9_]{0,63}|[a-z_]{1,40})[ \t]*=[ \t]*)(?!=)(["'`]?)(.*)$/s;
const RECORD = /[^\n=]*=[ \t]*(?:"(?:[^"\\]|\\.)*"|'[^']*'|`[^`]*`)[^\n]*\n?|[^\n]+\n?|\n/gs;
const WORDS =
  'true|false|yes|no|on|off|development|dev|production|prod|test|staging|local|debug|trace|info|warn|error|utc';
const LOOPBACK = '(?:localhost|127\\.0\\.0\\.1|0\\.0\\.0\\.0)';
const HARMLESS = new RegExp(
  `^(?:\\d{0,5}|${WORDS}|(?:[a-z+]+://)?${LOOPBACK}(?::\\d{1,5})?(?:/[a-z_]{0,20}\\d?){0,3})$`,
  'i',
);
const PLACEHOLDER = 'hidden-by-bailiff';

export function isDotenv(path: string): boolean {
  return DOTENV.test(path);
}

/** Each line, or quoted value of several lines, beside the one of the same length that is shown. Undefined if it sets nothing. */
export function dotenvRecords(real: Buffer): [real: string, shown: string][] | undefined {
  const records = real.toString('latin1').match(RECORD) ?? [];
  if (real.includes(0) || !records.some((record) => ASSIGNMENT.test(record))) return undefined;
  return records.map((record) => {
    const text = record.replace(/\r?\n$/, '');
    return [record, shownFor(text) + record.slice(text.length)];
  });
}

/** An edited stand-in, with each line that still stands for another put back. Undefined if a placeholder would be left. */
export function withHiddenRecords(records: readonly (readonly [string, string])[], edited: Buffer): Buffer | undefined {
  const hidden = records.filter(([real, shown]) => real !== shown);
  let isWhole = true;
  const restored = (edited.toString('latin1').match(RECORD) ?? []).map((record) => {
    const at = hidden.findIndex(([, shown]) => shown.trimEnd() === record.trimEnd());
    const [found] = at < 0 ? [] : hidden.splice(at, 1);
    isWhole &&= found !== undefined || !/hidden(?:-by|\.invalid)|Bailiff hides this/.test(record);
    return found ? found[0].replace(/\r?\n$/, '') + (/\r?\n$/.exec(record)?.[0] ?? '') : record;
  });
  const content = Buffer.from(restored.join(''), 'latin1');
  return isWhole ? (content.equals(edited) ? edited : content) : undefined;
}

function shownFor(text: string): string {
  const [, start, key = '', quote = '', rest = ''] = ASSIGNMENT.exec(text) ?? [];
  if (start === undefined || maskText(key) !== key) return text.trim() === '' ? text : '#'.padEnd(text.length);
  const closed = quote ? rest.lastIndexOf(quote) : -1;
  const end = closed >= 0 ? closed : quote ? rest.length : rest.search(/\s+#|\s*$/);
  const value = rest.slice(0, end);
  const isHarmless = HARMLESS.test(value) && !hasSecretName(key) && !/PIN|CODE|SALT|OTP|SEED/i.test(key);
  return `${start}${quote}${isHarmless ? value : placeholderFor(value)}${closed >= 0 ? quote : ''}`.padEnd(text.length);
}

/** An address stays one, since programs check that as they start. */
function placeholderFor(value: string): string {
  const scheme =
    /^(?:https?|postgres(?:ql)?|mysql|rediss?|mongodb(?:\+srv)?|amqps?):\/\/(?=.{7})/.exec(value)?.[0] ?? '';
  return (scheme + (scheme ? 'hidden.invalid/' : PLACEHOLDER)).padEnd(value.length, 'x').slice(0, value.length);
}
