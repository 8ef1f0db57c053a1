import { changesPrograms, MAX_SETTINGS_BYTES, settingsFormatOf } from '../../../src/policy/tool-settings/programs.ts';
import { INSTALLED } from '../../paths/names.ts';
import type { ContentOf } from './diff.ts';
import type { Entry } from './entries.ts';

/** For a tool's settings file: whether the change makes it name a program. Undefined for any other path. */
export function namesProgram(resource: string, entry: Entry, contentOf: ContentOf): Promise<boolean> | undefined {
  const format = INSTALLED.test(resource) ? undefined : settingsFormatOf(resource);
  if (!format) return undefined;
  const read = async (side: 'before' | 'after') => {
    const state = entry[side];
    const isReadable = state?.type === 'file' && state.size <= MAX_SETTINGS_BYTES;
    return isReadable ? contentOf(entry, side).catch(() => undefined) : undefined;
  };
  return Promise.all([read('before'), read('after')]).then(([before, after]) =>
    after ? changesPrograms(format, before ?? Buffer.alloc(0), after) : entry.after?.type !== 'dir',
  );
}
