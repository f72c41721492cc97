import type { Box } from '../../model/property/property.js';
import { CAP } from './buffers.js';

/** WGSL may round to either neighbour, so the unit roundoff is a whole last place. */
const UNIT_ROUNDOFF = 2 ** -23;
const SMALLEST_NORMAL = 2 ** -126;
/** Box sides are 0 or at least this, which no comparison flushes. */
const SMALLEST_SIDE = 2 ** -60;

export const MAX_SUM_LENGTH = 2 ** 21;
export const MAX_NEURONS = 2 ** 22;
export const MAX_WEIGHTS = 2 ** 28;

/** The problem is valid, but beyond what the error analysis covers. The answer is then `unknown`. */
export class OutOfRange extends Error {}

/** A method's own bounds have grown too wide. Another method's may not. */
export class Overflow extends OutOfRange {
  constructor(layer: number) {
    super(`the bounds on layer ${layer} go beyond the limit of 2^29`);
  }
}

/**
 * A factor f such that a result with at most `roundings` roundings on the way from any of its terms is within
 * f × (the computed sum of the terms' magnitudes) of the exact one, in whatever order they are summed.
 */
export function errorFactor(roundings: number): number {
  if (roundings > MAX_SUM_LENGTH + 64) throw new OutOfRange(`a neuron has more than ${MAX_SUM_LENGTH} connections`);
  const first = roundings * UNIT_ROUNDOFF;
  return (first / (1 - 2 * first)) * (1 + 2 ** -16);
}

/** A weight or bias for the device. One too small to be normal does not become 0, which would count as exact. */
export function deviceNumber(value: number): number {
  const size = Math.abs(value);
  if (size >= SMALLEST_NORMAL && size < CAP) return value;
  if (size < SMALLEST_NORMAL) return Math.sign(value) * SMALLEST_NORMAL;
  throw new OutOfRange(`a weight or bias is ${value}, beyond the limit of 2^30`);
}

const float = new Float32Array(1);
const bits = new Int32Array(float.buffer);

/** The least f32 that is at least `value` and neither subnormal nor close to it. */
export function roundUp(value: number): number {
  if (Math.abs(value) < SMALLEST_SIDE) return value > 0 ? SMALLEST_SIDE : 0;
  float[0] = value;
  if (float[0] < value) bits[0] += Math.sign(value);
  return float[0];
}

export function roundOutward({ lower, upper }: Box<Float64Array>): Box<Float32Array> {
  const box = { lower: new Float32Array(lower.length), upper: new Float32Array(upper.length) };
  for (let input = 0; input < lower.length; input++) {
    box.lower[input] = 0 - roundUp(-lower[input]);
    box.upper[input] = roundUp(upper[input]);
    if (!(Math.max(-box.lower[input], box.upper[input]) < CAP)) {
      throw new OutOfRange(`the range of X_${input} goes beyond the limit of 2^30`);
    }
  }
  return box;
}
