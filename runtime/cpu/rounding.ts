/** The worst arithmetic that WGSL allows, for testing that bounds hold under it. */

export const RoundedOperation = { add: 0, subtract: 1, multiply: 2, divide: 3, fma: 4, flush: 5 } as const;
export type RoundedOperation = (typeof RoundedOperation)[keyof typeof RoundedOperation];

export const ROUNDING_MODES = ['up', 'down', 'toward-zero', 'away-from-zero', 'erratic'] as const;
export type RoundingMode = (typeof ROUNDING_MODES)[number];

export type RoundFunction = (operation: RoundedOperation, a: number, b: number, c: number) => number;

const SMALLEST_NORMAL = 2 ** -126;
const float = new Float32Array(1);
const bits = new Int32Array(float.buffer);

/** The next f32 above (`direction` 1) or below (−1). */
function neighbour(value: number, direction: number): number {
  if (value === 0) return direction * 2 ** -149;
  float[0] = value;
  bits[0] += direction * Math.sign(value);
  return float[0];
}

/**
 * Every inexact result goes to the neighbour that the mode names, and a quotient one step further. Subnormal
 * operands and results are flushed, and `fma` rounds twice. `erratic` decides each of these anew every time.
 * An overflow throws, because WGSL would allow any result at all.
 */
export function hostileRounding(mode: RoundingMode): RoundFunction {
  let noise = 0x2545f491;
  const coin = (): boolean => {
    noise ^= noise << 13;
    noise ^= noise >>> 17;
    noise ^= noise << 5;
    return noise < 0;
  };
  const erratic = mode === 'erratic';
  const flush = (value: number): number => (Math.abs(value) < SMALLEST_NORMAL && (!erratic || coin()) ? 0 : value);
  const direction = (value: number): number => {
    if (mode === 'toward-zero') return value < 0 ? 1 : -1;
    if (mode === 'away-from-zero') return value < 0 ? -1 : 1;
    return mode === 'up' || (erratic && coin()) ? 1 : -1;
  };
  /** Rounds the exact number `value + remainder`. */
  const round = (value: number, remainder = 0): number => {
    const nearest = Math.fround(value);
    const toward = direction(value);
    const result = Math.sign(value - nearest || remainder) === toward ? neighbour(nearest, toward) : nearest;
    if (!Number.isFinite(result)) throw new RangeError('f32 arithmetic overflowed');
    return flush(result);
  };
  const add = (a: number, b: number): number => {
    const sum = a + b;
    const fromB = sum - a;
    return round(sum, a - (sum - fromB) + (b - fromB));
  };

  return (operation, first, second, third) => {
    const a = flush(first);
    const b = flush(second);
    switch (operation) {
      case RoundedOperation.add:
        return add(a, b);
      case RoundedOperation.subtract:
        return add(a, -b);
      case RoundedOperation.multiply:
        return round(a * b);
      case RoundedOperation.divide:
        return a === 0 && b !== 0 ? 0 : flush(neighbour(round(a / b), direction(a / b)));
      case RoundedOperation.fma:
        return add(erratic && coin() ? a * b : round(a * b), flush(third));
      case RoundedOperation.flush:
        return a;
    }
  };
}
