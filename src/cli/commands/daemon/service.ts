import { mkdirSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import type { Command } from 'commander';
import { apparmorProfile, passedVariables, type ServiceFile, serviceFiles } from '../../../daemon/service-files.ts';
import { writePrivateFile } from '../../../home/private-file.ts';
import { BailiffError, messageOf } from '../../../protocol/errors.ts';
import { shellLine } from '../../../protocol/text/shell-line.ts';
import { collect, type Invocation, implement } from '../../invocation.ts';
import { OWN_PROGRAM } from '../../own-command.ts';

/** Where ssh puts the socket of an agent that lasts for one login. */
const AGENT_OF_ONE_LOGIN = /\/ssh-[^/]+\/agent\.\d+$|\/\.ssh\/agent\/s\./;

interface Options {
  readonly system?: boolean;
  readonly dir?: string;
  readonly workspace?: string[];
}

export function define(service: Command): void {
  const install = service
    .command('install')
    .description('Write the systemd units with the paths of this installation. It starts nothing.')
    .option('--system', 'the hardened system units, with a user of their own')
    .option('--workspace <dir>', 'a folder that the system service may write; may be repeated', collect)
    .option('--dir <dir>', "write them here, not in systemd's own folder");
  implement<Options>(install, ['bailiff service install'], installUnits);

  const apparmor = service.command('apparmor').description('Print the AppArmor profile that Bailiff needs on Ubuntu.');
  implement(apparmor, ['bailiff service apparmor | sudo tee /etc/apparmor.d/bailiff'], async ({ print }) => {
    const profile = apparmorProfile(OWN_PROGRAM);
    print({ profile }, () => profile.trimEnd());
  });
}

async function installUnits({ home, options, print }: Invocation<Options>): Promise<void> {
  const { env } = process;
  const isSystem = options.system === true;
  const usual = isSystem
    ? '/etc/systemd/system'
    : join(env.XDG_CONFIG_HOME || join(homedir(), '.config'), 'systemd/user');
  const folder = resolve(options.dir ?? usual);
  const workspaces = (options.workspace ?? []).map((each) => resolve(each));
  const usesHome = !isSystem || Boolean(options.home);
  const installation = { program: OWN_PROGRAM, folder, isSystem, home, usesHome, workspaces, env };
  const files = serviceFiles(installation).map(write);

  const systemctl = isSystem ? 'sudo systemctl' : 'systemctl --user';
  const next = [
    // A daemon that `wrap` started has the home, and the service's socket would take the place of its own.
    isSystem
      ? 'sudo useradd --system --user-group --home-dir /var/lib/bailiff bailiff'
      : shellLine(['bailiff', 'stop', ...(options.home ? ['--home', home.folder] : [])]),
    `${systemctl} daemon-reload && ${systemctl} enable --now bailiff.socket bailiff.service`,
  ];
  const passed = passedVariables(installation);
  const agentEnds = passed.includes('SSH_AUTH_SOCK') && AGENT_OF_ONE_LOGIN.test(env.SSH_AUTH_SOCK ?? '');
  const armour = `sudo cp ${shellLine([join(folder, 'bailiff.apparmor')])} /etc/apparmor.d/bailiff && sudo apparmor_parser -r /etc/apparmor.d/bailiff`;
  print({ files, next }, () =>
    [
      ...files.map((file) => `Wrote ${file}`),
      ...(passed.length > 0
        ? [`The service gets this shell's ${passed.join(', ')}. Run this again when one changes.`]
        : []),
      ...(agentEnds
        ? [
            'That ssh agent ends with this login. For pushes after that, start one with `ssh-agent -a PATH`, and name its PATH.',
          ]
        : []),
      '',
      'On Ubuntu 24.04 or later, first:',
      `  ${armour}`,
      'Then:',
      ...next.map((line) => `  ${line}`),
    ].join('\n'),
  );
}

function write({ path, text, isPrivate }: ServiceFile): string {
  try {
    mkdirSync(dirname(path), { recursive: true });
    (isPrivate ? writePrivateFile : writeFileSync)(path, text);
    return path;
  } catch (error) {
    throw new BailiffError(
      'BAD_REQUEST',
      `cannot write ${path}: ${messageOf(error)}; use sudo, or name a folder with --dir`,
    );
  }
}
