import { isMax, isProduct, type LayeredNetwork } from '../model/lowering/layers.js';
import { Segment } from './segment.js';
import type { NeuronBounds } from './f64-bounds.js';
import { slopesBelow } from './slopes.js';

/** side × f(z) is at least `slope` × z + `intercept`, but for a few roundings of `size`. */
export interface Line {
  readonly slope: number;
  readonly intercept: number;
  readonly size: number;
  readonly alpha: number;
  /** By how much the line changes for each unit of alpha. */
  readonly slopeChange: number;
  readonly interceptChange: number;
}

/** Three true lines below a segment. Alpha from 0 to 1 moves through them, and a mix of true lines is true. */
class Side {
  private level?: number;
  private lines?: { slopes: readonly number[]; intercepts: number[]; preset: Line };

  constructor(readonly segment: Segment) {}

  get least(): number {
    return (this.level ??= this.segment.intercept(0));
  }

  /** An alpha that is not 0 or more stands for the line that is highest in the middle of the range. */
  line(alpha: number): Line {
    const { segment } = this;
    if (!this.lines) {
      const slopes = slopesBelow(segment);
      const intercepts = slopes.map((slope) => segment.intercept(slope));
      const heights = slopes.map((slope, index) => (slope * (segment.lower + segment.upper)) / 2 + intercepts[index]);
      const highest = Math.max(0, heights.indexOf(Math.max(...heights)));
      this.lines = { slopes, intercepts, preset: this.mix(slopes, intercepts, highest / 2) };
    }
    return alpha >= 0 ? this.mix(this.lines.slopes, this.lines.intercepts, Math.min(alpha, 1)) : this.lines.preset;
  }

  private mix(slopes: readonly number[], intercepts: readonly number[], alpha: number): Line {
    const from = alpha < 0.5 ? 0 : 1;
    const weight = 2 * alpha - from;
    const reach = Math.max(-this.segment.lower, this.segment.upper);
    const [slopeChange, interceptChange] = [slopes, intercepts].map((values) => values[from + 1] - values[from]);
    const sizeOf = (index: number): number => Math.abs(slopes[index]) * reach + Math.abs(intercepts[index]);
    return {
      slope: slopes[from] + weight * slopeChange,
      intercept: intercepts[from] + weight * interceptChange,
      size: 2 * (sizeOf(from) + sizeOf(from + 1)),
      alpha,
      slopeChange: 2 * slopeChange,
      interceptChange: 2 * interceptChange,
    };
  }
}

/** The lines and output ranges of a network's activations. A nonlinearity's are kept until its bounds change. */
export class Relaxations {
  /** By neuron, for the layers that `updateOutputs` was last called on. */
  readonly outputs: NeuronBounds;
  private readonly sides: (readonly [Side, Side] | undefined)[];

  constructor(private readonly network: LayeredNetwork) {
    this.outputs = { lower: new Float64Array(network.neurons), upper: new Float64Array(network.neurons) };
    this.sides = new Array<undefined>(network.hasNonlinearities ? network.neurons : 0).fill(undefined);
  }

  /** Below f and below −f. Bounds that cross hold no point, so any lines will do for them. */
  sidesOf(layer: number, neuron: number, neuronBounds: NeuronBounds): readonly [Side, Side] {
    const lower = neuronBounds.lower[neuron];
    const upper = Math.max(lower, neuronBounds.upper[neuron]);
    const known = this.sides[neuron];
    if (known?.[0].segment.lower === lower && known[0].segment.upper === upper) return known;
    const { name, factors } = this.network.layers[layer].nonlinearity!;
    if (name === 'product' || name === 'max' || name === 'leakyRelu' || name === 'paramRamp')
      throw new RangeError(`${name} is no segment`);
    const factor = factors?.[neuron - this.network.starts[layer]] ?? 0;
    const side = (sign: number): Side => new Side(new Segment(name, factor, sign, lower, upper));
    return (this.sides[neuron] = [side(1), side(-1)]);
  }

