import { WEIGHT_RELATIVE_ERROR, type LayeredNetwork, type RowReader } from '../model/lowering/layers.js';
import { addToFour } from './blocks.js';
import type { NeuronBounds } from './f64-bounds.js';
import type { ZonotopeStep } from './steps.js';

/** Neurons that are bounded together, so that each row of weights is read once for all. */
export const LANES = 64;
const MOST_ROWS = 128;
/** With no output beyond this, all that underflows in a bound is less than UNDERFLOW. */
const LARGEST = 2 ** 200;
const UNDERFLOW = 2 ** -500;

/**
 * Back-substitution in f64 with parallel lines, for layers of ReLUs and linear neurons. Each output is
 * slope × z + middle, to within `gap`, so one pass bounds a neuron on both sides.
 */
export class F64Zonotope {
  /** By layer: readers that each have some of its terms. */
  private readonly readers: RowReader[][];
  /** [neuron][lane]. All 0 between passes. */
  private readonly lambdas: Float64Array;
  private readonly isReached: Uint8Array;
  private readonly slopes: Float64Array;
  private readonly middles: Float64Array;
  private readonly gaps: Float64Array;
  /** The largest magnitude of each output. */
  private readonly sizes: Float64Array;
  /** The weights' own error, and that of any sum here. */
  private readonly relative: number;
  /** |bias| + Σ |w| × size, for the neurons in hand. */
  private readonly grossSums: Float64Array;
  /** For `multiply`: the live entries of a row, their columns, and the operands of `addProduct`. */
  private readonly entries: Int32Array;
  private readonly columns: Int32Array;
  private packed = new Float64Array(0);
  private readonly nu = new Float64Array(4 * MOST_ROWS);
  /** By lane: the sums over the layer in hand. */
  private readonly centres = new Float64Array(LANES);
  private readonly radii = new Float64Array(LANES);

  constructor(private readonly network: LayeredNetwork) {
    const { layers, neurons } = network;
    const rows = layers.map((_, layer) => network.rows(layer));
    const widest = rows.reduce((most, { columns }) => Math.max(most, columns.length), 0);
    this.readers = rows.map((reader) => reader.parts());
    [this.entries, this.columns] = [new Int32Array(widest), new Int32Array(widest)];
    this.lambdas = new Float64Array(LANES * neurons);
    this.isReached = new Uint8Array(neurons);
    [this.slopes, this.middles, this.gaps, this.sizes, this.grossSums] = Array.from(
      { length: 5 },
      () => new Float64Array(neurons),
    );
    const lengths = layers.map(
      ({ size }, layer) => 2 * size + rows[layer].columns.length + network.columns(layer).columns.length,
    );
    const longest = lengths.reduce((a, b) => Math.max(a, b));
    this.relative = 2 * WEIGHT_RELATIVE_ERROR + (longest + layers.length + 16) * Number.EPSILON;
  }

  /** Narrows the bounds of some neurons of a layer. Any layer's outputs may be boxed, and the inputs always are. */
  narrow({ layer: top, floor, boxesRelus, neurons }: Omit<ZonotopeStep, 'kind'>, bounds: NeuronBounds): void {
    for (let layer = 0; layer < top; layer++) {
      const hasRelus = this.network.layers[layer].units > 0;
      this.relax(layer, layer === 0 || layer <= floor || (boxesRelus !== 0 && hasRelus), bounds);
    }
    for (let first = 0; first < neurons.length; first += LANES)
      this.pass(top, neurons.subarray(first, first + LANES), bounds);
  }

  private relax(layer: number, isBoxed: boolean, { lower, upper }: NeuronBounds): void {
    const { size, units } = this.network.layers[layer];
    for (let row = 0, neuron = this.network.starts[layer]; row < size; row++, neuron++) {
      const [low, high] = [lower[neuron], upper[neuron]];
      const [least, most] = row < units ? [Math.max(low, 0), Math.max(high, 0)] : [low, high];
      const isUnstable = row < units && low < 0 && high > 0;
      const slope = isBoxed || (row < units && high <= 0) ? 0 : isUnstable ? high / (high - low) : 1;
      // The range of output − slope × z.
      const height = isUnstable ? Math.max(-slope * low, (1 - slope) * high) : 0;
      const [from, to] = slope === 0 ? [least, most] : [0, height];
      const [outputSize, ownSize] = [
        Math.max(Math.abs(least), Math.abs(most)),
        Math.max(Math.abs(low), Math.abs(high)),
      ];
      const magnitude = slope === 0 ? outputSize : ownSize;
      this.slopes[neuron] = slope;
      this.middles[neuron] = from / 2 + to / 2;
      // The second term pays for rounding the line, slope × lambda, and this neuron's terms of the sums.
      this.gaps[neuron] =
        magnitude < LARGEST ? to / 2 - from / 2 + 2 * this.relative * magnitude + UNDERFLOW : Infinity;
      this.sizes[neuron] = outputSize < LARGEST ? outputSize : Infinity;
    }
  }

