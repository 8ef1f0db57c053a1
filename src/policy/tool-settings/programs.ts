import { decodeSavedText } from '../../protocol/text/saved-text.ts';
import { readLines } from './entries.ts';
import { SETTINGS_FORMATS, type SettingsFormat } from './formats.ts';

export const MAX_SETTINGS_BYTES = 256 * 1024;

/** Spares every other path of a large change the whole table. */
const CANDIDATE =
  /(?:^|\/)\.[^/]+$|\.(?:toml|nix|ya?ml|code-workspace|sublime-project)$|(?:^|\/)(?:\.(?:zed|cargo)|rebase-\w+)\/[^/]+$|(?:opencode|tui|crush|devbox)\.jsonc?$|rust-toolchain$/i;

/** The format of a tool's settings file, if Bailiff can tell which of its settings name programs. */
export function settingsFormatOf(path: string): SettingsFormat | undefined {
  if (!CANDIDATE.test(path)) return undefined;
  const folded = `/${path.toLowerCase()}`;
  return SETTINGS_FORMATS.find((format) => format.path.test(folded));
}

/** Whether a change makes the file name a program, or name one otherwise. A text that cannot be read might. */
export function changesPrograms(format: SettingsFormat, before: Uint8Array, after: Uint8Array): boolean {
  const now = programsIn(format, after);
  if (!now || now.length === 0) return !now;
  const earlier = programsIn(format, before) ?? [];
  // A line stands alone. Elsewhere, taking a setting away can change what the rest runs.
  if (format.read === readLines) return now.some((setting) => !earlier.includes(setting));
  return now.sort().join('\0') !== earlier.sort().join('\0');
}

function programsIn({ read, names }: SettingsFormat, content: Uint8Array): string[] | undefined {
  try {
    return read(content.length > 0 ? decodeSavedText(content) : '')
      .filter(([key, value]) => names(key, value))
      .map((setting) => JSON.stringify(setting));
  } catch {
    return undefined;
  }
}