  /** A product's range may be off by one rounding. One that cannot be found is infinite or NaN. */
  updateOutputs(layer: number, neuronBounds: NeuronBounds): void {
    const { starts, layers } = this.network;
    const { size, units, nonlinearity } = layers[layer];
    const { lower, upper } = neuronBounds;
    const { outputs } = this;
    for (let row = 0, neuron = starts[layer]; row < size; row++, neuron++) {
      if (row >= units || !nonlinearity) {
        const floor = row < units ? 0 : -Infinity;
        outputs.lower[neuron] = Math.max(lower[neuron], floor);
        outputs.upper[neuron] = Math.max(upper[neuron], floor);
      } else if (isMax(layers[layer])) {
        outputs.lower[neuron] = Math.max(lower[neuron], lower[neuron + units]);
        outputs.upper[neuron] = Math.max(upper[neuron], upper[neuron + units]);
      } else if (isProduct(layers[layer])) {
        const [a, b, c, d] = [lower[neuron], upper[neuron], lower[neuron + units], upper[neuron + units]];
        const underflow = (a === 0 && b === 0) || (c === 0 && d === 0) ? 0 : 2 ** -400;
        outputs.lower[neuron] = Math.min(a * c, a * d, b * c, b * d) - underflow;
        outputs.upper[neuron] = Math.max(a * c, a * d, b * c, b * d) + underflow;
      } else {
        const [below, above] = this.sidesOf(layer, neuron, neuronBounds);
        outputs.lower[neuron] = below.least;
        outputs.upper[neuron] = -above.least;
      }
    }
  }
}

/** The point at which a product's plane is tangent: alpha moves it along the diagonal that `lambda` needs. */
export function tangentPoint(
  { lower, upper }: NeuronBounds,
  x: number,
  y: number,
  lambda: number,
  given: number,
): { x: number; y: number; alpha: number } {
  const alpha = given >= 0 ? Math.min(given, 1) : 0.5;
  const along = (neuron: number, share: number): number => lower[neuron] + share * (upper[neuron] - lower[neuron]);
  return { x: along(x, alpha), y: along(y, lambda < 0 ? 1 - alpha : alpha), alpha };
}

interface Plane {
  readonly x: number;
  readonly y: number;
  readonly intercept: number;
}

/** The two planes for max(x, y) between which alpha chooses, as in shaders/common/max-plane.wgsl. They only propose. */
export function maxPlanes(
  { lower, upper }: NeuronBounds,
  x: number,
  y: number,
  lambda: number,
  given: number,
): { first: Plane; second: Plane; alpha: number } {
  const secant = (z: number, other: number): number =>
    Math.min((Math.max(upper[z], other) - Math.max(lower[z], other)) / Math.max(upper[z] - lower[z], 2 ** -90), 1);
  const above = (corner: Float64Array): Plane => {
    const [onX, onY] = [secant(x, corner[y]), secant(y, corner[x])];
    return { x: onX, y: onY, intercept: Math.max(upper[x], lower[y]) - onX * upper[x] - onY * lower[y] };
  };
  const below = (isX: boolean): Plane => ({ x: Number(isX), y: Number(!isX), intercept: 0 });
  const prefersY = lower[y] - lower[x] > 2 ** -10 * (upper[x] - upper[y]);
  const alpha = given >= 0 ? Math.min(given, 1) : Number(lambda < 0 || prefersY);
  if (lambda < 0) return { first: above(lower), second: above(upper), alpha };
  return { first: below(lower[y] <= upper[x]), second: below(lower[x] >= upper[y]), alpha };
}

/**
 * For any coefficients on the operands, lambda × max(x, y) less their terms is linear on either side of x = y. So it is
 * least at a corner of their box, or where that line meets a side.
 */
export function leastOfMax(
  { lower, upper }: NeuronBounds,
  x: number,
  y: number,
  lambda: number,
  onX: number,
  onY: number,
): number {
  const along = (fixed: number, onFixed: number, free: number, onFree: number): number => {
    const at = (z: number): number => lambda * Math.max(fixed, z) - onFixed * fixed - onFree * z;
    return Math.min(at(lower[free]), at(upper[free]), at(Math.max(Math.min(fixed, upper[free]), lower[free])));
  };
  return Math.min(
    along(lower[x], onX, y, onY),
    along(upper[x], onX, y, onY),
    along(lower[y], onY, x, onX),
    along(upper[y], onY, x, onX),
  );
}
