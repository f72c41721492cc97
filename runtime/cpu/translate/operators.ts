import { RoundedOperation } from '../rounding.js';
import { asPlain, constant, narrowed, type Emitter, type Local, type Plain } from './emitter.js';
import { isAbstract, plain, typeName, Unsupported, type Element } from './types.js';
import { Op, simd, Simd } from './wasm.js';

/** Opcodes for f32, u32 and i32 scalars, then for vectors of each; 0 where there is none. */
type Opcodes = readonly [number, number, number, number, number, number];

interface BinaryOperator {
  readonly opcodes: Opcodes;
  /** Works on numbers for floats and on bigints for integers. */
  readonly fold: (a: number, b: number) => number | boolean;
  readonly rounded?: RoundedOperation;
  readonly compares?: true;
}

const BINARY: Readonly<Record<string, BinaryOperator>> = {
  '+': { opcodes: [0x92, 0x6a, 0x6a, 0xe4, 0xae, 0xae], fold: (a, b) => a + b, rounded: RoundedOperation.add },
  '-': { opcodes: [0x93, 0x6b, 0x6b, 0xe5, 0xb1, 0xb1], fold: (a, b) => a - b, rounded: RoundedOperation.subtract },
  '*': { opcodes: [0x94, 0x6c, 0x6c, 0xe6, 0xb5, 0xb5], fold: (a, b) => a * b, rounded: RoundedOperation.multiply },
  '/': { opcodes: [0x95, 0x6e, 0x6d, 0xe7, 0, 0], fold: (a, b) => a / b, rounded: RoundedOperation.divide },
  '%': { opcodes: [0, 0x70, 0x6f, 0, 0, 0], fold: (a, b) => a % b },
  '&': { opcodes: [0, 0x71, 0x71, 0, 0x4e, 0x4e], fold: (a, b) => a & b },
  '|': { opcodes: [0, 0x72, 0x72, 0, 0x50, 0x50], fold: (a, b) => a | b },
  '^': { opcodes: [0, 0x73, 0x73, 0, 0x51, 0x51], fold: (a, b) => a ^ b },
  '<<': { opcodes: [0, 0x74, 0x74, 0, 0, 0], fold: (a, b) => a << b },
  '>>': { opcodes: [0, 0x76, 0x75, 0, 0, 0], fold: (a, b) => a >> b },
  '==': { opcodes: [0x5b, 0x46, 0x46, 0x41, 0x37, 0x37], fold: (a, b) => a === b, compares: true },
  '!=': { opcodes: [0x5c, 0x47, 0x47, 0x42, 0x38, 0x38], fold: (a, b) => a !== b, compares: true },
  '<': { opcodes: [0x5d, 0x49, 0x48, 0x43, 0x3a, 0x39], fold: (a, b) => a < b, compares: true },
  '>': { opcodes: [0x5e, 0x4b, 0x4a, 0x44, 0x3c, 0x3b], fold: (a, b) => a > b, compares: true },
  '<=': { opcodes: [0x5f, 0x4d, 0x4c, 0x45, 0x3e, 0x3d], fold: (a, b) => a <= b, compares: true },
  '>=': { opcodes: [0x60, 0x4f, 0x4e, 0x46, 0x40, 0x3f], fold: (a, b) => a >= b, compares: true },
};

/** Opcodes for a scalar and for a vector. */
// prettier-ignore
const FLOAT_INSTRUCTIONS = {
  abs: [0x8b, 0xe0], ceil: [0x8d, 0x67], floor: [0x8e, 0x68], trunc: [0x8f, 0x69],
  round: [0x90, 0x6a], sqrt: [0x91, 0xe3],
} as const;
export type FloatInstruction = keyof typeof FLOAT_INSTRUCTIONS;

/** For negation and `abs`, whose own instructions make V8 build these masks at each use. */
const [SIGN_BITS, OTHER_BITS] = [2 ** 31, 2 ** 31 - 1].map((bits) => constant('u32', bits, true));

/** Where a conversion from f32 saturates: at the last integers that f32 can hold too. */
const SATURATION = { u32: [0, 2 ** 32 - 256], i32: [-(2 ** 31), 2 ** 31 - 128] } as const;

/** Brings operands to one type: abstract numbers take the others' element type, scalars are broadcast. */
export function unify(out: Emitter, operands: readonly Plain[]): Plain[] {
  const elements = operands.map((operand) => operand.type.element);
  const element = elements.find((each) => !isAbstract(each)) ?? (elements.includes('float') ? 'float' : 'int');
  const vector = operands.some((operand) => operand.type.vector);
  return operands.map((operand) => {
    const converted = asPlain(out.coerce(operand, plain(element, operand.type.vector)));
    return vector ? out.splat(converted) : converted;
  });
}

