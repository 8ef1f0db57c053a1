// Finds what on this machine keeps a sandbox from starting. Each remedy is one command, and nothing is left to do after it.
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { shellLine } from '../../src/protocol/text/shell-line.ts';
import { howToInstall, isOlder, locate, SYSTEM_PROGRAMS } from './programs.ts';

/** It lets an ordinary user mount an overlay. */
const OLDEST_KERNEL = '5.11';
const PROFILE = '/etc/apparmor.d/bailiff';

const IN_A_CONTAINER =
  'This is a container, which must be allowed to make namespaces. Start it with `--security-opt seccomp=unconfined ' +
  '--security-opt apparmor=unconfined --security-opt systempaths=unconfined`; docs/deployment.md has Podman and Kubernetes.';
const IN_A_CHROOT = 'The kernel gives no user namespace to a program under chroot, so run Bailiff outside it.';
const UNKNOWN =
  'No setting that Bailiff knows explains it. A sandbox needs user namespaces, so check that `unshare --user true` works ' +
  'where the daemon was started, and what `sysctl -a -r "user_?n"` shows. `bailiff stop` ends a daemon that was started elsewhere.';

/** The remedies for a sandbox that did not start. The kernel's and the system's files are read below `top`. */
export function remedyOnThisMachine(top = ''): string {
  const read = (file: string) => textOf(top + file);
  const missing = SYSTEM_PROGRAMS.filter((program) => !program.neededFor && !locate(program));
  const kernel = read('/proc/sys/kernel/osrelease');
  const isRoot = process.getuid?.() === 0;
  const certain = [
    missing.length > 0 &&
      `Bailiff finds no ${missing.map(({ name }) => name).join(', ')}. ${howToInstall(missing)} If your shell finds it, run \`bailiff stop\`, as the daemon has another PATH.`,
    isOlder(kernel, OLDEST_KERNEL) &&
      `Bailiff needs Linux ${OLDEST_KERNEL} or later, and this is ${kernel}. ${/microsoft/i.test(kernel) ? 'In Windows, run `wsl --update` and `wsl --set-version DISTRIBUTION 2`.' : 'Boot a newer kernel.'}`,
    read('/proc/sys/user/max_user_namespaces') === '0' && turnOn('user.max_user_namespaces', 15_000),
    !isRoot &&
      read('/proc/sys/kernel/unprivileged_userns_clone') === '0' &&
      turnOn('kernel.unprivileged_userns_clone', 1),
  ].filter(Boolean);
  if (certain.length > 0) return [...certain, apparmorRemedy(top) ?? []].flat().join(' ');
  if (isConfinedContainer(top)) return IN_A_CONTAINER;
  const isChroot = !/^(?:\S+ ){4}\/ /m.test(read('/proc/self/mountinfo'));
  return isChroot ? IN_A_CHROOT : (apparmorRemedy(top) ?? UNKNOWN);
}

/**
 * Undefined unless AppArmor limits user namespaces, for all programs or for those that bubblewrap starts, and this process
 * is not under Bailiff's profile. A running daemon cannot gain a profile, so the remedy ends by stopping it.
 */
export function apparmorRemedy(top = ''): string | undefined {
  const limits =
    textOf(`${top}/proc/sys/kernel/apparmor_restrict_unprivileged_userns`) === '1' ||
    (textOf(`${top}/sys/module/apparmor/parameters/enabled`) === 'Y' &&
      existsSync(`${top}/etc/apparmor.d/bwrap-userns-restrict`));
  if (!limits || textOf(`${top}/proc/self/attr/current`) === 'bailiff (enforce)') return undefined;
  const bailiff = shellLine([createRequire(import.meta.url).resolve('#built/src/cli/main.js')]);
  const load = `sudo tee ${PROFILE} >/dev/null && sudo apparmor_parser -r ${PROFILE}`;
  return `AppArmor limits user namespaces here, so Bailiff needs a profile. Run \`${bailiff} service apparmor | ${load} && ${bailiff} stop\`.`;
}

/** A machine that was made from an image keeps the container's mark, so one of a container's limits must show too. */
function isConfinedContainer(top: string): boolean {
  const isMarked = ['/.dockerenv', '/run/.containerenv', '/run/secrets/kubernetes.io'].some((file) =>
    existsSync(top + file),
  );
  const isLimited =
    /^Seccomp:\s*2/m.test(textOf(`${top}/proc/self/status`)) ||
    textOf(`${top}/proc/self/mountinfo`).includes(' /proc/sys ') ||
    /docker|container/.test(textOf(`${top}/proc/self/attr/current`));
  return isMarked && isLimited;
}

/** The setting applies at once, and after each boot. */
function turnOn(setting: string, value: number): string {
  const now = `echo ${value} >/proc/sys/${setting.replace('.', '/')}`;
  const lasting = `echo ${setting}=${value} >>/etc/sysctl.d/99-bailiff.conf`;
  return `User namespaces are turned off by ${setting}. Run \`sudo sh -c '${now} && ${lasting}'\`.`;
}

function textOf(file: string): string {
  try {
    return readFileSync(file, 'utf8').trim();
  } catch {
    return '';
  }
}
