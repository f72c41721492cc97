// Arithmetic on whole channels, which leaves a convolution a convolution and costs only as much as it has weights.
import { ConvolutionMap } from './convolution-map.js';
import { DenseMap, SparseMap, type LinearMap } from './linear-map.js';

export const isPlainConvolution = (map: LinearMap): map is ConvolutionMap =>
  map instanceof ConvolutionMap && !map.isTransposed && map.geometry.batch === 1 && map.geometry.groups === 1;

/** A plain convolution's weights, with a row for each output channel. Any other map stays as it is. */
export function filtersOf(map: LinearMap): LinearMap {
  if (!isPlainConvolution(map)) return map;
  const { outputChannels } = map.geometry;
  return new DenseMap(outputChannels, map.weights.length / outputChannels, map.weights);
}

/** Visits the entries that are not 0. */
export function forEachWeight(map: LinearMap, visit: (row: number, column: number, weight: number) => void): void {
  const [columns, weights] = [new Int32Array(map.widestRow), new Float64Array(map.widestRow)];
  for (let row = 0; row < map.rows; row++) {
    for (let entry = 0, count = map.readRow(row, columns, weights, 0); entry < count; entry++)
      if (weights[entry] !== 0) visit(row, columns[entry], weights[entry]);
  }
}

/**
 * For each row, Σ |w| v, where v is from `above` for a positive weight and from `below` for a negative one.
 * A plain convolution takes each channel's largest value, and at least the padding's 0, so its sums may be larger.
 */
export function rowSums(map: LinearMap, above: Float64Array, below = above): Float64Array {
  const filters = filtersOf(map);
  const [positive, negative] = [above, below].map((values) => {
    if (!isPlainConvolution(map)) return values;
    const { inputChannels } = map.geometry;
    const largest = new Float64Array(inputChannels);
    values.forEach((value, at) => {
      const channel = Math.floor(at / (values.length / inputChannels));
      largest[channel] = Math.max(largest[channel], value);
    });
    return repeated(largest, filters.columns / inputChannels);
  });
  const sums = new Float64Array(filters.rows);
  forEachWeight(filters, (row, column, weight) => {
    sums[row] += weight > 0 ? weight * positive[column] : -weight * negative[column];
  });
  return repeated(sums, map.rows / filters.rows);
}

/** Each value so many times in a row. */
export function repeated(values: Float64Array, times: number): Float64Array {
  const result = new Float64Array(values.length * times);
  values.forEach((value, at) => result.fill(value, at * times, (at + 1) * times));
  return result;
}

/** The map that applies `mix` to the channels at each of so many positions. */
export function atPositions(mix: LinearMap, positions: number): LinearMap {
  if (positions === 1) return mix;
  const axis = { input: positions, output: positions, kernel: 1, stride: 1, dilation: 1, padding: 0 };
  if (mix.kind !== 'sparse') {
    const geometry = { batch: 1, groups: 1, inputChannels: mix.columns, outputChannels: mix.rows, axes: [axis] };
    return new ConvolutionMap(geometry, denseWeights(mix));
  }
  const starts = new Int32Array(mix.rows * positions + 1);
  const [indices, weights] = [new Int32Array(mix.entries * positions), new Float64Array(mix.entries * positions)];
  for (let row = 0; row < mix.rows * positions; row++) {
    starts[row + 1] = mix.readRow(Math.floor(row / positions), indices, weights, starts[row]);
    for (let at = starts[row]; at < starts[row + 1]; at++) indices[at] = indices[at] * positions + (row % positions);
  }
  return new SparseMap(mix.columns * positions, starts, indices, weights);
}

/** `mix` applied to the rows of the map's filters. Weights are summed, as in `summedProduct`. */
export function mixRows(mix: LinearMap, map: LinearMap): LinearMap {
  const product = summedProduct(mix, filtersOf(map));
  if (!isPlainConvolution(map)) return product;
  return new ConvolutionMap({ ...map.geometry, outputChannels: mix.rows }, denseWeights(product));
}

/** The map applied to channels that `mix` computes. Those of a plain convolution must be its own input channels. */
export function mixColumns(map: LinearMap, mix: LinearMap): LinearMap {
  const filters = filtersOf(map);
  const product = summedProduct(filters, atPositions(mix, filters.columns / mix.rows));
  if (!isPlainConvolution(map)) return product;
  return new ConvolutionMap({ ...map.geometry, inputChannels: mix.columns }, denseWeights(product));
}

/** The product with each column once. Its weights are sums, whose errors are not small relative to themselves. */
export function summedProduct(outer: LinearMap, inner: LinearMap): LinearMap {
  const [middles, factors] = [new Int32Array(outer.widestRow), new Float64Array(outer.widestRow)];
  const [columns, values] = [new Int32Array(inner.widestRow), new Float64Array(inner.widestRow)];
  const sums = new Float64Array(inner.columns);
  const [touched, lastRow] = [new Int32Array(inner.columns), new Int32Array(inner.columns).fill(-1)];
  const starts = new Int32Array(outer.rows + 1);
  const indices: number[] = [];
  const weights: number[] = [];
  for (let row = 0; row < outer.rows; row++) {
    let count = 0;
    for (let entry = 0, entries = outer.readRow(row, middles, factors, 0); entry < entries; entry++) {
      if (factors[entry] === 0) continue;
      for (let at = 0, end = inner.readRow(middles[entry], columns, values, 0); at < end; at++) {
        if (lastRow[columns[at]] !== row) touched[count++] = columns[at];
        lastRow[columns[at]] = row;
        sums[columns[at]] += factors[entry] * values[at];
      }
    }
    for (const column of touched.subarray(0, count).sort()) {
      if (sums[column] !== 0) weights[indices.push(column) - 1] = sums[column];
      sums[column] = 0;
    }
    starts[row + 1] = indices.length;
  }
  const product = new SparseMap(inner.columns, starts, Int32Array.from(indices), Float64Array.from(weights));
  const isDense =
    [outer, inner].some(({ kind }) => kind === 'dense') && 2 * indices.length > outer.rows * inner.columns;
  return isDense ? new DenseMap(outer.rows, inner.columns, denseWeights(product)) : product;
}

function denseWeights(map: LinearMap): Float64Array {
  const weights = new Float64Array(map.rows * map.columns);
  forEachWeight(map, (row, column, weight) => (weights[row * map.columns + column] += weight));
  return weights;
}
