import { execFileSync } from 'node:child_process';
import { chmodSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { architectureOf } from '../../../adapters/system/seccomp/calls.ts';
import { processesNaming } from '../../adapters/shell/rig.ts';
import { startDaemon } from '../../support/daemon.ts';
import { scratch } from '../../support/scratch.ts';
import { ACCOUNTS, CODING, sessionRig } from '../sessions/rig.ts';

const MEGABYTE = 1024 * 1024;
const { numberOf } = architectureOf();
/** Each call has arguments with which it would do nothing, and the answer that only the filter gives. */
const PROBES = [
  ['keyctl', [-1], 'ENOSYS'],
  ['io_uring_setup', [0, 0], 'ENOSYS'],
  ['userfaultfd', [-1], 'ENOSYS'],
  ['bpf', [-1], 'EPERM'],
  ['ioctl', [-1, 0x5412], 'EPERM'],
  ['ioctl', [-1, 0x541c], 'EPERM'],
  ['socket', [40, 0, 0], 'EAFNOSUPPORT'],
];
const PROBE = `import ctypes, errno
for call in ${JSON.stringify(PROBES.map(([call, args]) => [numberOf(call), ...args]))}:
    ctypes.CDLL(None, use_errno=True).syscall(*map(ctypes.c_long, call))
    print(errno.errorcode[ctypes.get_errno()])`;
const ANSWERS = PROBES.map(([, , answer]) => `${answer}\n`).join('');
const NESTED = 'bwrap --unshare-user --unshare-pid --unshare-net --ro-bind / / --dev /dev --tmpfs /tmp';
const BUILD_SANITIZED = "echo 'int main() { return 3; }' | gcc -fsanitize=address -no-pie -o checked -x c -";
const single = (project, command) => project.agent.runShell({ command });

describe.each(ACCOUNTS)('the system-call filter, for $who,', ({ user }) => {
  const rig = sessionRig({ user, config: { sandbox: { limits: { memory_bytes: 150 * MEGABYTE } } } });

  it('binds single commands, lasting shells and wrapped programs', async () => {
    const p = await rig.project({ files: { 'probe.py': PROBE } });
    const line = 'python3 probe.py; unshare --user true 2>&- || echo refused';
    expect((await single(p, line)).output.stdout).toBe(`${ANSWERS}refused\n`);
    expect(await p.out(line)).toBe(`${ANSWERS}refused\n`);
    expect((await p.wrapped().say(line)).out).toBe(ANSWERS);
  });

  it('leaves debuggers, threads and sockets working', async () => {
    const p = await rig.project();
    const sockets =
      'import socket as s, threading; threading.Thread().start(); s.socket(); s.socketpair(); s.if_nameindex()';
    const line = `strace -qqe exit_group true 2>&1; gdb -nx -batch -ex starti -ex continue /bin/true 2>&1; python3 -c '${sockets}'`;
    const { status, output } = await single(p, line);
    expect([status, output.stdout]).toEqual(['completed', expect.stringMatching(/exit_group\(0\).*exited normally/s)]);
  });

  it("lets a wrapped program make a sandbox of its own, in which Bailiff's masks stay", async () => {
    const vault = Object.fromEntries(Array.from({ length: 70 }, (_, index) => [`.ssh/${index}`, 'CANARY']));
    const p = await rig.project({ files: { ...vault, '.env': 'CANARY', 'd/f': '' }, policy: CODING });
    const shell = p.wrapped();
    const rename = `python3 -c "import os; os.rename('d', 'e')"`;
    expect(await shell.say(`${NESTED} --bind "$PWD" "$PWD" ${rename} 2>&1 && ls e`)).toEqual({ code: 0, out: 'f\n' });
    const uncover =
      'umount .ssh; mkdir /tmp/view; mount --bind . /tmp/view; grep -rs "CAN[A]RY" . /tmp/view; echo done';
    expect((await shell.say(`unshare -Urm sh -c '${uncover}' 2>&-`)).out).toBe('done\n');
    const writable =
      'find /proc -maxdepth 1 ! -name "[0-9]*" ! -type l ! -name proc -exec findmnt -no OPTIONS -T {} \\;';
    if (!user) expect((await shell.say(`${writable} | grep -v ^ro`)).out).toBe('');
  });

  it.each([
    ['one mapping', 'm = mmap.mmap(-1, 300 << 20); m.write(bytes(1 << 20))', /Cannot allocate memory/],
    [
      'many',
      'ms = [mmap.mmap(-1, 1 << 20) for _ in range(300)]; [m.write(bytes(1 << 20)) for m in ms]; time.sleep(30)',
      /memory_bytes/,
    ],
    [
      'a file',
      "f = os.memfd_create('m'); [os.write(f, bytes(1 << 20)) for _ in range(300)]; time.sleep(30)",
      /memory_bytes/,
    ],
  ])('counts shared memory in %s', async (_kind, source, said) => {
    const { ok, error, output } = await single(await rig.project(), `python3 -c "import mmap, os, time; ${source}"`);
    expect([ok, error.message + output.stderr]).toEqual([false, expect.stringMatching(said)]);
  });

  // The kernel's limit does not count memory that is mapped as a stack.
  const FILL = `import ctypes, mmap, sys, threading, time
def fill():
    m = mmap.mmap(-1, 300 << 20, flags=mmap.MAP_PRIVATE | 0x100)
    for _ in range(300): m.write(bytes(1 << 20))
    time.sleep(50)
threading.Thread(target=fill).start()
if sys.argv[1:]: ctypes.CDLL(None).pthread_exit(0)`;

  it.each(['', 'without-first-thread'])('kills a process that uses too much memory, and says so %s', async (how) => {
    const p = await rig.project({ files: { 'fill.py': FILL } });
    const line = `python3 fill.py ${how}`;
    const said = expect.stringMatching(/killed for using more than \d+ bytes.*memory_bytes/);
    expect((await single(p, line)).error).toMatchObject({ code: 'LIMIT_EXCEEDED' });
    expect(await single(p, `${line}; true`)).toMatchObject({ ok: true, warnings: [{ message: said }] });
    await p.out('kept=yes');
    expect(await p.run(line)).toMatchObject({ output: { exit_code: 137 }, warnings: [{ message: said }] });
    expect(await p.out('echo $kept')).toBe('yes\n');
    const shell = p.wrapped();
    expect([(await shell.say(line)).code, (await shell.end()).stderr]).toEqual([137, said]);
  });

  it('says why a sanitizer cannot start under a small limit', async () => {
    const p = await rig.project({ setup: BUILD_SANITIZED });
    for (const { warnings } of [await single(p, './checked'), await p.run('./checked')])
      expect(warnings).toMatchObject([{ message: expect.stringMatching(/sanitizer.*memory_bytes/) }]);
  });
});

describe.each(ACCOUNTS)('the usual memory limit, for $who,', ({ user }) => {
  const rig = sessionRig({ user });

  it('lets a program reserve what it does not use, as a sanitizer does', async () => {
    const p = await rig.project({ setup: BUILD_SANITIZED });
    expect((await single(p, './checked')).output).toMatchObject({ exit_code: 3, stderr: '' });
    expect((await p.run('./checked')).output).toMatchObject({ exit_code: 3, stderr: '' });
    expect((await p.wrapped().say('./checked')).code).toBe(3);
  });
});

it('binds the process that runs scripts', async () => {
  const site = await startDaemon();
  const before = processesNaming('script/child.js');
  expect(await site.agent.runScript({ source: 'return 1' })).toMatchObject({ ok: true });
  const descendants = (pid) =>
    readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8')
      .split(' ')
      .filter(Boolean)
      .flatMap((it) => [it, ...descendants(it)]);
  const node = descendants(site.process.pid).findLast(
    (pid) => processesNaming('script/child.js').includes(pid) && !before.includes(pid),
  );
  expect(readFileSync(`/proc/${node}/status`, 'utf8')).toMatch(/^Seccomp:\s2$/m);
});

it.each(ACCOUNTS)('needs no option that bubblewrap 0.6.1 lacks, for $who', async ({ user }) => {
  const real = process.env.OLD_BUBBLEWRAP ?? execFileSync('which', ['bwrap']).toString().trim();
  const bwrap = `#!/bin/bash
[[ $1 == --version ]] && exec echo bubblewrap 0.6.1
{ printf '%s\\0' "$@"; [[ $1 != --args ]] || cat bubblewrap-options; } |
  grep -zxE -- '--(size|(disable-userns|assert-userns-disabled|argv0|.*overlay.*|(ro-)?bind-fd|level-prefix))' >&2 && exit 1
exec ${real} "$@"`;
  const tools = scratch({ bwrap });
  for (const path of [tools, join(tools, 'bwrap')]) chmodSync(path, 0o755);
  const config = { sandbox: { limits: { scratch_bytes: MEGABYTE } } };
  const site = await startDaemon({ user, config, env: { PATH: `${tools}:${process.env.PATH}` } });
  const command =
    'unshare --user true; for f in /tmp/a ~/a; do head -c 2000000 /dev/zero > $f; done; stat -c %a /tmp ~';
  const { output } = await site.agent.runShell({ command });
  expect(output).toMatchObject({
    stdout: '1777\n700\n',
    stderr: expect.stringMatching(/permitted.*No space.*No space/s),
  });
  expect((await site.agent.runShell({ command: 'echo ran', shell: 'main' })).output.stdout).toBe('ran\n');
  expect(await site.agent.runScript({ source: 'return 1' })).toMatchObject({ ok: true });
});
