/** The intents that Bailiff itself performs. Any other name is a custom action. */
export const BUILT_IN_INTENTS = [
  'read_file',
  'list_dir',
  'write_file',
  'edit_file',
  'patch_file',
  'delete_file',
  'move_file',
  'make_dir',
  'batch',
  'run_shell',
  'run_script',
  'http_request',
] as const;

export type BuiltInIntent = (typeof BUILT_IN_INTENTS)[number];

export function isBuiltIn(name: string): name is BuiltInIntent {
  return (BUILT_IN_INTENTS as readonly string[]).includes(name);
}