/** Gives an abstract number the type that it has when nothing else decides. */
export function concrete(value: Plain): Plain {
  if (value.kind !== 'constant' || !isAbstract(value.type.element)) return value;
  return narrowed(value, value.type.element === 'int' ? 'i32' : 'f32');
}

/** The operation as the executor's hostile mode does it. */
export function roundedByHost(out: Emitter, operation: RoundedOperation, operands: readonly Plain[]): Plain {
  const none = constant('f32', 0);
  const [a, b = none, c = none] = operands;
  const name = constant('u32', operation);
  if (!a.type.vector) return out.compute(plain('f32'), name, a, b, c, Op.call, 0);
  // The lanes stay on the stack, since a function may have only 50,000 locals.
  const laneOf = (value: Plain, lane: number) => (value.type.vector ? [value, Simd.f32Extract, lane] : [value]);
  const lanes = [0, 1, 2, 3].flatMap((lane) => [
    name,
    ...[a, b, c].flatMap((value) => laneOf(value, lane)),
    Op.call,
    0,
    Simd.f32Replace,
    lane,
  ]);
  return out.compute(plain('f32', true), a, ...lanes);
}

/**
 * Adds a term to a sum as a compiler may that unrolls a loop: terms go by turns to two partial sums. So (a + b) + c
 * becomes b + (a + c), and the correction of a compensated sum becomes 0. `addTerm` adds the term to its argument.
 */
export function reassociated(out: Emitter, sum: Plain, addTerm: (partial: Plain) => Plain): Plain {
  const [older, newer] = partialsOf(sum);
  const partials = [newer, addTerm(older)] as const;
  return { ...(roundedByHost(out, RoundedOperation.add, partials) as Local), partials };
}

export const partialsOf = (value: Plain): readonly [Plain, Plain] =>
  (value.kind === 'local' && value.partials) || [constant('f32', 0, value.type.vector), value];

/** An operand of an exact operation, which a GPU may still flush to zero. */
function maybeFlushed(out: Emitter, value: Plain): Plain {
  const flushes = out.options.hostile && value.type.element === 'f32';
  return flushes ? roundedByHost(out, RoundedOperation.flush, [value]) : value;
}

export function binary(out: Emitter, symbol: string, left: Plain, right: Plain): Plain {
  if (symbol === '<<' || symbol === '>>') {
    if (right.kind === 'local') left = concrete(left);
    right = convert(out, right, left.type.element);
  }
  const [a, b] = unify(out, [left, right]);
  const { element, vector } = a.type;
  const { opcodes, fold, rounded, compares } = BINARY[symbol];
  const resultElement = compares ? 'bool' : element;
  const floating = element === 'f32' || element === 'float';

  if (a.kind === 'constant' && b.kind === 'constant') {
    const value = floating ? Number(fold(a.value, b.value)) : foldIntegers(symbol, element, a.value, b.value);
    return constant(resultElement, value, vector);
  }
  if (element === 'bool' && (symbol === '&' || symbol === '|')) {
    // V8 does not fold vectors.
    const [known, other] = a.kind === 'constant' ? [a, b] : [b, a];
    if (known.kind === 'constant') return Boolean(known.value) === (symbol === '&') ? other : known;
  }
  if (floating && out.options.reassociates && (symbol === '+' || symbol === '-'))
    return reassociated(out, a, (partial) => roundedByHost(out, rounded!, [partial, b]));
  if (floating && out.options.hostile && rounded !== undefined) return roundedByHost(out, rounded, [a, b]);

  const opcode = opcodes[(floating ? 0 : element === 'i32' ? 2 : 1) + (vector ? 3 : 0)];
  if (!opcode && vector) return out.laneWise([a, b], ([x, y]) => binary(out, symbol, x, y));
  if (!opcode) throw new Unsupported(`${symbol} on ${typeName(a.type)}`);
  if (!floating && (symbol === '/' || symbol === '%')) return out.compute(a.type, a, safeDivisor(out, a, b), opcode);

  const operands = [a, b].map((operand) => maybeFlushed(out, operand));
  const result = out.compute(plain(resultElement, vector), ...operands, vector ? simd(opcode) : opcode);
  const addsConstant = symbol === '+' && element === 'u32' && !vector && a.kind === 'local' && b.kind === 'constant';
  if (!addsConstant) return result;
  return { ...result, sum: { base: a.sum?.base ?? a, addend: (a.sum?.addend ?? 0) + b.value } };
}

/** A `let` or an unrolled counter is folded too, so this must give what the operator gives at run time. */
function foldIntegers(symbol: string, element: Element, a: number, b: number): number {
  if ((symbol === '/' || symbol === '%') && b === 0) b = 1;
  if ((symbol === '<<' || symbol === '>>') && element !== 'int') b &= 31;
  const fold = BINARY[symbol].fold as unknown as (a: bigint, b: bigint) => bigint | boolean;
  const exact = BigInt(fold(BigInt(a), BigInt(b)));
  return Number(element === 'int' ? exact : BigInt.asIntN(32, exact));
}

