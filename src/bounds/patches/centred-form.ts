import { CAP } from '../../device/layout/buffers.js';
import { Overflow, roundUp } from '../../device/layout/rounding.js';
import type { LayeredNetwork } from '../../model/lowering/layers.js';
import type { BoundedNetwork } from '../specialise.js';
import { RowSums } from './row-sums.js';

/** Far more than the weights' own error and f64's roundings, so that the checker's errors are smaller than these. */
export const RELATIVE_ERROR = 2 ** -31;
const UNDERFLOW = 2 ** -500;
/** What one f32 rounding can cost, relatively. */
const ROUNDOFF = 2 ** -23;

const RELAXATION_WORDS = 5;
export const NO_COLUMN = -1;

/** By neuron: where a pass reports its coefficient, and the slope that it then goes on with. Its gap is not paid. */
export interface Columns {
  readonly of: Int32Array;
  readonly slopes: Float32Array;
}

/** An f32 that is at least a radius, whatever f64 has lost in computing that. */
const above = (radius: number): number => roundUp(radius * (1 + RELATIVE_ERROR));

/** A device may flush a smaller slope to 0. */
export const storedSlope = (slope: number): number => (slope > 2 ** -60 ? Math.min(slope, 1) : 0);

/**
 * A ReLU network on a box as deviations from a centre that is computed once, in f64. By neuron, with W its weights:
 *
 *   z − centre = W (a − outputCentre)   to within `error`,   and |z − centre| ≤ `radius`
 *   a − outputCentre = slope (z − centre)   to within `gap`,   and |a − outputCentre| ≤ `outputRadius`
 */
export class CentredForm {
  readonly network: LayeredNetwork;
  readonly centre: Float64Array;
  readonly outputCentre: Float64Array;
  readonly slope: Float32Array;
  // The rest are rounded up.
  readonly radius: Float32Array;
  readonly error: Float32Array;
  /** |W| outputRadius. */
  readonly spread: Float32Array;
  readonly gap: Float32Array;
  readonly outputRadius: Float32Array;

  /** The bounds in `bounded` are replaced as the layers are finished. */
  constructor(readonly bounded: BoundedNetwork) {
    const { network, lower, upper } = bounded;
    this.network = network;
    [this.centre, this.outputCentre] = [0, 1].map(() => new Float64Array(network.neurons));
    [this.slope, this.radius, this.error, this.spread, this.gap, this.outputRadius] = Array.from(
      { length: 6 },
      () => new Float32Array(network.neurons),
    );
    for (let input = 0; input < network.inputs; input++) {
      const centre = lower[input] / 2 + upper[input] / 2;
      this.outputCentre[input] = centre;
      this.outputRadius[input] = above(Math.max(upper[input] - centre, centre - lower[input]));
    }
  }

  /** A layer's centres, and its radii by interval arithmetic. */
  enclose(layer: number): void {
    const { network, outputCentre, outputRadius } = this;
    const { size, terms, bias, biasError } = network.layers[layer];
    const sums = new RowSums(size);
    for (const { source, map } of terms)
      sums.add(map, outputCentre.subarray(network.starts[source]), outputRadius.subarray(network.starts[source]));
    const relative = RELATIVE_ERROR + 2 * terms.reduce((sum, { map }) => sum + map.widestRow, 0) * Number.EPSILON;
    for (let row = 0, neuron = network.starts[layer]; row < size; row++, neuron++) {
      const magnitude = Math.abs(bias[row]) + sums.magnitudes[row] + sums.spreads[row];
      this.centre[neuron] = bias[row] + sums.centres[row];
      this.spread[neuron] = above(sums.spreads[row] * (1 + relative));
      this.error[neuron] = above(
        (biasError[row] + magnitude * relative) * (1 + relative) + sums.isFed[row] * UNDERFLOW,
      );
      this.radius[neuron] = above(this.spread[neuron] + this.error[neuron]);
    }
  }

  /** Takes in what a pass found, and tells whether it was an improvement. `gatherError` is for the target's layer. */
  narrow(neuron: number, radius: number, gatherError: number): boolean {
    const found = above(this.withOwnErrors(neuron, radius, gatherError));
    if (!(found < this.radius[neuron])) return false;
    this.radius[neuron] = found;
    return true;
  }

  withOwnErrors(neuron: number, radius: number, gatherError: number): number {
    return (radius + this.error[neuron] + gatherError * this.spread[neuron]) * (1 + RELATIVE_ERROR);
  }

