// Explains the failures that the sandbox itself causes, which would not happen in a plain shell. The kernel tells only the
// program, so these go by what it printed. Agents pipe errors through `tail`, so neither the stream nor the exit code counts.
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { maskText } from '../../src/audit/mask.ts';
import type { Printed } from '../../src/engine/sessions/runtime.ts';
import type { Warning } from '../../src/protocol/result.ts';
import { isWithin } from '../../src/protocol/text/is-within.ts';
import { shellLine } from '../../src/protocol/text/shell-line.ts';
import type { Layout } from './layout/layout.ts';
import { homeOf } from './layout/machine.ts';
import { scratchFolders } from './layout/mounts.ts';
import { type OutsideLink, outsideLinkOn } from './layout/outside-links.ts';
import { isShown } from './layout/shown-paths.ts';
import { LEAST_WATCHED_BYTES, reservableBytes } from './memory-watch.ts';
import type { Limits } from './settings.ts';

/** Of each stream, this much of the start and of the end is read. */
const READ_CHARACTERS = 8192;
const LONGEST_LINE = 600;
/** Of a line's last words, this many are tried as paths. */
const MAX_WORDS = 4;

const READ_ONLY = /Read-only file system/i;
const MISSING =
  /No such file or directory|does not appear to be a git repository|unable to normalize alternate object path/i;
/** In quotes, or else up to a space or a colon. An unescaped curly quote would double the memory of this file's bundle. */
const PATH = /['"`\u2018]((?:\.\.)?\/[^'"`\u2019]*)['"`\u2019]|(?<=^|\s)(\.\.(?=:)|(?:\.\.)?\/[^\s:,]*)/g;
const MISSING_FILE = /Cannot find module '\/|does not exist|: not found$/;
const DESKTOP =
  /can(?:not|'t) open display|no DISPLAY|\$DISPLAY|xdg-open: no method|org\.freedesktop\.secrets|No recommended backend|Failed to connect to a Wayland/i;
const THREADS =
  /can't start new thread|unable to create (?:new )?native thread|(?:pthread_create|fork|spawn thread)\b.*(?:Resource temporarily unavailable|EAGAIN)/i;
const MISSING_PACKAGE = /Cannot find (?:module|package) '((?:@[\w.-]+\/)?\w[\w.-]*)/;
const PRIVILEGES =
  /^(?:sudo|su|doas|pkexec): .*(?:privileges|owned by|setuid|not permitted|cannot set|Authentication)/i;
const CONTAINERS = /^(?:docker: |ERROR: )?(?:Cannot|failed to) connect to the docker (?:daemon|API)/i;
const DATABASE = /connect.* (?:on|through) socket ['"]\/(?:var\/)?run\//;
const SERVICES = /^Failed to connect to (?:\w+ scope )?bus\b|^System has not been booted with systemd/;

interface Failure {
  readonly layout: Layout;
  readonly limits: Limits;
  readonly folder: string;
  readonly line: string;
}

export function sandboxHints(layout: Layout, limits: Limits, { texts, folder }: Printed): Warning[] {
  const lines = texts.flatMap(linesOf);
  const firstOf = (code: string) => (explain: (failure: Failure) => string | false | undefined) => {
    for (const line of lines) {
      const message = explain({ layout, limits, folder, line });
      if (message) return [{ code, message: maskText(message) }];
    }
    return [];
  };
  const ofStaging = layout.writable ? [] : [crossingMounts, linkedObjects, otherOwner];
  return [
    ...ofStaging.flatMap(firstOf('STAGING_LIMIT')),
    ...[readOnlyPath, absentPath, linkLeadingOut, privileges, machineSocket, desktop].flatMap(
      firstOf('OUTSIDE_SANDBOX'),
    ),
    ...[sanitizer, largeFile, fullScratch, threads].flatMap(firstOf('LIMIT_EXCEEDED')),
  ];
}

/** The paths outside the sandbox that a program has said it could not find. They may not exist at all. */
export function missedPaths(layout: Layout, { texts, folder }: Printed): string[] {
  const paths = texts.flatMap(linesOf).flatMap((line) => {
    const named = MISSING.test(line) || MISSING_FILE.test(line) ? pathIn({ line, folder }) : undefined;
    return outsideLinkIn({ line, layout, folder })?.target ?? named ?? [];
  });
  return [...new Set(paths)].filter((path) => !isShown(layout, path)).slice(0, MAX_WORDS);
}

/** Whether a failure may be that of writing another user's or group's file. */
export function mayBeOwnership(text: string): boolean {
  return /Value too large|EOVERFLOW|Permission denied|EACCES/i.test(text);
}

function linesOf(text: string): string[] {
  const parts =
    text.length > 2 * READ_CHARACTERS ? [text.slice(0, READ_CHARACTERS), text.slice(-READ_CHARACTERS)] : [text];
  return parts.flatMap((part) => part.split('\n')).filter((line) => line !== '' && line.length <= LONGEST_LINE);
}

/** The last is what a program failed on. One before it is the program's own, as in `/bin/bash: line 1:`. */
function pathIn({ line, folder }: Pick<Failure, 'line' | 'folder'>): string | undefined {
  const last = [...line.matchAll(PATH)].at(-1);
  const isProgramName = last?.index === 0 && line.split(': ').length > 2;
  return last && !isProgramName ? resolve(folder, last[1] ?? last[2] ?? '.').toWellFormed() : undefined;
}

function crossingMounts({ line }: Failure): string | false {
  return (
    /cross-device link/i.test(line) &&
    'nothing can be renamed between /tmp, the home and the workspace, nor can a folder with a closed folder in it, or any where `bailiff health` says so; use `mv`, which copies'
  );
}

function linkedObjects({ line }: Failure): string | false {
  return (
    line.includes('hardlink different from source at') &&
    'git cannot link objects that already have several names; add `--no-hardlinks` to `git clone`'
  );
}

function otherOwner({ line, layout }: Failure): string | false {
  if (mayBeOwnership(line) && layout.layers.some(({ copiesLeftOut }) => copiesLeftOut))
    return "too many files belong to another user or group to make them all writable; give them the workspace's owner and the daemon's group";
  return (
    /Value too large for defined data type/i.test(line) &&
    "a file of another user or group could not be staged; try again, or give it the daemon's user and group"
  );
}

function readOnlyPath(failure: Failure): string | undefined {
  const path = READ_ONLY.test(failure.line) ? pathIn(failure) : undefined;
  if (path === undefined || isWithin(failure.layout.root, path)) return undefined;
  const remedy = failure.layout.session?.env
    ? 'to share its folder with `bailiff share FOLDER --write`'
    : 'to run this themselves';
  return `${path} is outside the workspace, so it cannot be written from the sandbox; use a folder in the workspace or in /tmp, or ask the user ${remedy}`;
}

function absentPath(failure: Failure): string | undefined {
  const path = MISSING.test(failure.line) ? pathIn(failure) : undefined;
  if (path === undefined || isShown(failure.layout, path) || !mayBeOutside(failure.layout, path)) return undefined;
  return `${path} is outside the workspace, so the sandbox would not show it; if it is there, ${showRemedy(failure.layout, path)}`;
}

/** As `npm link` makes, or a folder of data that is kept on another disk. */
function linkLeadingOut(failure: Failure): string | undefined {
  const found = outsideLinkIn(failure);
  return (
    found &&
    `${found.link} is a link to ${found.target}, which is outside the workspace, so the sandbox does not show it; ${showRemedy(failure.layout, found.target)}`
  );
}

function showRemedy({ session }: Layout, path: string): string {
  return session
    ? `the user can show it with \`${shellLine(['bailiff', 'share', path])}\``
    : 'the user can copy it into the workspace, or list it under sandbox.read_only in config.yaml and restart Bailiff';
}

