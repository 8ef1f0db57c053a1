import type { Answer } from './exchange.ts';

const MASK = '[credential]';
/** One pattern for a whole token of several kilobytes would be more than V8 compiles. */
const MAX_PIECE_LENGTH = 256;

/** Keeps a token from the agent when a server sends it back. */
export interface EchoFilter {
  finds(text: string): boolean;
  mask(answer: Answer): Answer;
}

export function echoFilter(token: string): EchoFilter {
  const pieces = piecesOf(token);
  const patterns = pieces.map(patternOf);
  const maskText = (text: string) =>
    patterns.reduce((rest, pattern) => rest.replace(pattern, MASK), text).replaceAll(MASK.repeat(pieces.length), MASK);
  const maskHeader = (value: string | string[] = '') => (Array.isArray(value) ? value.map(maskText) : maskText(value));

  return {
    finds: (text) => patterns.some((pattern) => text.search(pattern) >= 0),
    mask({ status, headers, body, truncated }) {
      // What cannot be decoded cannot be searched.
      const unreadable = body.length > 0 && (headers['content-encoding'] ?? 'identity') !== 'identity';
      const masked = unreadable ? '' : maskText(body.toString('latin1'));
      // A cut may fall inside an echo. No spelling is longer than six characters for each of the token's.
      const kept = truncated ? masked.slice(0, -6 * token.length) : masked;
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

function piecesOf(token: string): string[] {
  const count = Math.ceil(token.length / MAX_PIECE_LENGTH);
  const start = (index: number) => Math.floor((index * token.length) / count);
  return Array.from({ length: count }, (_, index) => token.slice(start(index), start(index + 1)));
}

function patternOf(token: string): RegExp {
  const spellings = [escapedPattern(token), Buffer.from(token).toString('hex'), ...base64Patterns(token)];
  return new RegExp(spellings.filter(Boolean).join('|'), 'gi');
}

/** The token with any of its characters escaped as URLs, JSON or HTML do, or widened to UTF-16. */
function escapedPattern(token: string): string {
  const characters = [...Buffer.from(token)].map((byte) => {
    const hex = byte.toString(16).padStart(2, '0');
    return `(?:\\\\?\\x${hex}|%(?:25)?${hex}|\\\\u00${hex}|&#x${hex};|&#${byte};)`;
  });
  return characters.join('\\0?');
}

/** The part of a base64 text that depends on the token alone, for each of the three places where it can start. */
function base64Patterns(token: string): string[] {
  return [0, 1, 2].map((offset) => {
    const bytes = Buffer.concat([Buffer.alloc(offset), Buffer.from(token)]);
    const core = bytes.toString('base64').slice(Math.ceil((offset * 4) / 3), Math.floor((bytes.length * 4) / 3));
    return core.replaceAll('+', '[+-]').replaceAll('/', '(?:\\\\?/|_)');
  });
}
