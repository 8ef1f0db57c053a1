import { chmodSync, mkdirSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { Argument, type Command } from 'commander';
import { createPatch } from 'diff';
import type { Home } from '../../../home/paths.ts';
import { writePrivateFile } from '../../../home/private-file.ts';
import { ACP_AGENTS, EDITORS, type Editor, editSettings, settingsFilesOf } from '../../../hosts/editors.ts';
import { settingsText } from '../../../hosts/integrate/edit-json.ts';
import { replacePolicyFile } from '../../../policy/tools/save.ts';
import { shellLine } from '../../../protocol/text/shell-line.ts';
import { folderOnPath } from '../../editor/programs.ts';
import { implement } from '../../invocation.ts';
import { OWN_PROGRAM } from '../../own-command.ts';
import { patchLines } from '../../terminal/describe.ts';

const LAUNCHERS = { bailiff: [], 'bailiff-wrap': ['launch'], 'bailiff-codex': ['launch', 'codex'] };
const NOTES: Readonly<Record<Editor, string>> = {
  vscode: "Reload VS Code's window. This guards the Claude Code and Codex extensions, and not VS Code's own chat.",
  zed: 'Choose an agent that has "(Bailiff)" in its name. The agents that come with Zed are not guarded.',
  jetbrains: 'Choose an agent that has "(Bailiff)" in its name. The agents that come with the IDE are not guarded.',
};

export function define(command: Command): void {
  command
    .description("Have an editor start its agents in sessions. It changes the editor's user settings, and shows how.")
    .addArgument(new Argument('<editor>').choices(EDITORS))
    .option('--remove', 'take it out again')
    .option('--dry-run', 'show the change, and make none');
  const examples = ['bailiff editor zed', 'bailiff editor vscode --remove'];
  implement<{ remove?: boolean; dryRun?: boolean }>(command, examples, async ({ args, options, home, print }) => {
    const editor = args[0] as Editor;
    const installed = Object.keys(ACP_AGENTS).filter(folderOnPath);
    const wanted = {
      programs: join(home.folder, 'bin'),
      agents: installed.length > 0 ? installed : ['gemini', 'opencode'],
    };
    // Every file is read before any is written, so that one which cannot be edited leaves all as they are.
    const edits = settingsFilesOf(editor, homedir(), process.env).map((file) => {
      const before = settingsText(file);
      const edited = editSettings(editor, file, before, options.remove ? undefined : wanted);
      const after = before === '' && edited !== '' ? `${edited}\n` : edited;
      return {
        file,
        after,
        changed: after !== before,
        patch: createPatch(file, before, after).split('\n').slice(4).join('\n'),
      };
    });
    if (!options.dryRun && !options.remove) writeLaunchers(home, wanted.programs);
    for (const { file, after } of edits.filter(({ changed }) => changed && !options.dryRun)) {
      mkdirSync(dirname(file), { recursive: true });
      replacePolicyFile(file, after);
    }
    const lacking =
      editor !== 'vscode' && installed.length === 0 ? ['No agent was found on the PATH, so install one of those.'] : [];
    print({ files: edits.map(({ after: _whole, ...edit }) => edit) }, () =>
      [
        ...edits.flatMap(({ file, changed, patch }) =>
          changed
            ? [`${options.dryRun ? 'Would change' : 'Changed'} ${file}:`, ...patchLines(patch)]
            : `${file} needs no change.`,
        ),
        ...(options.remove ? [] : [NOTES[editor], ...lacking]),
      ].join('\n'),
    );
  });
}

/** An editor that was started from the desktop lacks the shell's variables, so these scripts bring what is needed of them. */
function writeLaunchers(home: Home, folder: string): void {
  const programs = ['bailiff', 'claude', 'codex', ...Object.keys(ACP_AGENTS)].flatMap(
    (name) => folderOnPath(name) ?? [],
  );
  const path = [...new Set([dirname(process.execPath), ...programs])].join(':');
  for (const [name, words] of Object.entries(LAUNCHERS)) {
    const lines = [
      '#!/bin/sh',
      `export BAILIFF_HOME=${shellLine([home.folder])} PATH="$PATH":${shellLine([path])}`,
      `exec ${shellLine([process.execPath, OWN_PROGRAM, ...words])} "$@"`,
    ];
    writePrivateFile(join(folder, name), `${lines.join('\n')}\n`);
    chmodSync(join(folder, name), 0o700);
  }
}
