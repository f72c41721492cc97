import type { ElementType } from './element-types.js';
import { refuse } from './refusal.js';
import type { Shape } from './shapes.js';

export type Numbers = Float32Array | Float64Array;

/** A tensor that is known at import. */
export interface Constant {
  readonly kind: 'constant';
  readonly shape: Shape;
  readonly type: ElementType;
  readonly data: Numbers;
  /**
   * How many roundings of relative size 2^-53 may separate `data` from the real numbers that the file defines.
   * With 0 it is exact, and a runtime that computes in `type` holds the same values.
   */
  readonly roundings: number;
}

/** A tensor that a graph node computes. */
export interface Variable {
  readonly kind: 'variable';
  readonly shape: Shape;
  readonly type: ElementType;
  readonly node: number;
}

export type Value = Constant | Variable;

/** Seven roundings stay within GRAPH_RELATIVE_ERROR; eight would exceed it by their second-order terms. */
export const MAX_GRAPH_ROUNDINGS = 7;

/** Leaves one rounding to the operator that turns a constant into weights. */
export const MAX_CONSTANT_ROUNDINGS = MAX_GRAPH_ROUNDINGS - 1;

const SMALLEST_NORMAL = 2 ** -1022;

export function exactConstant(type: ElementType, shape: Shape, data: Numbers | readonly number[]): Constant {
  return {
    kind: 'constant',
    type,
    shape,
    data: ArrayBuffer.isView(data) ? data : Float64Array.from(data),
    roundings: 0,
  };
}

export function isConstant(value: Value): value is Constant {
  return value.kind === 'constant';
}

/** `a * b` with a relative error of one rounding, which underflow and overflow would break. */
export function accurateProduct(a: number, b: number): number {
  return a === 0 || b === 0 ? a * b : checkNormal(a * b, a, '*', b);
}

export function accurateQuotient(a: number, b: number): number {
  if (b === 0) refuse('it divides by zero');
  return a === 0 ? a / b : checkNormal(a / b, a, '/', b);
}

export function isNormal(value: number): boolean {
  return Math.abs(value) > SMALLEST_NORMAL && Math.abs(value) < Infinity;
}

function checkNormal(result: number, a: number, operation: string, b: number): number {
  if (isNormal(result)) return result;
  return refuse(`${a} ${operation} ${b} is outside the range of double precision`);
}
