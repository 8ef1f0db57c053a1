import { messageOf } from '../../protocol/errors.ts';
import { decodeSavedText } from '../../protocol/saved-text.ts';
import { policySchema } from '../schema.ts';
import { type Problems, parseSource, readSource } from '../source.ts';
import type { Translation } from './translation.ts';

export function readAnyFormat(file: string, bytes: Uint8Array): Translation | Problems {
  let text: string;
  try {
    text = decodeSavedText(bytes);
  } catch (error) {
    return { problems: [{ file, line: 1, column: 1, cause: messageOf(error) }] };
  }
  const source = parseSource(file, text);
  if ('problems' in source) return source;
  const read = readSource(source, policySchema);
  return 'problems' in read ? read : { format: 'bailiff', spec: read.value, placeOf: source.placeOf };
}
