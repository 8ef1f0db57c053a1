export type Encoding = 'utf8' | 'base64';
type None = Record<string, never>;

/** The payload and the output of each built-in intent. */
export interface Intents {
  read_file: {
    payload: { target: string; offset?: number; length?: number; encoding?: Encoding };
    output: { content: string; encoding: Encoding; size: number; sha256: string };
  };
  list_dir: { payload: { target: string }; output: { entries: { name: string; type: string; size: number }[] } };
  write_file: {
    payload: { target: string; content: string; encoding?: Encoding; expect_sha256?: string };
    output: None;
  };
  edit_file: {
    payload: { target: string; edits: { old: string; new: string; all?: boolean }[]; expect_sha256?: string };
    output: None;
  };
  patch_file: { payload: { patch: string }; output: None };
  delete_file: { payload: { target: string; recursive?: boolean }; output: None };
  move_file: { payload: { source: string; target: string }; output: None };
  make_dir: { payload: { target: string }; output: None };
  batch: { payload: { steps: Step[] }; output: None };
  run_shell: {
    payload: ({ command: string } | { argv: string[] }) & {
      cwd?: string;
      env?: Record<string, string>;
      stdin?: string;
      background?: boolean;
    };
    output: { exit_code: number; stdout: string; stderr: string; truncated: boolean };
  };
  run_script: {
    payload: { source: string; language?: 'js' | 'ts'; input?: unknown };
    output: { value: unknown; logs: string[] };
  };
  http_request: {
    payload: { url: string; method?: string; headers?: Record<string, string>; body?: string; credential?: string };
    output: { status: number; headers: Record<string, string>; body: string };
  };
}

type Changing = 'write_file' | 'edit_file' | 'patch_file' | 'delete_file' | 'move_file' | 'make_dir';

export type Step = { [Name in Changing]: { name: Name; payload: Intents[Name]['payload'] } }[Changing];
