import type { Answer } from './exchange.ts';

const MASK = '[credential]';

/** An ASCII character as URLs, JSON and HTML escape it, or the zero byte that UTF-16 puts beside it. */
const ESCAPE = /(?:%(?:25)?|\\u00)([2-7][\da-f])|&#x([2-7][\da-f]);|&#(\d\d|1[0-2]\d);|\\([/"\\])|\0+/gi;
const LONGEST_ESCAPE = 6;

/** Keeps a token from the agent when a server sends it back. */
export interface EchoFilter {
  finds(text: string): boolean;
  maskText(text: string): string;
  mask(answer: Answer): Answer;
}

export function echoFilter(token: string): EchoFilter {
  const spellings = spellingsOf(token);
  const maskText = (text: string) => masked(unescaped(masked(literally(text), spellings)), spellings);
  const maskHeader = (value: string | string[] = '') => (Array.isArray(value) ? value.map(maskText) : maskText(value));

  return {
    maskText,
    finds: (text) => maskText(text) !== text,
    mask({ status, headers, body, truncated }) {
      // What cannot be decoded cannot be searched.
      const unreadable = body.length > 0 && (headers['content-encoding'] ?? 'identity') !== 'identity';
      const clean = unreadable ? '' : maskText(body.toString('latin1'));
      // A cut may fall inside an echo.
      const kept = truncated ? clean.slice(0, -LONGEST_ESCAPE * token.length) : clean;
      return {
        status,
        headers: Object.fromEntries(
          Object.entries(headers).map(([name, value]) => [maskText(name), maskHeader(value)]),
        ),
        body: Buffer.from(kept, 'latin1'),
        truncated: truncated || unreadable,
      };
    },
  };
}

/** The token itself, in hex, and in base64 from each of the three places where it can start. In lower case. */
function spellingsOf(token: string): string[] {
  const base64 = [0, 1, 2].flatMap((offset) => {
    const bytes = Buffer.concat([Buffer.alloc(offset), Buffer.from(token)]);
    // The characters at either end also depend on what stands beside the token.
    const core = (text: string) => text.slice(Math.ceil((offset * 4) / 3), Math.floor((bytes.length * 4) / 3));
    return [core(bytes.toString('base64')), core(bytes.toString('base64url'))];
  });
  const all = [token, Buffer.from(token).toString('hex'), ...base64];
  return [...new Set(all.filter(Boolean).map((spelling) => spelling.toLowerCase()))];
}

/** A text as a reader would take it, and for each of its positions the position in the source. */
interface Reading {
  readonly source: string;
  readonly text: string;
  origin(index: number): number;
}

function literally(source: string): Reading {
  return { source, text: source, origin: (index) => index };
}

function unescaped(source: string): Reading {
  const origins = new Uint32Array(source.length + 1);
  let length = 0;
  let read = 0;
  const text = source.replace(ESCAPE, (found, hex, entity, decimal, quoted, at: number) => {
    const code = decimal ? Number(decimal) : Number.parseInt(hex ?? entity, 16);
    const character: string = quoted ?? (code ? String.fromCharCode(code) : '');
    while (read < at + character.length) origins[length++] = read++;
    read = at + found.length;
    return character;
  });
  while (read <= source.length) origins[length++] = read++;
  return { source, text, origin: (index) => origins[index] ?? source.length };
}

function masked({ source, text, origin }: Reading, spellings: readonly string[]): string {
  const lowered = text.toLowerCase();
  const spans: { start: number; end: number }[] = [];
  for (const spelling of spellings) {
    for (let at = lowered.indexOf(spelling); at >= 0; at = lowered.indexOf(spelling, at + spelling.length)) {
      spans.push({ start: origin(at), end: origin(at + spelling.length) });
    }
  }
  let result = '';
  let kept = 0;
  for (const { start, end } of spans.sort((a, b) => a.start - b.start)) {
    if (start >= kept) result += source.slice(kept, start) + MASK;
    kept = Math.max(kept, end);
  }
  return result + source.slice(kept);
}
