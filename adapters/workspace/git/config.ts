import { runSystemTool } from '../../paths/system-tool.ts';

export const MAX_GIT_CONFIG_BYTES = 1024 * 1024;

/** A key as git spells it, and its value. A key that stands alone has none. */
export type GitSetting = readonly [key: string, value: string | undefined];

/** The keys whose values differ between two config files. Undefined if git is missing or rejects either text. */
export async function changedGitKeys(before: Buffer, after: Buffer): Promise<string[] | undefined> {
  const [old, fresh] = await Promise.all([valuesOf(before), valuesOf(after)]);
  if (!old || !fresh) return undefined;
  return [...new Set([...old.keys(), ...fresh.keys()])].filter((key) => old.get(key) !== fresh.get(key)).sort();
}

/** Git itself reads the text, since a reader that disagreed with it could be used to hide a key. It follows no include. */
export async function gitSettingsIn(input: Buffer): Promise<GitSetting[] | undefined> {
  if (input.length === 0) return [];
  const listing = await runSystemTool('git', ['config', '--file', '-', '--no-includes', '--null', '--list'], {
    input,
    env: { GIT_CONFIG_NOSYSTEM: '1', GIT_DIR: '/dev/null' },
    timeoutMs: 10_000,
  });
  return listing
    ?.split('\0')
    .slice(0, -1)
    .map((setting) => {
      const end = setting.indexOf('\n');
      return end < 0 ? [setting, undefined] : [setting.slice(0, end), setting.slice(end + 1)];
    });
}

async function valuesOf(input: Buffer): Promise<Map<string, string> | undefined> {
  const settings = await gitSettingsIn(input);
  // Bytes that are not UTF-8 all decode alike, so two values that differ might be taken for one.
  if (!settings || settings.flat().some((text) => text?.includes('\ufffd'))) return undefined;
  const values = new Map<string, string>();
  for (const [key, value] of settings) values.set(key, `${values.get(key) ?? ''}${JSON.stringify(value ?? null)}`);
  return values;
}
