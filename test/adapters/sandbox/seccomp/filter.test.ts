import { existsSync, readFileSync } from 'node:fs';
import { constants } from 'node:os';
import { describe, expect, it } from 'vitest';
import { systemCallFilter } from '../../../../adapters/confinement/filter.ts';
import { architectureOf, CALL_NAMES } from '../../../../adapters/system/seccomp/calls.ts';

const HEADERS = { x64: '/usr/include/x86_64-linux-gnu/asm/unistd_64.h', arm64: '/usr/include/asm-generic/unistd.h' };
const GIB = 2n ** 30n;

/** Runs a filter as the kernel would, so that the one for another architecture is tried too. */
function answer(program, architecture, number, args) {
  const data = Buffer.alloc(64);
  data.writeUInt32LE(number, 0);
  data.writeUInt32LE(architecture, 4);
  for (const [index, value] of args.entries()) data.writeBigUInt64LE(BigInt(value), 16 + 8 * index);
  for (let at = 0, loaded = 0; ; at += 8) {
    const [code, value] = [program.readUInt16LE(at), program.readUInt32LE(at + 4)];
    if (code === 0x06) {
      const errno = Object.keys(constants.errno).find((name) => 0x50000 + constants.errno[name] === value);
      return errno ?? { 2147418112: 'allowed', 2147483648: 'killed' }[value];
    }
    if (code === 0x20) loaded = data.readUInt32LE(value);
    else {
      const holds = { 21: loaded === value, 37: loaded > value, 69: (loaded & value) !== 0 }[code];
      at += 8 * program[at + (holds ? 2 : 3)];
    }
  }
}

describe.each(['x64', 'arm64'])('the filter for %s', (name) => {
  const architecture = architectureOf(name);
  const [strict, nested] = [false, true].map((nestedNamespaces) =>
    systemCallFilter({ nestedNamespaces, memoryBytes: Number(5n * GIB) }, architecture),
  );

  it.each([
    ['ioctl', [0, 0x5412], 'EPERM'],
    ['ioctl', [0, 0xffffffff00005412n], 'EPERM'],
    ['ioctl', [0, 0x5413], 'allowed'],
    ['socket', [40, 1, 0], 'EAFNOSUPPORT'],
    ['socket', [2, 1, 132], 'EPROTONOSUPPORT'],
    ['socket', [10, 2, 17], 'allowed'],
    ['socket', [16, 3, 12], 'EPROTONOSUPPORT'],
    ['socketpair', [1, 1, 0], 'allowed'],
    ['clone', [0x3d0f00], 'allowed'],
    ['clone', [0x10000011], 'EPERM', 'allowed'],
    ['unshare', [0x12000000], 'EPERM'],
    ['clone3', [], 'ENOSYS'],
    ['mount', [], 'EPERM', 'allowed'],
    ['bpf', [], 'EPERM'],
    ['mmap', [0, 5n * GIB, 3, 0x21], 'allowed'],
    ['mmap', [0, 5n * GIB + 1n, 3, 0x21], 'ENOMEM'],
    ['mmap', [0, 8n * GIB, 3, 0x21], 'ENOMEM'],
    ['mmap', [0, 3n * GIB, 3, 0x21], 'allowed'],
    ['mmap', [0, 8n * GIB, 3, 0x01], 'allowed'],
    ['mmap', [0, 8n * GIB, 3, 0x22], 'allowed'],
    ['shmget', [0, 8n * GIB], 'ENOMEM'],
    ['renameat', [], 'allowed'],
  ])('answers %s(%s) with %s', (call, args, usual, whenNested = usual) => {
    const answers = [strict, nested].map((it) => answer(it, architecture.id, architecture.numberOf(call), args));
    expect(answers).toEqual([usual, whenNested]);
  });

  it('lets no call of another ABI through', () => {
    expect(answer(nested, 0x40000003, 1, [])).toBe('killed');
    expect(answer(nested, architecture.id, 0x40000001, [])).toBe('ENOSYS');
  });

  it.skipIf(!existsSync(HEADERS[name]))("has the numbers of the kernel's own headers", () => {
    const defined = readFileSync(HEADERS[name], 'utf8').matchAll(/^#define __NR(?:3264)?_(\w+)\s+(\d+)$/gm);
    const numbers = new Map(Array.from(defined, ([, call, number]) => [call, Number(number)]));
    // The generic header has this call under its older name.
    if (!numbers.has('newfstatat')) numbers.set('newfstatat', numbers.get('fstatat'));
    // Calls from 424 on have one number everywhere, and the newest may be missing from the headers.
    for (const call of CALL_NAMES.filter((each) => numbers.has(each) || !(architecture.numberOf(each) >= 424))) {
      expect([call, architecture.numberOf(call)]).toEqual([call, numbers.get(call)]);
    }
  });
});
