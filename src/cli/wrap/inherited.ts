// What a program takes from the shell that starts it, and a session would otherwise take from the daemon.
import { constants, lstatSync, readdirSync, readFileSync, readlinkSync, realpathSync, statSync } from 'node:fs';
import { dirname, isAbsolute, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Inheritance } from '../../engine/sessions/runtime.ts';

const ACCESS = 3;
/** This process keeps the archive of its own code open. An upgrade may just have removed it, which the kernel adds to its name. */
const OWN_ARCHIVE = fileURLToPath(new URL('../bundle/archive', import.meta.url));

/** Call it before this process opens any file but its archive. `folder` is the real path of the working folder. */
export function inheritance(folder: string): Inheritance {
  const limits = readFileSync('/proc/self/limits', 'utf8');
  // Node.js has raised its own limit on open files, so that one is the parent's.
  const files = /^Max open files +(\d+)/m.exec(
    attempt(() => readFileSync(`/proc/${process.ppid}/limits`, 'utf8')) ?? limits,
  )?.[1];
  const stack = /^Max stack size +(\d+)/m.exec(limits)?.[1];
  const typed = process.env.PWD;
  const isTyped =
    typed !== undefined &&
    isAbsolute(typed) &&
    resolve(typed) === typed &&
    attempt(() => realpathSync(typed)) === folder;
  return {
    umask: /^Umask:\s+(\d+)/m.exec(readFileSync('/proc/self/status', 'utf8'))?.[1] ?? '0022',
    open_files: files ?? 'unlimited',
    shell_level: Number(/^\d{1,3}$/.exec(process.env.SHLVL ?? '')?.[0] ?? 0),
    stack_kib: stack === undefined ? 'unlimited' : String(Math.floor(Number(stack) / 1024)),
    entered: isTyped ? lastLinkOn(typed, typed) : undefined,
    descriptors: givenDescriptors(),
  };
}

function lastLinkOn(folder: string, path: string): Inheritance['entered'] {
  if (path === '/') return undefined;
  return lstatSync(path).isSymbolicLink()
    ? { folder, link: path, target: realpathSync(path) }
    : lastLinkOn(folder, dirname(path));
}

/** The files, and the pipes of which this process has only one end, as from `<(…)` or `3>log`. Node.js has both ends of its own. */
function givenDescriptors(): Inheritance['descriptors'] {
  const all = readdirSync('/proc/self/fd').flatMap((name) => {
    const [stats, leadsTo] = [
      attempt(() => statSync(`/proc/self/fd/${name}`)),
      attempt(() => readlinkSync(`/proc/self/fd/${name}`)),
    ];
    const flags = Number.parseInt(
      /^flags:\s+(\d+)/m.exec(attempt(() => readFileSync(`/proc/self/fdinfo/${name}`, 'utf8')) ?? '')?.[1] ?? '2',
      8,
    );
    const isStream =
      (stats?.isFIFO() || stats?.isFile()) &&
      !leadsTo?.startsWith('anon_inode') &&
      (flags & ACCESS) !== constants.O_RDWR;
    return isStream ? [{ number: Number(name), leadsTo, is_output: (flags & ACCESS) === constants.O_WRONLY }] : [];
  });
  const isOwn = (one: (typeof all)[number]) =>
    one.leadsTo?.startsWith(OWN_ARCHIVE) ||
    all.some((other) => other.leadsTo === one.leadsTo && other.is_output !== one.is_output);
  return all
    .filter((it) => it.number > 2 && it.number < 256 && !isOwn(it))
    .map(({ number, is_output }) => ({ number, is_output }));
}

function attempt<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch {
    return undefined;
  }
}
