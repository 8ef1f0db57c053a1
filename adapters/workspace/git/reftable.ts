// Reads the refs of a repository that keeps them in tables, as git's `reftable` format describes. Its logs are not read.
import type { TreeView } from '../changeset/views.ts';

const MAX_TABLE_BYTES = 64 << 20;
const MAX_TABLES = 1000;
const MAX_NAME_BYTES = 4096;
const [DELETION, PEELED, SYMBOLIC] = [0, 2, 3];

/** Each ref as its own file would have it. Undefined if this git folder has no tables, and empty if one is damaged. */
export async function readReftable(view: TreeView, folder: string): Promise<Map<string, string> | undefined> {
  const list = await view.read(`${folder}/reftable/tables.list`, MAX_TABLE_BYTES);
  if (!list) return undefined;
  const refs = new Map<string, string>();
  const names = list.toString().split('\n').filter(Boolean);
  try {
    for (const name of names.slice(0, MAX_TABLES)) {
      const table = /^\w[\w.-]*$/.test(name)
        ? await view.read(`${folder}/reftable/${name}`, MAX_TABLE_BYTES)
        : undefined;
      if (table?.toString('latin1', 0, 4) !== 'REFT') return new Map();
      addTable(table, refs);
    }
  } catch (error) {
    if (error instanceof RangeError) return new Map();
    throw error;
  }
  return refs;
}

function addTable(table: Buffer, refs: Map<string, string>): void {
  const isSecondVersion = table[4] === 2;
  const idBytes = isSecondVersion && table.toString('latin1', 24, 28) === 's256' ? 32 : 20;
  // The first block's length counts the file's header too.
  let [start, at] = [0, isSecondVersion ? 28 : 24];
  const number = () => {
    let value = -1;
    for (let byte = 0x80; byte >= 0x80; ) {
      byte = table.readUInt8(at++);
      value = (value + 1) * 0x80 + (byte & 0x7f);
    }
    return value;
  };
  const bytes = (length: number) => {
    at += length;
    return table.subarray(at - length, at);
  };
  while (table.toString('latin1', at, at + 1) === 'r') {
    const end = start + table.readUIntBE(at + 1, 3);
    const recordsEnd = end - 2 - 3 * table.readUInt16BE(end - 2);
    let name = Buffer.alloc(0);
    for (at += 4; at < recordsEnd; ) {
      const [shared, lengthAndKind] = [number(), number()];
      name = Buffer.concat([name.subarray(0, shared), bytes(Math.floor(lengthAndKind / 8))]);
      if (name.length > MAX_NAME_BYTES) throw new RangeError('a name is too long');
      // This is the record's place in the order of updates, which the order of the tables gives too.
      number();
      const kind = lengthAndKind % 8;
      if (kind === DELETION) refs.delete(name.toString());
      else if (kind === SYMBOLIC) refs.set(name.toString(), `ref: ${bytes(number())}`);
      else refs.set(name.toString(), bytes(kind === PEELED ? 2 * idBytes : idBytes).toString('hex', 0, idBytes));
    }
    for (at = Math.max(at, end); table[at] === 0; ) at++;
    start = at;
  }
}
