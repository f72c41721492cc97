// Proposes channels whose pre-activations may be multiples of each other, from a few weights of each.
// Nothing rests on it: fold-relus.ts measures how far from a multiple each one is.
import { filtersOf, isPlainConvolution } from '../graph/filters.js';
import { DenseMap, indexRange, type LinearMap } from '../graph/linear-map.js';
import type { Layer } from './layers.js';

/** Channel c is about `factors[c]` times channel `leaders[c]`, which is the largest of its kind and leads itself. */
export interface Multiples {
  readonly leaders: Int32Array;
  readonly factors: Float64Array;
}

/** A dense row is known by its first so many weights that are not 0. */
const SAMPLED_WEIGHTS = 16;
/** Wider layers are those of a large network's pools. */
const MOST_CHANNELS = 2 ** 14;
/** Directions that differ by the rounding of f32 weights are closer than this. */
const NEAR = 2 ** -18;
/** Three projections of the weights, and the bias. */
const FIELDS = 4;

/** How many channels a layer has: those of its convolutions, or else its neurons. Nothing if it has both kinds. */
export function channelsOf({ size, terms }: Layer): number | undefined {
  const fits = ({ map }: Layer['terms'][number]): boolean => map.kind !== 'convolution' || isPlainConvolution(map);
  const counts = new Set(terms.map(({ map }) => filtersOf(map).rows));
  return counts.size === 1 && size > 0 && terms.every(fits) ? [...counts][0] : undefined;
}

/** Nothing if no two channels look alike. */
export function findMultiples(layer: Layer): Multiples | undefined {
  const channels = channelsOf(layer);
  if (channels === undefined || channels > MOST_CHANNELS) return undefined;
  const directions = new Float64Array(FIELDS * channels);
  for (const { source, map } of layer.terms) project(filtersOf(map), source, directions);
  const [scales, keys] = [new Float64Array(channels), new Float64Array(channels)];
  const order: number[] = [];
  for (let channel = 0, at = 0; channel < channels; channel++, at += FIELDS) {
    const length = Math.sqrt(directions[at] ** 2 + directions[at + 1] ** 2 + directions[at + 2] ** 2);
    scales[channel] = directions[at] < 0 ? -length : length;
    const bias = layer.bias[channel * (layer.size / channels)] / scales[channel];
    for (let field = 0; field < 3; field++) directions[at + field] /= scales[channel];
    directions[at + 3] = bias / (1 + Math.abs(bias));
    keys[channel] = directions[at] + directions[at + 1] + directions[at + 3];
    if (Number.isFinite(keys[channel])) order.push(channel);
  }
  order.sort((a, b) => keys[a] - keys[b] || a - b);

  const isNear = (a: number, b: number): boolean =>
    [0, 1, 2, 3].every((field) => Math.abs(directions[FIELDS * a + field] - directions[FIELDS * b + field]) <= NEAR);
  const kinds: number[][] = [];
  for (const channel of order) {
    let at = kinds.length - 1;
    const isInReach = (): boolean => at >= 0 && keys[channel] - keys[kinds[at][0]] <= 3 * NEAR;
    while (isInReach() && !isNear(channel, kinds[at][0])) at--;
    if (isInReach()) kinds[at].push(channel);
    else kinds.push([channel]);
  }
  if (kinds.length === order.length) return undefined;

  const [leaders, factors] = [indexRange(channels), new Float64Array(channels).fill(1)];
  for (const kind of kinds) {
    const leader = kind.reduce((a, b) => (Math.abs(scales[b]) > Math.abs(scales[a]) ? b : a));
    for (const channel of kind) [leaders[channel], factors[channel]] = [leader, scales[channel] / scales[leader]];
  }
  return { leaders, factors };
}

/** Adds each row's products with three fixed pseudo-random vectors. */
function project(filters: LinearMap, source: number, directions: Float64Array): void {
  const add = (row: number, column: number, weight: number): void => {
    for (let field = 0, hash = column + Math.imul(source + 1, 0x632be5ab); field < 3; field++) {
      hash = Math.imul(hash ^ (hash >>> 15), 0x85ebca6b) + 0x3c6ef372;
      hash = Math.imul(hash ^ (hash >>> 13), 0x9e3779b1);
      directions[FIELDS * row + field] += weight * hash * 2 ** -31;
    }
  };
  if (filters instanceof DenseMap) {
    const { rows, columns, weights, rowStride, columnStride } = filters;
    for (let row = 0; row < rows; row++) {
      for (let column = 0, taken = 0; column < columns && taken < SAMPLED_WEIGHTS; column++) {
        const weight = weights[row * rowStride + column * columnStride];
        if (weight === 0) continue;
        add(row, column, weight);
        taken++;
      }
    }
    return;
  }
  const [columns, weights] = [new Int32Array(filters.widestRow), new Float64Array(filters.widestRow)];
  for (let row = 0; row < filters.rows; row++) {
    for (let entry = 0, count = filters.readRow(row, columns, weights, 0); entry < count; entry++)
      add(row, columns[entry], weights[entry]);
  }
}
