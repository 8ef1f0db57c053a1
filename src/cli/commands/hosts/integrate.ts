import { mkdirSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { Argument, type Command } from 'commander';
import { createPatch } from 'diff';
import { findHome } from '../../../home/paths.ts';
import { hookAddressFile, hookRoute } from '../../../hosts/address.ts';
import { settingsText } from '../../../hosts/integrate/edit-json.ts';
import { hookProblems } from '../../../hosts/integrate/problems.ts';
import { integrationsOf } from '../../../hosts/integrate/project-settings.ts';
import { scriptPath } from '../../../hosts/scripts.ts';
import { replacePolicyFile } from '../../../policy/tools/save.ts';
import { BailiffError } from '../../../protocol/errors.ts';
import type { WorkspaceReport } from '../../../workspaces/init.ts';
import { withConnection } from '../../connection/connect.ts';
import { type Invocation, implement } from '../../invocation.ts';
import { ownCommand } from '../../own-command.ts';
import { patchLines } from '../../terminal/describe.ts';
import { workspaceAround } from '../policy/locate.ts';

interface Options {
  readonly mcp?: boolean;
  readonly perform: boolean;
  readonly remove?: boolean;
  readonly dryRun?: boolean;
}

export function define(command: Command): void {
  command
    .description("Put Bailiff in a host's settings for this project, which becomes a workspace if it is not one.")
    .addArgument(new Argument('<host>').choices(['claude', 'codex', 'gemini', 'cursor', 'vscode']))
    .option('--mcp', 'add the MCP server, not the hook')
    .option('--no-perform', "only decide on commands, and leave them to the host's own shell")
    .option('--remove', 'take it out again')
    .option('--dry-run', 'show the change, and make none');
  implement<Options>(command, ['bailiff integrate claude', 'bailiff integrate cursor --remove'], integrate);
}

async function integrate(invocation: Invocation<Options>): Promise<void> {
  const {
    args: [host = ''],
    options,
    home,
    print,
  } = invocation;
  const { hook, mcp } = integrationsOf(host, options.perform);
  const integration = options.mcp ? mcp : (hook ?? mcp);
  if (!integration)
    throw new BailiffError(
      'BAD_REQUEST',
      'Codex keeps MCP servers in TOML; run `codex mcp add bailiff -- bailiff mcp`',
    );
  const known = await workspaceAround(invocation);
  const folder = known?.workspace ?? resolve('.');
  const file = join(folder, integration.file);

  const words =
    integration === hook ? ['hook', host, ...(options.perform ? ['--perform'] : [])] : ['mcp', ...placeFor(host)];
  const ownHome = home.folder === findHome(undefined, {}).folder ? [] : ['--home', home.folder];
  // Starting Node.js would take longer than the tool call, so that is left for when no daemon is up.
  const script = ['bash', scriptPath('hook.sh'), hookAddressFile(home.folder), hookRoute(host, options)];
  const quick = integration === hook && process.platform === 'linux' ? script : [];
  const before = settingsText(file);
  const after = integration.edit(
    before,
    options.remove ? undefined : [...quick, ...ownCommand(), ...words, ...ownHome],
  );
  const changed = after !== before;

  let workspace = known;
  if (!options.dryRun && !options.remove) {
    workspace ??= await withConnection(
      invocation,
      (connection) => connection.call<WorkspaceReport>('workspaces.init', { folder }),
      {
        setUp: true,
      },
    );
  }
  if (changed && !options.dryRun) {
    mkdirSync(dirname(file), { recursive: true });
    replacePolicyFile(file, before === '' ? `${after}\n` : after);
  }
  const patch = createPatch(file, before, before === '' && changed ? `${after}\n` : after)
    .split('\n')
    .slice(4)
    .join('\n');
  const problems = integration === hook && !options.remove ? hookProblems(host, folder, after) : [];
  const notes = [
    ...problems.map(({ detail, remedy }) => `Warning: ${detail}; ${remedy}.`),
    workspace?.mode === 'observe' && 'The policy only observes. Run `bailiff enforce` to make its rules bind.',
    integration === hook && host !== 'codex' && `The hook loads only when ${host} is started in ${folder} itself.`,
    integration === hook && `In a terminal, \`bailiff ${host}\` guards more, and needs no settings.`,
    integration === mcp && "The host's own tools are not guarded; switch them off in its settings.",
  ].filter((note) => note && !options.remove);
  const done = changed ? `${options.dryRun ? 'Would change' : 'Changed'} ${file}:` : `${file} needs no change.`;
  print({ file, changed, patch, workspace, problems }, () =>
    [done, ...(changed ? patchLines(patch) : []), ...notes].join('\n'),
  );
}

/** These two start a server in a folder of their own choosing. */
function placeFor(host: string): string[] {
  // biome-ignore lint/suspicious/noTemplateCurlyInString: the host expands it
  return host === 'cursor' || host === 'vscode' ? ['--workspace', '${workspaceFolder}'] : [];
}