  /** Once a layer's radii are final: its bounds and its lines. Returns the rows that vary. */
  finish(layer: number): Int32Array {
    const { network, centre, radius, slope, gap, outputCentre, outputRadius } = this;
    const { lower, upper } = this.bounded;
    const { size, nonlinearity } = network.layers[layer];
    // A nonlinearity ends the zonotope, which only bounds its arguments.
    const units = nonlinearity ? 0 : network.layers[layer].units;
    const live = new Int32Array(size);
    const reachOf = (neuron: number): number => radius[neuron] + Math.abs(centre[neuron]) * 2 ** -50;
    // No bound is written unless all are, since a proof claims whole layers.
    for (let neuron = network.starts[layer]; layer > 0 && neuron < network.starts[layer] + size; neuron++) {
      if (!(Math.abs(centre[neuron]) + this.spread[neuron] * ROUNDOFF + reachOf(neuron) < CAP / 2))
        throw new Overflow(layer);
    }
    let count = 0;
    for (let row = 0, neuron = network.starts[layer]; row < size; row++, neuron++) {
      if (layer > 0) {
        const reach = reachOf(neuron);
        lower[neuron] = 0 - roundUp(reach - centre[neuron]);
        upper[neuron] = roundUp(centre[neuron] + reach);
        if (row < units && upper[neuron] <= 0) continue;
        const [low, high] = [lower[neuron], upper[neuron]];
        slope[neuron] = row < units && low < 0 ? storedSlope(high / (high - low)) : 1;
        // relu(z) − slope z lies between 0 and its larger value at the two ends.
        const height = row < units && low < 0 ? Math.max(-slope[neuron] * low, (1 - slope[neuron]) * high) : 0;
        outputCentre[neuron] = slope[neuron] * centre[neuron] + height / 2;
        gap[neuron] = height > 0 ? above(height / 2 + (high - low) * RELATIVE_ERROR) : 0;
        outputRadius[neuron] = above(slope[neuron] * radius[neuron] + gap[neuron]);
      }
      if (outputRadius[neuron] > 0) live[count++] = row;
    }
    return live.subarray(0, count);
  }

  /** The ReLUs that have a gap, among the finished layers. */
  unstable(): Int32Array {
    const neurons: number[] = [];
    this.gap.forEach((gap, neuron) => gap > 0 && neurons.push(neuron));
    return Int32Array.from(neurons);
  }

  /** For any slope, on a ReLU's present bounds: a − outputCentre = slope (z − centre) + offset, to within `gap`. */
  lineWith(neuron: number, slope: number): { offset: number; gap: number } {
    const [low, high, centre] = [this.bounded.lower[neuron], this.bounded.upper[neuron], this.centre[neuron]];
    const values = [low, high, ...(low < 0 && high > 0 ? [0] : [])].map((z) => Math.max(z, 0) - slope * z);
    const [least, most] = [Math.min(...values), Math.max(...values)];
    const size =
      (1 + Math.abs(slope)) * (Math.abs(low) + Math.abs(high) + Math.abs(centre)) + Math.abs(this.outputCentre[neuron]);
    return {
      offset: slope * centre + (least + most) / 2 - this.outputCentre[neuron],
      gap: (most - least) / 2 + size * RELATIVE_ERROR,
    };
  }

  /** `Relaxation` of shaders/patch/relax.wgsl for some rows of a finished layer. */
  relaxations(layer: number, rows: Int32Array, columns?: Columns): Float32Array {
    const floats = new Float32Array(RELAXATION_WORDS * Math.max(rows.length, 1));
    const words = new Int32Array(floats.buffer);
    rows.forEach((row, index) => {
      const [neuron, at] = [this.network.starts[layer] + row, RELAXATION_WORDS * index];
      const column = columns?.of[neuron] ?? NO_COLUMN;
      const [slope, gap] = column === NO_COLUMN ? [this.slope[neuron], this.gap[neuron]] : [columns!.slopes[neuron], 0];
      // slope × lambda is rounded, unless the slope is 1. The pass allows for that making |nu| larger.
      const rounding = slope < 1 ? 2 * ROUNDOFF * slope * this.radius[neuron] : 0;
      floats[at] = slope;
      floats[at + 1] = roundUp(gap + slope * this.error[neuron] + rounding);
      floats[at + 2] = roundUp(slope * this.spread[neuron]);
      floats[at + 3] = column === NO_COLUMN ? this.outputRadius[neuron] : 0;
      words[at + 4] = column;
    });
    return floats;
  }
}
