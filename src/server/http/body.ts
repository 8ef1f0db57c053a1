import { BailiffError, errorOf, isRefusal } from '../../protocol/errors.ts';
import { readMessage } from '../framing.ts';

/** A request's body, parsed as strictly as a message on the socket. An empty one is an empty object. */
export function jsonOf(body: unknown): object {
  const read = Buffer.isBuffer(body) && body.length > 0 ? readMessage(body) : { value: {} };
  if (isRefusal(read)) throw errorOf(read);
  if (typeof read.value === 'object' && read.value !== null && !Array.isArray(read.value)) return read.value;
  throw new BailiffError('SCHEMA_INVALID', 'the body must be one JSON object');
}
