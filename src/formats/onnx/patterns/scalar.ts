import { ADDITION, isSingle } from '../fold.js';
import { isNormal, MAX_GRAPH_ROUNDINGS, type Constant } from '../values.js';

/** One number, with a count of roundings like a `Constant`'s. The count is infinite where nothing is known. */
export interface Scalar {
  readonly value: number;
  readonly roundings: number;
}

export function exactly(value: number): Scalar {
  return { value, roundings: 0 };
}

/** The number that fills a constant, if one does. */
export function uniformValue({ data, roundings }: Constant): Scalar | undefined {
  // Equal rounded entries may stand for different real numbers.
  const isUniform = data.length === 1 || (data.length > 1 && roundings === 0 && data.every((item) => item === data[0]));
  return isUniform ? { value: data[0], roundings } : undefined;
}

export function product(a: Scalar, b: Scalar): Scalar {
  const value = a.value * b.value;
  if (a.value !== 0 && b.value !== 0 && !isNormal(value)) return { value, roundings: Infinity };
  // A double holds the product of any two singles.
  const isExact = Math.abs(a.value) === 1 || Math.abs(b.value) === 1 || (isSingle(a.value) && isSingle(b.value));
  return { value, roundings: a.roundings + b.roundings + (isExact ? 0 : 1) };
}

export function quotient(a: Scalar, b: Scalar): Scalar {
  const value = a.value / b.value;
  if (b.value === 0 || (a.value !== 0 && !isNormal(value))) return { value, roundings: Infinity };
  const isExact = Math.abs(b.value) === 1 || (isSingle(value) && isSingle(b.value) && value * b.value === a.value);
  return { value, roundings: a.roundings + b.roundings + (isExact ? 0 : 1) };
}

/** Numbers of one sign cannot cancel, so their sum is as accurate as a product. */
export function sumOfOneSign(a: Scalar, b: Scalar): Scalar {
  const value = a.value + b.value;
  if (Math.sign(a.value) * Math.sign(b.value) < 0 || !isNormal(value)) return { value, roundings: Infinity };
  return { value, roundings: Math.max(a.roundings, b.roundings) + (ADDITION.isExact(a.value, b.value, value) ? 0 : 1) };
}

/** Whether the real numbers are known to be equal. */
export function areEqual(a: Scalar, b: Scalar): boolean {
  return a.roundings === 0 && b.roundings === 0 && a.value === b.value;
}

/** Whether the graph may hold the number. */
export function isAccurate({ roundings }: Scalar): boolean {
  return roundings <= MAX_GRAPH_ROUNDINGS;
}

export function isNear(scalar: Scalar, target: number, relativeError: number): boolean {
  return isAccurate(scalar) && Math.abs(scalar.value / target - 1) <= relativeError;
}
