// Assembles the classic BPF that seccomp runs. Both architectures are little-endian.
import type { Architecture, CallName } from './calls.ts';

type Instruction = readonly [code: number, ifTrue: number, ifFalse: number, value: number];

/** A piece of a program. It either gives an answer or falls through to the next. */
export type Steps = readonly Instruction[];

const [LOAD, ANSWER] = [0x20, 0x06];
const JUMPS = { is: 0x15, above: 0x25, hasAnyOf: 0x45 };
const INSTRUCTION_BYTES = 8;

/** Where `struct seccomp_data` has each 32-bit word. */
export const WORD = {
  number: 0,
  architecture: 4,
  low: (argument: number) => 16 + 8 * argument,
  high: (argument: number) => 20 + 8 * argument,
};

export const ALLOW: Steps = [[ANSWER, 0, 0, 0x7fff0000]];
export const NOTIFY: Steps = [[ANSWER, 0, 0, 0x7fc00000]];
export const KILL: Steps = [[ANSWER, 0, 0, 0x80000000]];

export function fail(errno: number): Steps {
  return [[ANSWER, 0, 0, 0x00050000 + errno]];
}

export function when(word: number, test: keyof typeof JUMPS, value: number, ...then: Steps[]): Steps {
  const body = then.flat();
  return [[LOAD, 0, 0, word], [JUMPS[test], 0, body.length, value], ...body];
}

export function whenAnyOf(word: number, values: readonly number[], ...then: Steps[]): Steps {
  const body = then.flat();
  const tests = values.map((value, index): Instruction => {
    const left = values.length - 1 - index;
    return [JUMPS.is, left, left === 0 ? body.length : 0, value];
  });
  return values.length === 0 ? [] : [[LOAD, 0, 0, word], ...tests, ...body];
}

export function onCalls({ numberOf }: Architecture, calls: readonly CallName[], ...then: Steps[]): Steps {
  const numbers = calls.flatMap((call) => numberOf(call) ?? []);
  return whenAnyOf(WORD.number, numbers, ...then);
}

/** An array of `struct sock_filter`. A jump that is too long for its byte throws. */
export function assemble(...steps: Steps[]): Buffer {
  const instructions = steps.flat();
  const program = Buffer.alloc(instructions.length * INSTRUCTION_BYTES);
  for (const [index, [code, ifTrue, ifFalse, value]] of instructions.entries()) {
    const at = index * INSTRUCTION_BYTES;
    program.writeUInt16LE(code, at);
    program.writeUInt8(ifTrue, at + 2);
    program.writeUInt8(ifFalse, at + 3);
    program.writeUInt32LE(value, at + 4);
  }
  return program;
}

export function lengthOf(program: Buffer): number {
  return program.length / INSTRUCTION_BYTES;
}
