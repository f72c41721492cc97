import { grown } from '../graph/affine-form.js';
import { LayeredNetwork, type Layer } from '../graph/layers.js';
import { indexRange, SparseMap, type LinearMap } from '../graph/linear-map.js';

/** A network on one box, with what is known of its neurons there. */
export interface BoundedNetwork {
  readonly network: LayeredNetwork;
  /** Bounds on the pre-activations; those of the inputs are the box. */
  readonly lower: Float32Array;
  readonly upper: Float32Array;
  /** Each neuron's number in the network as first lowered. */
  readonly origin: Int32Array;
}

export function isUnstable({ lower, upper }: BoundedNetwork, neuron: number): boolean {
  return lower[neuron] < 0 && upper[neuron] > 0;
}

export function countUnstable(bounded: BoundedNetwork): number {
  return bounded.network.reluNeurons().filter((neuron) => isUnstable(bounded, neuron)).length;
}

/** The same function on the box, with dead ReLUs dropped and only the unstable ones left as ReLUs. */
export function specialise(bounded: BoundedNetwork): BoundedNetwork {
  const { network, lower, upper, origin } = bounded;
  const kept: number[][] = [];
  const renumbered: Int32Array[] = [];
  const layers = network.layers.map((layer, index): Layer => {
    const start = network.starts[index];
    const unstable: number[] = [];
    const linear: number[] = [];
    for (let row = 0; row < layer.size; row++) {
      if (row < layer.relus && isUnstable(bounded, start + row)) unstable.push(row);
      else if (row >= layer.relus || upper[start + row] > 0) linear.push(row);
    }
    const rows = unstable.concat(linear);
    const numbers = new Int32Array(layer.size).fill(-1);
    rows.forEach((row, number) => (numbers[row] = number));
    kept.push(rows);
    renumbered.push(numbers);
    return {
      size: rows.length,
      relus: unstable.length,
      terms: layer.terms.map(({ source, map }) => ({
        source,
        map: submatrix(map, rows, renumbered[source], kept[source].length),
      })),
      bias: Float64Array.from(rows, (row) => layer.bias[row]),
      biasError: Float64Array.from(rows, (row) => layer.biasError[row]),
    };
  });
  const neurons = Int32Array.from(kept.flatMap((rows, layer) => rows.map((row) => network.starts[layer] + row)));
  return {
    network: new LayeredNetwork(layers),
    lower: new Float32Array(neurons.length).map((_, index) => lower[neurons[index]]),
    upper: new Float32Array(neurons.length).map((_, index) => upper[neurons[index]]),
    origin: neurons.map((neuron) => origin[neuron]),
  };
}

/** A network of which nothing is known yet but its box. */
export function unbounded(
  network: LayeredNetwork,
  box: { lower: Float32Array; upper: Float32Array },
  limit: number,
): BoundedNetwork {
  const [lower, upper] = [-limit, limit].map((value) => new Float32Array(network.neurons).fill(value));
  lower.set(box.lower);
  upper.set(box.upper);
  return { network, lower, upper, origin: indexRange(network.neurons) };
}

function submatrix(map: LinearMap, rows: readonly number[], columnNumbers: Int32Array, columnCount: number): SparseMap {
  const starts = new Int32Array(rows.length + 1);
  const expected = Math.ceil(map.entries * (rows.length / map.rows) * (columnCount / map.columns)) || 0;
  let indices = new Int32Array(expected + map.widestRow);
  let weights = new Float64Array(indices.length);
  let count = 0;
  for (let index = 0; index < rows.length; index++) {
    if (count + map.widestRow > indices.length) {
      indices = grown(indices, new Int32Array(Math.ceil(1.5 * count) + map.widestRow));
      weights = grown(weights, new Float64Array(indices.length));
    }
    const end = map.readRow(rows[index], indices, weights, count);
    for (let entry = count; entry < end; entry++) {
      const column = columnNumbers[indices[entry]];
      if (column < 0) continue;
      indices[count] = column;
      weights[count++] = weights[entry];
    }
    starts[index + 1] = count;
  }
  return new SparseMap(columnCount, starts, indices, weights);
}
