/** The part of the WebAssembly binary format that translated kernels use. */

export const ValueType = { i32: 0x7f, f32: 0x7d, v128: 0x7b } as const;
export type ValueType = (typeof ValueType)[keyof typeof ValueType];

// prettier-ignore
export const Op = {
  unreachable: 0x00, nop: 0x01, block: 0x02, loop: 0x03, if: 0x04, else: 0x05, end: 0x0b, br: 0x0c, brIf: 0x0d, call: 0x10,
  drop: 0x1a, select: 0x1b, localGet: 0x20, localSet: 0x21, globalGet: 0x23, i32Load: 0x28, f32Load: 0x2a, i32Store: 0x36, f32Store: 0x38,
  i32Const: 0x41, f32Const: 0x43, i32Eqz: 0x45, i32Eq: 0x46, i32GeU: 0x4f,
  i32Add: 0x6a, i32Mul: 0x6c, i32And: 0x71, i32Or: 0x72, i32ReinterpretF32: 0xbc, f32ReinterpretI32: 0xbe,
  emptyBlockType: 0x40,
} as const;

export const MEMORY_FILL = [0xfc, 0x0b, 0x00];

export const simd = (opcode: number): number[] => [0xfd, ...unsigned(opcode)];

// prettier-ignore
export const Simd = {
  load: simd(0x00), load32Splat: simd(0x09), store: simd(0x0b), const: simd(0x0c), i32Splat: simd(0x11),
  f32Splat: simd(0x13), i32Extract: simd(0x1b), i32Replace: simd(0x1c), f32Extract: simd(0x1f),
  f32Replace: simd(0x20), not: simd(0x4d), and: simd(0x4e), or: simd(0x50), xor: simd(0x51), bitselect: simd(0x52),
  anyTrue: simd(0x53), allTrue: simd(0xa3), relaxedMadd: simd(0x105), relaxedLaneSelect: simd(0x10b),
} as const;

export function unsigned(value: number): number[] {
  const bytes: number[] = [];
  for (; value > 0x7f; value >>>= 7) bytes.push((value & 0x7f) | 0x80);
  return [...bytes, value];
}

export function signed(value: number): number[] {
  const bytes: number[] = [];
  for (value |= 0; value < -0x40 || value > 0x3f; value >>= 7) bytes.push((value & 0x7f) | 0x80);
  return [...bytes, value & 0x7f];
}

export const PAGE_BYTES = 65536;
export const MAX_PAGES = 65536;

export interface FunctionBody {
  /** The first `parameters` locals are the function's i32 parameters. */
  readonly parameters: number;
  readonly locals: readonly ValueType[];
  readonly code: readonly number[];
  /** The code that initialises each of the module's v128 globals. */
  readonly globals?: readonly (readonly number[])[];
}

const MUTABLE = 1;

const sized = (bytes: readonly number[]): number[] => unsigned(bytes.length).concat(bytes);
const vector = (entries: number[][]): number[] => unsigned(entries.length).concat(...entries);
const section = (id: number, entries: number[][]): number[] => [id].concat(sized(vector(entries)));
const text = (value: string): number[] => sized([...new TextEncoder().encode(value)]);

/**
 * A module that imports `env.memory` and exports the body as `run`. If it `rounds`, `env.round` is its function 0. V8
 * compiles an adapter for each imported function, which takes longer than the rest of a small kernel.
 */
export function encodeModule(
  name: string,
  { parameters, locals, code, globals = [] }: FunctionBody,
  rounds = false,
): Uint8Array<ArrayBuffer> {
  const { i32, f32 } = ValueType;
  const roundType = [0x60, 4, i32, f32, f32, f32, 1, f32];
  const runType = [0x60, parameters, ...Array<number>(parameters).fill(i32), 0];
  const sharedMemory = [0x02, 0x03, 1, ...unsigned(MAX_PAGES)];
  const body = vector(locals.slice(parameters).map((type) => [1, type])).concat(code, Op.end);
  const imported = rounds ? [[...text('env'), ...text('round'), 0x00, 0]] : [];
  const functionNames = section(1, [[imported.length, ...text(name)]]);
  return Uint8Array.from(
    [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0].concat(
      section(1, [roundType, runType]),
      section(2, [[...text('env'), ...text('memory'), ...sharedMemory], ...imported]),
      section(3, [[1]]),
      section(
        6,
        globals.map((value) => [ValueType.v128, MUTABLE, ...value, Op.end]),
      ),
      section(7, [[...text('run'), 0x00, imported.length]]),
      section(10, [sized(body)]),
      0,
      sized([...text('name'), ...functionNames]),
    ),
  );
}
