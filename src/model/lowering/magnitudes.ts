// How large a layered network's values are on a box, by interval arithmetic in f64. A rewrite that sums weights needs
// this to turn their errors into errors of the biases.
import { rowSums } from '../graph/filters.js';
import type { Box } from '../property/property.js';
import { familyOf, WEIGHT_RELATIVE_ERROR, type Layer } from './layers.js';

export interface Magnitudes {
  /** At least Σ |w| |a| + |b| for each neuron, whatever the errors are. Infinity beyond LARGEST. */
  readonly gross: Float64Array;
  /** Bounds on the outputs a, on −a, and on |a|. */
  readonly above: Float64Array;
  readonly below: Float64Array;
  readonly reach: Float64Array;
  /** A guess at |z|, as if the terms of each sum were independent. It only decides whether a rewrite is made. */
  readonly typical: Float64Array;
}

const LARGEST = 2 ** 60;
/** No activation of the `nonlinear` family is larger than both this and its argument. */
const LARGEST_ACTIVATION_OFFSET = 16;

/** The relative error of a sum of so many products of two weights, or of a weight and a value. */
export const sumError = (terms: number): number => 3 * WEIGHT_RELATIVE_ERROR + 2 * (terms + 4) * Number.EPSILON;

/**
 * More than a sum of non-negative parts, each of which was computed with the stored weights. The last term covers
 * weights that underflow, times values below LARGEST.
 */
export const errorSum = (size: number, parts: readonly Float64Array[]): Float64Array =>
  new Float64Array(size).map((_, at) => parts.reduce((sum, part) => sum + part[at], 0) * (1 + 2 ** -20) + 2 ** -900);

export function inputMagnitudes({ lower, upper }: Box<Float64Array>): Magnitudes {
  const reach = upper.map((most, at) => Math.max(most, -lower[at]));
  return { gross: reach, above: upper, below: lower.map((least) => -least), reach, typical: reach };
}

export function magnitudesOf(layer: Layer, earlier: readonly Magnitudes[]): Magnitudes {
  const { size, units, terms, bias, biasError, nonlinearity } = layer;
  const [above, below, typical] = [bias.slice(), bias.map((value) => -value), bias.map(Math.abs)];
  const parts = [typical.slice(), biasError];
  const add = (sums: Float64Array, values: Float64Array, factor = 1): void =>
    values.forEach((value, at) => (sums[at] += factor * value));
  for (const { source, map } of terms) {
    const from = earlier[source];
    add(above, rowSums(map, from.above, from.below));
    add(below, rowSums(map, from.below, from.above));
    add(typical, rowSums(map, from.typical), 1 / Math.sqrt(map.widestRow || 1));
    parts.push(rowSums(map, from.reach));
  }
  const gross = errorSum(size, parts).map((value) => (value <= LARGEST ? value : Infinity));
  // A convolution's sums take in its whole filter, which has more entries than a row that the padding cuts.
  const relative = sumError(
    terms.reduce((sum, { map }) => sum + (map.kind === 'convolution' ? map.weights.length : map.widestRow), 0),
  );
  const { family } = familyOf(layer);
  for (let at = 0; at < size; at++) {
    const error = biasError[at] + relative * gross[at] + 2 ** -900;
    [above[at], below[at]] = gross[at] < Infinity ? [above[at] + error, below[at] + error] : [Infinity, Infinity];
    if (!nonlinearity && at < units) [above[at], below[at]] = [Math.max(above[at], 0), Math.min(below[at], 0)];
    else if (family === 'nonlinear') above[at] = below[at] = Math.max(above[at], below[at], LARGEST_ACTIVATION_OFFSET);
    else if (nonlinearity) above[at] = below[at] = Infinity;
  }
  return { gross, above, below, reach: above.map((most, at) => Math.max(most, below[at])), typical };
}