function outsideLinkIn({ line, layout, folder }: Omit<Failure, 'limits'>): OutsideLink | undefined {
  const [, name] = MISSING_PACKAGE.exec(line) ?? [];
  const words = MISSING.test(line) ? line.replace(MISSING, '').split(/[\s'"`\u2018\u2019:,]+/) : [];
  const paths = name ? [folder, layout.root].map((from) => `${from}/node_modules/${name}`) : words.slice(-MAX_WORDS);
  for (const path of paths) {
    const found = outsideLinkOn(layout, resolve(folder, path));
    if (found) return found;
  }
  return undefined;
}

/** Only the names in `/` and `/tmp` are looked up, which anyone may list. A hint must not tell what else the machine has. */
function mayBeOutside(layout: Layout, path: string): boolean {
  const [, top, second] = path.split('/');
  if (top === 'tmp' && !existsSync(`/tmp/${second}`)) return false;
  // Tools look for many settings and caches that were never there.
  return existsSync(`/${top}`) && !path.startsWith(`${homeOf(layout)}/.`) && !/^\/(?:var\/)?run\//.test(path);
}

function privileges({ line }: Failure): string | false {
  return (
    PRIVILEGES.test(line) &&
    'nothing in the sandbox can gain privileges; ask the user to run this themselves, and what they install is there at once'
  );
}

function machineSocket({ line }: Failure): string | false {
  const cause = "the sandbox cannot reach the machine's Unix sockets";
  if (DATABASE.test(line)) return `${cause}; connect over TCP instead, as with \`-h 127.0.0.1\``;
  const remedy = 'ask the user to run this themselves';
  if (CONTAINERS.test(line)) return `${cause}, and a container could act outside it; ${remedy}`;
  return SERVICES.test(line) && `${cause}, nor the services behind them; ${remedy}`;
}

function desktop({ line }: Failure): string | false {
  return (
    DESKTOP.test(line) &&
    'the sandbox has no display, clipboard, browser or keyring, since a program could act outside through them; ask the user to do this step themselves'
  );
}

function threads({ line, limits }: Failure): string | false {
  return (
    THREADS.test(line) &&
    `the sandbox can have ${limits.processes} processes and threads; to lift that, raise sandbox.limits.processes in config.yaml`
  );
}

function sanitizer({ line, limits }: Failure): string | undefined {
  if (!line.includes('Sanitizer failed to allocate') || !reservableBytes(limits.memory_bytes)) return undefined;
  return `a sanitizer reserves more than a small memory limit allows; set sandbox.limits.memory_bytes in config.yaml to ${LEAST_WATCHED_BYTES} or more`;
}

function largeFile({ line, limits }: Failure): string | false {
  return (
    /File size limit exceeded|(?:: |\] |EFBIG: )File too large/i.test(line) &&
    `no file in the sandbox can be over ${limits.staged_bytes} bytes; to lift that, raise sandbox.limits.staged_bytes in config.yaml`
  );
}

function fullScratch(failure: Failure): string | undefined {
  if (!/No space left on device/i.test(failure.line)) return undefined;
  const path = pathIn(failure);
  const { layout, limits } = failure;
  const isElsewhere = (at: string) =>
    isWithin(layout.root, at) || !scratchFolders(layout).some((folder) => isWithin(folder, at));
  if (path !== undefined && isElsewhere(path)) return undefined;
  return `the sandbox's own /tmp holds ${limits.scratch_bytes} bytes; if that is what is full, remove something from it, or raise sandbox.limits.scratch_bytes in config.yaml`;
}