  private pass(top: number, targets: Int32Array, { lower, upper }: NeuronBounds): void {
    const { network, lambdas, isReached, slopes, middles, gaps, centres, radii } = this;
    const [centre, radius] = [new Float64Array(LANES), new Float64Array(LANES)];
    targets.forEach((neuron, lane) => (lambdas[LANES * neuron + lane] = 1));
    this.substitute(top, [...new Set(targets)]);
    for (let layer = top - 1; layer >= -1; layer--) {
      for (let lane = 0; lane < LANES; lane++) {
        centre[lane] += centres[lane];
        radius[lane] += radii[lane];
        centres[lane] = radii[lane] = 0;
      }
      const sloped: number[] = [];
      for (let neuron = network.starts[layer]; neuron < network.starts[layer + 1]; neuron++) {
        if (!isReached[neuron]) continue;
        isReached[neuron] = 0;
        const slope = slopes[neuron];
        for (let lane = 0, at = LANES * neuron; lane < LANES; lane++, at++) {
          centres[lane] += lambdas[at] * middles[neuron];
          radii[lane] += Math.abs(lambdas[at]) * gaps[neuron];
          lambdas[at] = slope === 0 ? 0 : lambdas[at] * slope;
        }
        if (slope !== 0) sloped.push(neuron);
      }
      if (sloped.length > 0) this.substitute(layer, sloped);
    }
    targets.forEach((neuron, lane) => {
      const reach = (radius[lane] + this.relative * Math.abs(centre[lane])) * (1 + 2 * this.relative) + UNDERFLOW;
      if (!(Math.abs(centre[lane]) + reach < LARGEST)) return;
      lower[neuron] = Math.max(lower[neuron], centre[lane] - reach);
      upper[neuron] = Math.min(upper[neuron], centre[lane] + reach);
    });
  }

  /** Replaces each neuron's coefficient, which is on its pre-activation, with coefficients on what the neuron reads. */
  private substitute(layer: number, neurons: readonly number[]): void {
    const { lambdas, grossSums, centres, radii } = this;
    const { bias, biasError } = this.network.layers[layer];
    const start = this.network.starts[layer];
    for (const neuron of neurons) grossSums[neuron] = Math.abs(bias[neuron - start]);
    for (const reader of this.readers[layer])
      for (const alike of withSameColumns(reader, start, neurons)) this.multiply(reader, start, alike);
    for (const neuron of neurons) {
      const error = biasError[neuron - start] + 2 * this.relative * grossSums[neuron] + UNDERFLOW;
      for (let lane = 0, at = LANES * neuron; lane < LANES; lane++, at++) {
        centres[lane] += lambdas[at] * bias[neuron - start];
        radii[lane] += Math.abs(lambdas[at]) * error;
        lambdas[at] = 0;
      }
    }
  }

  /** Adds Wᵀν for neurons that read the same columns. Columns whose output is always 0 are left out. */
  private multiply(reader: RowReader, start: number, neurons: readonly number[]): void {
    const { lambdas, sizes, grossSums, entries, columns, nu } = this;
    const count = neurons.length;
    let live = 0;
    for (let entry = 0, end = reader.read(neurons[0] - start); entry < end; entry++) {
      if (sizes[reader.columns[entry]] === 0) continue;
      entries[live] = entry;
      columns[live] = reader.columns[entry];
      this.isReached[columns[live++]] = 1;
    }
    if (this.packed.length < (live + 1) * count) this.packed = new Float64Array((live + 1) * count);
    const { packed } = this;
    for (let row = 0; row < count; row++) {
      if (row > 0) reader.read(neurons[row] - start);
      let sum = 0;
      for (let at = 0; at < live; at++) {
        const weight = reader.weights[entries[at]];
        packed[at * count + row] = weight;
        sum += Math.abs(weight) * sizes[columns[at]];
      }
      grossSums[neurons[row]] += sum;
    }
    for (let first = 0; first < LANES; first += 4) {
      let isUsed = false;
      for (let at = 0; at < 4 * count; at++) {
        nu[at] = lambdas[LANES * neurons[at >> 2] + first + (at & 3)];
        if (nu[at] !== 0) isUsed = true;
      }
      if (isUsed) addProduct(lambdas, first, columns, live, packed, nu, count);
    }
  }
}

/** Groups of at most MOST_ROWS neurons. A convolution's channels at one position make one. */
function withSameColumns(reader: RowReader, start: number, neurons: readonly number[]): number[][] {
  const groups: number[][] = [];
  const byKey = new Map<number | string, number[]>();
  for (const neuron of neurons) {
    const key = reader.columnsKey(neuron - start);
    const group = key === undefined ? undefined : byKey.get(key);
    if (group && group.length < MOST_ROWS) group.push(neuron);
    else groups.push([neuron]);
    if (key !== undefined && groups.at(-1)![0] === neuron) byKey.set(key, groups.at(-1)!);
  }
  return groups;
}

/**
 * For four lanes from `first`: adds `packed` ([column][row]) times `nu` ([row][lane]) to the columns' coefficients.
 * Two columns at a time, so that the sums stay in registers. `packed` has room for one more than `live`.
 */
function addProduct(
  lambdas: Float64Array,
  first: number,
  columns: Int32Array,
  live: number,
  packed: Float64Array,
  nu: Float64Array,
  count: number,
): void {
  for (let column = 0; column < live; column += 2) {
    // prettier-ignore
    let a0 = 0, a1 = 0, a2 = 0, a3 = 0, b0 = 0, b1 = 0, b2 = 0, b3 = 0;
    for (let lane = 0, at = column * count, end = at + count; at < end; at++, lane += 4) {
      // prettier-ignore
      const a = packed[at], b = packed[at + count], n0 = nu[lane], n1 = nu[lane + 1], n2 = nu[lane + 2], n3 = nu[lane + 3];
      a0 += a * n0;
      a1 += a * n1;
      a2 += a * n2;
      a3 += a * n3;
      b0 += b * n0;
      b1 += b * n1;
      b2 += b * n2;
      b3 += b * n3;
    }
    addToFour(lambdas, LANES * columns[column] + first, a0, a1, a2, a3);
    if (column + 1 < live) addToFour(lambdas, LANES * columns[column + 1] + first, b0, b1, b2, b3);
  }
}
