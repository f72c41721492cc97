import { RoundedOperation } from '../rounding.js';
import { constant, type Emitter, type Plain } from './emitter.js';
import { binary, concrete, convert, maybeFlushed, roundedByHost, select, unary, unify } from './operators.js';
import { plain, typeName, Unsupported } from './types.js';
import { simd, Simd } from './wasm.js';

type Builtin = (out: Emitter, ...args: Plain[]) => Plain;

const floatFunction =
  (scalarOpcode: number, vectorOpcode: number): Builtin =>
  (out, given) => {
    const value = given.kind === 'constant' ? convert(out, given, 'f32') : given;
    if (value.type.element !== 'f32') throw new Unsupported(`an f32 function on ${typeName(value.type)}`);
    return out.compute(value.type, maybeFlushed(out, value), value.type.vector ? simd(vectorOpcode) : scalarOpcode);
  };

/** The pseudo-minimum and -maximum are one instruction each, and WGSL leaves NaN open. */
const extremum =
  (beats: '<' | '>', vectorOpcode: number): Builtin =>
  (out, first, second) => {
    const [a, b] = unify(out, [first, second]).map((operand) => maybeFlushed(out, operand));
    if (a.type.vector && a.type.element === 'f32') return out.compute(a.type, a, b, simd(vectorOpcode));
    return select(out, a, b, binary(out, beats, b, a));
  };

const min = extremum('<', 0xea);
const max = extremum('>', 0xeb);
const floatAbs = floatFunction(0x8b, 0xe0);

const fma: Builtin = (out, ...args) => {
  const [a, b, c] = unify(out, args).map(concrete);
  if (out.options.hostile) return roundedByHost(out, RoundedOperation.fma, [a, b, c]);
  if (out.options.relaxedSimd && a.type.vector) return out.compute(a.type, a, b, c, Simd.relaxedMadd);
  return binary(out, '+', binary(out, '*', a, b), c);
};

const reduction =
  (instruction: readonly number[]): Builtin =>
  (out, value) =>
    value.type.vector ? out.compute(plain('bool'), value, instruction) : value;

export const BUILTINS: Readonly<Record<string, Builtin | undefined>> = {
  abs: (out, value) => {
    if (value.type.element === 'u32') return value;
    return value.type.element === 'f32' ? floatAbs(out, value) : max(out, value, unary(out, '-', value));
  },
  all: reduction(Simd.allTrue),
  any: reduction(Simd.anyTrue),
  ceil: floatFunction(0x8d, 0x67),
  clamp: (out, value, low, high) => min(out, max(out, value, low), high),
  floor: floatFunction(0x8e, 0x68),
  fma,
  max,
  min,
  round: floatFunction(0x90, 0x6a),
  select,
  sign: (out, given) => {
    const value = concrete(given);
    const { element } = value.type;
    const side = (symbol: string): Plain => convert(out, binary(out, symbol, value, constant(element, 0)), element);
    return binary(out, '-', side('>'), side('<'));
  },
  sqrt: floatFunction(0x91, 0xe3),
};