/** Where WebAssembly would trap, WGSL gives what dividing by 1 gives. */
function safeDivisor(out: Emitter, dividend: Plain, divisor: Plain): Plain {
  if (divisor.kind === 'constant' && divisor.value > 0) return divisor;
  const overflows = [
    dividend,
    constant('i32', -(2 ** 31)),
    Op.i32Eq,
    divisor,
    constant('i32', -1),
    Op.i32Eq,
    Op.i32And,
  ];
  const traps = [divisor, Op.i32Eqz, ...(divisor.type.element === 'i32' ? [...overflows, Op.i32Or] : [])];
  return out.compute(divisor.type, constant('i32', 1), divisor, ...traps, Op.select);
}

export function unary(out: Emitter, symbol: string, value: Plain): Plain {
  const { element, vector } = value.type;
  if (symbol === '-') {
    if (value.kind === 'constant') return constant(element, -value.value, vector);
    if (element === 'f32') return out.compute(value.type, value, ...(vector ? [SIGN_BITS, Simd.xor] : [0x8c]));
    return binary(out, '-', constant(element, 0), value);
  }
  if (symbol === '!') return binary(out, '^', value, constant('bool', 1));
  if (symbol === '~') return binary(out, '^', value, constant(element, -1));
  throw new Unsupported('pointers');
}

export function select(out: Emitter, ifFalse: Plain, ifTrue: Plain, condition: Plain): Plain {
  const [no, yes] = unify(out, [ifFalse, ifTrue]).map(concrete);
  if (condition.type.element !== 'bool') throw new Unsupported(`a condition of type ${typeName(condition.type)}`);
  if (condition.kind === 'constant') return condition.value ? yes : no;
  if (!condition.type.vector) return out.compute(yes.type, yes, no, condition, Op.select);
  if (!yes.type.vector) throw new Unsupported('select between scalars by a vector');
  return out.compute(yes.type, yes, no, condition, out.options.relaxedSimd ? Simd.relaxedLaneSelect : Simd.bitselect);
}

export function floatInstruction(out: Emitter, name: FloatInstruction, value: Plain): Plain {
  const [scalar, vector] = FLOAT_INSTRUCTIONS[name];
  if (name === 'abs' && value.type.vector)
    return out.compute(value.type, maybeFlushed(out, value), OTHER_BITS, Simd.and);
  return out.compute(value.type, maybeFlushed(out, value), value.type.vector ? simd(vector) : scalar);
}

/** `min` or `max`. The pseudo-minimum and -maximum are one instruction each, and WGSL leaves NaN open. */
export function extremum(out: Emitter, beats: '<' | '>', first: Plain, second: Plain): Plain {
  const [a, b] = unify(out, [first, second]).map((operand) => maybeFlushed(out, operand));
  if (a.type.vector && a.type.element === 'f32') return out.compute(a.type, a, b, simd(beats === '<' ? 0xea : 0xeb));
  return select(out, a, b, binary(out, beats, b, a));
}

/** A value constructor such as `f32(x)` or `vec4u(v)`. */
export function convert(out: Emitter, value: Plain, to: Element): Plain {
  const { element: from, vector } = value.type;
  const type = plain(to, vector);
  if (from === to) return value;
  if (to === 'bool') return binary(out, '!=', value, constant(from, 0));
  if (from === 'bool') return select(out, constant(to, 0, vector), constant(to, 1, vector), value);
  if ((from === 'f32' || from === 'float') && (to === 'u32' || to === 'i32')) {
    const [least, most] = SATURATION[to];
    if (value.kind === 'constant') return constant(to, Math.min(Math.max(value.value, least), most), vector);
    const opcode = vector ? simd(to === 'u32' ? 0xf9 : 0xf8) : [0xfc, to === 'u32' ? 1 : 0];
    return out.compute(type, extremum(out, '<', value, constant('f32', most)), opcode);
  }
  if (value.kind === 'constant') return constant(to, value.value, vector);
  if (to === 'f32') {
    return out.compute(type, value, vector ? simd(from === 'u32' ? 0xfb : 0xfa) : from === 'u32' ? 0xb3 : 0xb2);
  }
  return out.compute(type, value);
}

export function bitcast(out: Emitter, given: Plain, to: Element): Plain {
  const value = concrete(given);
  const { element, vector } = value.type;
  const sameRegister = vector || (element === 'f32') === (to === 'f32');
  return out.compute(
    plain(to, vector),
    value,
    sameRegister ? [] : to === 'f32' ? Op.f32ReinterpretI32 : Op.i32ReinterpretF32,
  );
}
