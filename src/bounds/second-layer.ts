import type { DeviceBuffer, Dispatch } from '../../runtime/device.js';
import { CAP, QUADS } from '../device/layout/buffers.js';
import { deviceNumber, errorFactor, roundUp } from '../device/layout/rounding.js';
import { isBinary, WEIGHT_RELATIVE_ERROR, type LayeredNetwork } from '../model/lowering/layers.js';
import type { Lanes } from './lanes.js';

/** With more inputs, or more steps in each loop of the kernel, backward passes take its place. */
const MOST_INPUTS = 16;
const MOST_STEPS = 8000;
/** Its matrix is dense, and may have this many times the layer's own weights. */
const MOST_GROWTH = 4;

const matrices = new WeakMap<LayeredNetwork, Float32Array | undefined>();

/**
 * CROWN in one dispatch for a layer of nonlinearities that follows few inputs and one layer of ReLUs, on lanes with
 * boxes of their own. Nothing for any other layer.
 */
export function recordSecondLayer(
  lanes: Lanes,
  layer: number,
  tracking: { influences: DeviceBuffer; tracked_inputs: number },
): Dispatch | undefined {
  const { network, workspace, intermediate } = lanes;
  if (layer !== 2 || intermediate.shared || !suits(network)) return undefined;
  if (!matrices.has(network)) matrices.set(network, matrixOf(network));
  const matrix = matrices.get(network);
  if (!matrix) return undefined;
  const relus = network.layers[1].units;
  return lanes.record('bound/second-layer', network.layers[2].units * QUADS, {
    ...tracking,
    ...lanes.placeOf(2),
    matrix: workspace.buffer(matrix),
    relus,
    rounding_error: errorFactor(3 * relus + network.inputs + 24),
  });
}

function suits({ inputs, layers: [, first, second] }: LayeredNetwork): boolean {
  const weights = second.terms.reduce((sum, { map }) => sum + map.entries, 0);
  const fits = inputs <= MOST_INPUTS && (first.units + 2) * (inputs + 1) <= MOST_STEPS;
  const pays = second.size * (inputs + first.units) <= MOST_GROWTH * weights;
  return fits && pays && !first.nonlinearity && second.nonlinearity !== undefined && !isBinary(second);
}

/** A row as a sum of others, and for each entry the sum of its parts' magnitudes. */
interface Row {
  /** The inputs, the ReLUs' outputs, and the bias. */
  readonly values: Float64Array;
  readonly sizes: Float64Array;
  biasError: number;
}

/** Nothing if a number is beyond the cap. */
function matrixOf(network: LayeredNetwork): Float32Array | undefined {
  const { inputs, layers } = network;
  const kept = inputs + layers[1].units;
  const rowsOf = (layer: number, below: readonly Row[]): Row[] => {
    const reader = network.rows(layer);
    return Array.from(layers[layer].bias, (bias, index) => {
      const [values, sizes] = [new Float64Array(kept + 1), new Float64Array(kept + 1)];
      [values[kept], sizes[kept]] = [bias, Math.abs(bias)];
      let biasError = layers[layer].biasError[index];
      for (let entry = reader.read(index) - 1; entry >= 0; entry--) {
        const [column, weight] = [reader.columns[entry], reader.weights[entry]];
        const add = (at: number, value: number, size: number): void => {
          values[at] += weight * value;
          sizes[at] += Math.abs(weight) * size;
        };
        if (column < kept) {
          add(column, 1, 1);
          continue;
        }
        const linear = below[column - inputs];
        for (let input = 0; input < inputs; input++) add(input, linear.values[input], linear.sizes[input]);
        add(kept, linear.values[kept], linear.sizes[kept]);
        biasError += Math.abs(weight) * linear.biasError;
      }
      return { values, sizes, biasError };
    });
  };
  const first = rowsOf(1, []);
  const second = rowsOf(2, first);
  // The kernel takes these weights to be right relative to themselves, which a sum that cancels is not.
  const cancels = ({ values, sizes }: Row, from: number, to: number): boolean =>
    sizes.subarray(from, to).some((size, at) => size > 2 * Math.abs(values[from + at]));
  const relus = first.slice(0, layers[1].units);
  if (relus.some((row) => cancels(row, 0, inputs)) || second.some((row) => cancels(row, inputs, kept)))
    return undefined;

  const summed = network.rows(1).columns.length + network.rows(2).columns.length;
  const relative = 3 * WEIGHT_RELATIVE_ERROR + 2 * (summed + 4) * Number.EPSILON;
  // The last term covers products that underflow.
  const errorOf = (known: number, size: number): number =>
    roundUp((known + relative * size) * (1 + 2 ** -20) + 2 ** -500);
  const head = ({ values, sizes, biasError }: Row): number[] => [values[kept], errorOf(biasError, sizes[kept])];
  const numbers = [
    ...relus.map((row) => [...head(row), ...row.values.subarray(0, inputs)]),
    ...second.map((row) => [
      ...head(row),
      errorOf(0, Math.max(0, ...row.sizes.subarray(0, inputs))),
      ...row.values.subarray(0, kept),
    ]),
  ].flat();
  return numbers.every((number) => Math.abs(number) < CAP) ? Float32Array.from(numbers, deviceNumber) : undefined;
}
