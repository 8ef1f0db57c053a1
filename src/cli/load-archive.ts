// The command line is built as many parts in one archive, and each is loaded when it is first needed. The archive stays
// open, so a daemon or a session finds the parts of its own version even after an upgrade has replaced the file.

// These are not imported, since importing a built-in module loads all of it.
const { openSync, readSync } = process.getBuiltinModule('node:fs');
const { createRequire } = process.getBuiltinModule('node:module');
const { Script } = process.getBuiltinModule('node:vm');

/** Where some bytes start after the index, and how many they are. */
type Range = readonly [start: number, length: number];

/** The archive begins with the length of this, in four bytes, and then this as JSON. */
interface Index {
  /** The version and the architecture of the Node.js that compiled the parts. */
  readonly node: string;
  readonly parts: Readonly<Record<string, { readonly source: Range; readonly compiled: Range }>>;
}

/** Gives the exports of the part with this name. Each part is the text of a function that takes what is passed here. */
export function loadArchive(url: URL, first: string): unknown {
  const file = openSync(url, 'r');
  const read = (start: number, length: number): Buffer => {
    const bytes = Buffer.allocUnsafe(length);
    if (readSync(file, bytes, 0, length, start) < length) throw new Error(`${url} is cut short; install Bailiff again`);
    return bytes;
  };
  const indexLength = read(0, 4).readUInt32LE();
  const { node, parts }: Index = JSON.parse(read(4, indexLength).toString());
  // V8 checks only its own version, which releases of Node.js share although they patch it differently.
  const isCompiled = node === `${process.version} ${process.arch}`;
  const bytesAt = ([start, length]: Range): Buffer => read(4 + indexLength + start, length);
  const [loaded, requireLibrary] = [new Map<string, { exports: unknown }>(), createRequire(url)];

  const load = (name: string): unknown => {
    const [part, known] = [parts[name], loaded.get(name)];
    if (!part) return requireLibrary(name);
    if (known) return known.exports;
    const module = { exports: {} };
    loaded.set(name, module);
    const cachedData = isCompiled ? bytesAt(part.compiled) : undefined;
    const script = new Script(bytesAt(part.source).toString(), { filename: name, cachedData });
    try {
      script.runInThisContext()(module, module.exports, load, (specifier: string) => import(specifier), url);
    } catch (error) {
      loaded.delete(name);
      throw error;
    }
    return module.exports;
  };
  return load(first);
}
