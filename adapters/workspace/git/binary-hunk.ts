import { promisify } from 'node:util';
import { deflate } from 'node:zlib';
import type { Pace } from '../../paths/pace.ts';

const DIGITS = Buffer.from('0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz!#$%&()*+-;<=>?@^_`{|}~');
/** A line starts with a letter that says how many bytes it has. */
const LENGTHS = Buffer.from(' ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz');
const LINE_BYTES = 52;
const LINE_CHARACTERS = 67;

/** A whole file as a hunk of git's binary patch: deflated, and in git's own base 85. */
export async function binaryHunk(content: Buffer, pace: Pace): Promise<string> {
  const packed = await promisify(deflate)(content);
  const padded = Buffer.concat([packed, Buffer.alloc(3)]);
  const text = Buffer.allocUnsafe(Math.ceil(packed.length / LINE_BYTES) * LINE_CHARACTERS);
  let end = 0;
  for (let start = 0; start < packed.length; start += LINE_BYTES) {
    const length = Math.min(LINE_BYTES, packed.length - start);
    text[end++] = LENGTHS[length] ?? 0;
    for (let at = start; at < start + length; at += 4, end += 5) {
      let word = padded.readUInt32BE(at);
      for (let place = 4; place >= 0; place--, word = Math.floor(word / 85)) text[end + place] = DIGITS[word % 85] ?? 0;
    }
    text[end++] = 0x0a;
    if (start % (LINE_BYTES * 128) === 0) await pace();
  }
  return `literal ${content.length}\n${text.toString('latin1', 0, end)}\n`;
}
