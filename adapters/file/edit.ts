import { ActionError } from '../../src/protocol/errors.ts';
import { pacer } from '../paths/pace.ts';
import { fileText, lineEndOf } from './text.ts';

const MAX_RESULT_CHARACTERS = 128 << 20;

interface Edit {
  readonly old: string;
  readonly new: string;
  readonly all?: boolean | undefined;
}

/** Applies edits in order. LF and CRLF match each other, and new text takes the line ends of what it replaces. */
export async function applyEdits(bytes: Buffer, edits: readonly Edit[], path: string): Promise<Buffer> {
  const file = fileText(bytes);
  const pace = pacer();
  let { text } = file;
  for (const [index, edit] of edits.entries()) {
    // `read_file` gives the byte-order mark, so an edit of the first line may carry it. The file keeps its own.
    const marked = edit.old.length > 1 && edit.old.startsWith('\ufeff') && !text.includes(file.recode(edit.old));
    const plain = (given: string) => file.recode(marked ? given.replace(/^\ufeff/, '') : given);
    text = applyEdit(text, { ...edit, old: plain(edit.old), new: plain(edit.new) }, `edit ${index + 1} of ${path}`);
    await pace();
  }
  return file.toBytes(text);
}

function applyEdit(text: string, edit: Edit, which: string): string {
  // An edit that changes nothing but line ends means them as typed.
  const literal = withLf(edit.old) === withLf(edit.new) && edit.old !== edit.new;
  const [view, old] = literal || edit.old.endsWith('\r') ? [text, edit.old] : [withLf(text), withLf(edit.old)];
  const first = view.indexOf(old);
  if (first < 0) {
    throw new ActionError('EDIT_MISMATCH', `${which}: the old text was not found; read the file and copy it exactly`);
  }
  if (!edit.all && view.includes(old, first + 1)) {
    const times = Math.max(2, view.split(old, 1001).length - 1);
    const remedy = 'give more of the text around it, or set all';
    throw new ActionError('EDIT_MISMATCH', `${which}: the old text matches more than once (${times} times); ${remedy}`);
  }

  const usual = lineEndOf(text);
  const inText = view.length === text.length ? (offset: number) => offset : offsetsIn(text);
  const forms = { '\n': withLf(edit.new), '\r\n': withLf(edit.new).replaceAll('\n', '\r\n') };
  let result = '';
  let done = 0;
  for (let at = first; at >= 0; at = view.indexOf(old, at + old.length)) {
    const [start, end] = [inText(at), inText(at + old.length)];
    const lineEnd = literal ? undefined : (lineEndOf(text.slice(start, end)) ?? usual);
    result += text.slice(done, start) + (lineEnd ? forms[lineEnd] : edit.new);
    done = end;
    if (result.length > MAX_RESULT_CHARACTERS) {
      throw new ActionError('LIMIT_EXCEEDED', `${which}: the file would grow too large; change it with a command`);
    }
  }
  return result + text.slice(done);
}

function withLf(text: string): string {
  return text.replaceAll('\r\n', '\n');
}

/** Maps rising offsets in `withLf(text)` to offsets in `text`. */
function offsetsIn(text: string): (offset: number) => number {
  let dropped = 0;
  let next = text.indexOf('\r\n');
  return (offset) => {
    for (; next >= 0 && next - dropped < offset; next = text.indexOf('\r\n', next + 2)) dropped += 1;
    return offset + dropped;
  };
}
