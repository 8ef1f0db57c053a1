import { resolve } from 'node:path';
import { pairsOf } from '../gateway/script-calls.ts';

/** What ../network/scripts/lent-program.sh sends. All of it is the agent's word. */
export interface Call {
  readonly program: string;
  readonly args: readonly string[];
  readonly folder: string;
  readonly input: Buffer;
  /** The files that the arguments name, by absolute path. */
  readonly files: ReadonlyMap<string, Buffer>;
  readonly git: { readonly head: string; readonly refs: string; readonly branches: string };
}

export function callOf(fields: readonly string[]): Call {
  const pairs = pairsOf(fields);
  const all = (wanted: string) => pairs.flatMap(([name, value]) => (name === wanted ? [value] : []));
  const one = (wanted: string) => all(wanted)[0] ?? '';
  const [folder, args, contents] = [resolve('/', one('folder')), all('argument'), all('content')];
  const isNamed = (file: string) => args.some((word) => word.replace(/^[^=]*=/, '').replace(/^@/, '') === file);
  const files = all('file').flatMap((file, index) =>
    isNamed(file) ? [[resolve(folder, file), Buffer.from(contents[index] ?? '', 'base64')] as const] : [],
  );
  const git = { head: one('head'), refs: one('refs'), branches: one('branches') };
  return {
    program: one('program'),
    args,
    folder,
    input: Buffer.from(one('input'), 'base64'),
    files: new Map(files),
    git,
  };
}
