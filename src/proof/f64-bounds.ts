import { isMax, isProduct, WEIGHT_RELATIVE_ERROR, type LayeredNetwork } from '../model/lowering/layers.js';
import { Blocks, UNDERFLOW, type Combination, type Intervals } from './blocks.js';
import { leastOfMax, maxPlanes, Relaxations, tangentPoint } from './relaxations.js';

/** Bounds on every neuron's pre-activation; those of the inputs are the box. */
export interface NeuronBounds {
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  /**
   * Bounds on |bias| + Σ |weight × output| over what each neuron reads, to which its rounding errors are relative.
   * Like the others they hold on every part of the subdomain. Absent or infinite ones are found anew in each pass.
   */
  readonly gross?: Float64Array;
  /**
   * Upper bounds that hold here, by which dead ReLUs are left out. They are read once for as long as calls give the
   * same array, so it must never be refilled for another subdomain. Without them, `upper` is read in each pass.
   */
  readonly lasting?: Float64Array;
}

/** Any values give a valid bound; good ones give a tight one. */
export interface Duals {
  /**
   * By neuron: the slope of an unstable ReLU's lower line, or a nonlinearity's alpha; negative for the adaptive choice.
   */
  readonly slopes: Float64Array;
  /** By neuron: subtracted from the coefficient of a unit that was split. */
  readonly multipliers: Float64Array;
  /** By neuron: a ReLU's coefficient outright, a nonlinearity's alpha, or NaN where it follows from the above. */
  readonly coefficients?: Float64Array;
}

/** The sum of `coefficients[i]` times the pre-activation of neuron `neurons[i]`, all in one layer after the input. */
export interface Objective {
  readonly neurons: ArrayLike<number>;
  readonly coefficients: ArrayLike<number>;
}

/** The objective is at least `constant + coefficients · x − error`, in real arithmetic, for x within the bounds. */
export interface LinearBound {
  readonly constant: number;
  readonly coefficients: Float64Array;
  /** It also covers evaluating the rest in f64. */
  readonly error: number;
  /** Σ nu × bias. The objective is within `error` of this plus Σ (lambda × output − nu × z) over the earlier layers. */
  readonly offset: number;
}

/** With no magnitude beyond this, all that underflows in a bound is less than UNDERFLOW. */
export const LARGEST = 2 ** 200;

/**
 * A bound's running sums: Σ nu × bias, the units' least terms, the magnitudes that its error is relative to, the
 * biases' own errors, the roundings, and the magnitudes that must stay below LARGEST.
 */
const [OFFSET, LEAST, SIZE, BIAS_ERRORS, ROUNDINGS, FACTORS] = [0, 1, 2, 3, 4, 5];

const intervalsFor = (neurons: number): Intervals => ({
  centres: new Float64Array(neurons),
  radii: new Float64Array(neurons),
  sizes: new Float64Array(neurons),
});

/** Bounds in f64 with rigorous error terms. */
export class F64Bounds {
  /** By neuron: the coefficient on its output in the last `linearBound`. That of a dead ReLU means nothing. */
  readonly lambdas: Float64Array;
  readonly relaxations: Relaxations;
  /** By layer: its terms once they are needed, and the `lasting` bounds that their live columns are from. */
  private readonly blocks: (readonly Blocks[] | undefined)[];
  private readonly liveIn: (Float64Array | undefined)[];
  /** By neuron: the slope that a ReLU takes on both sides while it is unstable, or NaN. */
  private frozen?: Float64Array;
  /** The coefficients on the pre-activations of the layer in hand that are not 0. */
  private readonly nu: Combination;
  private readonly sums = new Float64Array(6);
  /** For `sumRows`: the outputs that a layer reads, and its pre-activations. */
  private readonly outputs: Intervals;
  private readonly rowSums: Intervals;

  /** It takes over from `earlier`, which must not be used again, the blocks of the first layers that both have. */
  constructor(
    readonly network: LayeredNetwork,
    earlier?: F64Bounds,
  ) {
    const { neurons, layers } = network;
    this.lambdas = new Float64Array(neurons);
    this.relaxations = new Relaxations(network);
    const firstNew = layers.findIndex((layer, index) => layer !== earlier?.network.layers[index]);
    this.blocks = layers.map((_, index) => (index < firstNew ? earlier?.blocks[index] : undefined));
    this.liveIn = layers.map(() => undefined);
    this.nu = { rows: new Int32Array(neurons), nus: new Float64Array(neurons), count: 0 };
    [this.outputs, this.rowSums] = [intervalsFor(neurons), intervalsFor(neurons)];
  }

  /** Replaces the frozen slopes. Like any others, they only choose among valid bounds. */
  freeze(neurons: Int32Array, slopes: Float32Array): void {
    this.frozen = neurons.length > 0 ? new Float64Array(this.network.neurons).fill(NaN) : undefined;
    neurons.forEach((neuron, index) => (this.frozen![neuron] = slopes[index]));
  }

  /** The slope that a ReLU with these bounds is frozen at, or NaN. */
  frozenSlope(neuron: number, low: number, high: number): number {
    return this.frozen && low < 0 && high > 0 ? this.frozen[neuron] : NaN;
  }

  /** Narrows a layer's bounds by interval arithmetic. */
  enclose(layer: number, neuronBounds: NeuronBounds): void {
    const { lower, upper, gross } = neuronBounds;
    const { biasError, terms } = this.network.layers[layer];
    const { centres, radii, sizes } = this.sumRows(layer, neuronBounds);
    const relative = relativeError(terms.reduce((sum, { map }) => sum + map.widestRow + 1, 0));
    for (let row = 0, neuron = this.network.starts[layer]; row < biasError.length; row++, neuron++) {
      if (!(sizes[neuron] + biasError[row] < LARGEST)) continue;
      const reach = radii[neuron] + sizes[neuron] * relative + biasError[row] * (1 + 2 ** -30);
      lower[neuron] = Math.max(lower[neuron], centres[neuron] - reach);
      upper[neuron] = Math.min(upper[neuron], centres[neuron] + reach);
      if (gross) gross[neuron] = Math.min(gross[neuron], sizes[neuron]);
    }
  }

  /** The same bounds, with the `gross` that follows from them. */
  withGross({ lower, upper }: NeuronBounds): NeuronBounds {
    for (let layer = 1; layer <= this.network.last; layer++) this.sumRows(layer, { lower, upper });
    return { lower, upper, gross: this.rowSums.sizes.slice() };
  }

  /**
   * The Lagrangian bound. For each neuron, from the last to the first, it picks a coefficient nu for the
   * pre-activation z, passes nu on to the neurons that z reads, and adds the least value of lambda × output − nu × z.
   */
  linearBound(objective: Objective, neuronBounds: NeuronBounds, duals: Duals): LinearBound {
    const { network, lambdas, nu } = this;
    lambdas.fill(0);
    const sums = this.sums.fill(0);
    const top = this.layerOf(objective);
    nu.count = 0;
    for (let index = 0; index < objective.neurons.length; index++) {
      // An objective may name a neuron more than once.
      if (nu.count === network.layers[top].size) this.substitute(top, neuronBounds);
      this.choose(objective.neurons[index] - network.starts[top], objective.coefficients[index]);
    }
    this.substitute(top, neuronBounds);
    for (let layer = top - 1; layer > 0; layer--) {
      if (!network.layers[layer].nonlinearity) this.relaxRelus(layer, neuronBounds, duals);
      else if (isProduct(network.layers[layer])) this.relaxProducts(layer, neuronBounds, duals);
      else if (isMax(network.layers[layer])) this.relaxMaxima(layer, neuronBounds, duals);
      else this.relaxNonlinearities(layer, neuronBounds, duals);
      this.substitute(layer, neuronBounds);
    }
    const { lower, upper } = neuronBounds;
    const coefficients = lambdas.slice(0, network.inputs);
    let size = sums[SIZE] + sums[BIAS_ERRORS];
    for (let input = 0; input < coefficients.length; input++)
      size += Math.abs(coefficients[input]) * (Math.abs(lower[input]) + Math.abs(upper[input]));
    const relative = relativeError(sums[ROUNDINGS] + 2 * network.neurons);
    const error = sums[FACTORS] < LARGEST ? size * relative + sums[BIAS_ERRORS] + UNDERFLOW : Infinity;
    return { constant: sums[OFFSET] + sums[LEAST], coefficients, error, offset: sums[OFFSET] };
  }

  layerOf({ neurons }: Objective): number {
    return neurons.length ? this.network.layerOf(neurons[0]) : this.network.last;
  }

  /** A neuron that is linear and passes its lambda on adds nothing. Other terms are least at an end or the kink. */
  private relaxRelus(
    layer: number,
    { lower, upper }: NeuronBounds,
    { slopes, multipliers, coefficients }: Duals,
  ): void {
    const { network, lambdas, sums } = this;
    const { size: rows, units } = network.layers[layer];
    const start = network.starts[layer];
    // prettier-ignore
    let least = 0, size = 0, factors = 0;
    for (let row = 0, neuron = start; row < units; row++, neuron++) {
      const lambda = lambdas[neuron];
      if (lambda === 0 && multipliers[neuron] === 0 && (coefficients === undefined || !coefficients[neuron])) continue;
      const given = coefficients ? coefficients[neuron] : NaN;
      const low = lower[neuron];
      const high = upper[neuron];
      if (low >= 0 && multipliers[neuron] === 0 && Number.isNaN(given)) {
        this.choose(row, lambda);
        continue;
      }
      const frozen = this.frozenSlope(neuron, low, high);
      const slope = Number.isNaN(frozen) ? slopeOf(low, high, lambda, slopes[neuron]) : frozen;
      const nu = Number.isNaN(given) ? slope * lambda - multipliers[neuron] : given;
      this.choose(row, nu);
      const atEnds = Math.min(lambda * Math.max(low, 0) - nu * low, lambda * Math.max(high, 0) - nu * high);
      const magnitude = Math.max(Math.abs(low), Math.abs(high));
      least += low < 0 && high > 0 ? Math.min(atEnds, 0) : atEnds;
      size += Math.abs(lambda) * Math.max(low, high, 0) + Math.abs(nu) * magnitude;
      factors += magnitude;
    }
    for (let row = units; row < rows; row++) this.choose(row, lambdas[start + row]);
    sums[LEAST] += least;
    sums[SIZE] += size;
    sums[FACTORS] += factors;
  }

  /** With a line below sign(lambda) × f, and nu = |lambda| × its slope − beta. */
  private relaxNonlinearities(layer: number, neuronBounds: NeuronBounds, duals: Duals): void {
    const { network, lambdas, sums } = this;
    for (let row = 0, neuron = network.starts[layer]; row < network.layers[layer].size; row++, neuron++) {
      const beta = duals.multipliers[neuron];
      if (lambdas[neuron] === 0 && beta === 0) continue;
      const sides = this.relaxations.sidesOf(layer, neuron, neuronBounds);
      const { slope, intercept, size } = sides[lambdas[neuron] < 0 ? 1 : 0].line(alphaOf(duals, neuron));
      const weight = Math.abs(lambdas[neuron]);
      const nu = weight * slope - beta;
      const [low, high] = [neuronBounds.lower[neuron], neuronBounds.upper[neuron]];
      const magnitude = Math.max(Math.abs(low), Math.abs(high));
      const output = Math.max(Math.abs(sides[0].least), Math.abs(sides[1].least));
      sums[LEAST] += weight * intercept + Math.min(beta * low, beta * high);
      sums[SIZE] += weight * (output + size) + (Math.abs(nu) + Math.abs(beta)) * magnitude;
      sums[FACTORS] += magnitude + output + weight;
      this.choose(row, nu);
    }
  }

  /** For any coefficients on the operands, lambda × x y less their terms is bilinear, and so least at a corner. */
  private relaxProducts(layer: number, neuronBounds: NeuronBounds, duals: Duals): void {
    const { network, lambdas, sums } = this;
    const { units } = network.layers[layer];
    for (let row = 0, neuron = network.starts[layer]; row < units; row++, neuron++) {
      const lambda = lambdas[neuron];
      if (lambda === 0) continue;
      const point = tangentPoint(neuronBounds, neuron, neuron + units, lambda, alphaOf(duals, neuron));
      const [onX, onY] = [lambda * point.y, lambda * point.x];
      const [a, b, c, d] = [
        neuronBounds.lower[neuron],
        neuronBounds.upper[neuron],
        neuronBounds.lower[neuron + units],
        neuronBounds.upper[neuron + units],
      ];
      const rest = (x: number, y: number): number => lambda * x * y - onX * x - onY * y;
      const [xSize, ySize] = [Math.max(Math.abs(a), Math.abs(b)), Math.max(Math.abs(c), Math.abs(d))];
      sums[LEAST] += Math.min(rest(a, c), rest(a, d), rest(b, c), rest(b, d));
      sums[SIZE] += Math.abs(lambda) * xSize * ySize + Math.abs(onX) * xSize + Math.abs(onY) * ySize;
      sums[FACTORS] += xSize + ySize + xSize * ySize + Math.abs(lambda);
      this.choose(row, onX);
      this.choose(units + row, onY);
    }
  }

  private relaxMaxima(layer: number, neuronBounds: NeuronBounds, duals: Duals): void {
    const { network, lambdas, sums } = this;
    const { units } = network.layers[layer];
    const sizeOf = (at: number): number => Math.max(Math.abs(neuronBounds.lower[at]), Math.abs(neuronBounds.upper[at]));
    for (let row = 0, neuron = network.starts[layer]; row < units; row++, neuron++) {
      const [lambda, other] = [lambdas[neuron], neuron + units];
      if (lambda === 0) continue;
      const { first, second, alpha } = maxPlanes(neuronBounds, neuron, other, lambda, alphaOf(duals, neuron));
      const onX = lambda * (first.x + alpha * (second.x - first.x));
      const onY = lambda * (first.y + alpha * (second.y - first.y));
      const [xSize, ySize] = [sizeOf(neuron), sizeOf(other)];
      sums[LEAST] += leastOfMax(neuronBounds, neuron, other, lambda, onX, onY);
      sums[SIZE] += Math.abs(lambda) * Math.max(xSize, ySize) + Math.abs(onX) * xSize + Math.abs(onY) * ySize;
      sums[FACTORS] += xSize + ySize + Math.abs(lambda);
      this.choose(row, onX);
      this.choose(units + row, onY);
    }
  }

  private choose(row: number, value: number): void {
    if (value === 0) return;
    const { nu } = this;
    nu.rows[nu.count] = row;
    nu.nus[nu.count++] = value;
  }

  /**
   * Replaces each chosen nu × z with what the neuron reads. The error in a lambda is relative to Σ |nu × weight| and
   * multiplies an output, so with the two sums exchanged, all those errors are relative to Σ |nu| × gross.
   */
  private substitute(layer: number, neuronBounds: NeuronBounds): void {
    const { network, lambdas, sums, nu } = this;
    const { rows, nus, count } = nu;
    if (count === 0) return;
    const { bias, biasError } = network.layers[layer];
    const start = network.starts[layer];
    let gross = neuronBounds.gross;
    // prettier-ignore
    let offset = 0, size = 0, biasErrors = 0, factors = 0;
    for (let index = 0; index < count; index++) {
      const row = rows[index];
      if (!gross || (gross[start + row] === Infinity && gross !== this.rowSums.sizes))
        gross = this.sumRows(layer, neuronBounds).sizes;
      offset += nus[index] * bias[row];
      size += Math.abs(nus[index]) * gross[start + row];
      biasErrors += Math.abs(nus[index]) * biasError[row];
      factors += Math.abs(nus[index]);
    }
    sums[OFFSET] += offset;
    sums[SIZE] += size;
    sums[BIAS_ERRORS] += biasErrors;
    sums[FACTORS] += factors;
    sums[ROUNDINGS] += count;
    for (const blocks of this.liveBlocks(layer, neuronBounds)) sums[ROUNDINGS] += blocks.addTransposed(nu, lambdas);
    nu.count = 0;
  }

  /** Intervals for a layer's pre-activations, but for rounding. Their `sizes` are the neurons' `gross`. */
  private sumRows(layer: number, neuronBounds: NeuronBounds): Intervals {
    const { network, relaxations, outputs, rowSums } = this;
    const { starts } = network;
    const { bias, terms } = network.layers[layer];
    for (let row = 0, neuron = starts[layer]; row < bias.length; row++, neuron++) {
      rowSums.centres[neuron] = bias[row];
      rowSums.radii[neuron] = 0;
      rowSums.sizes[neuron] = Math.abs(bias[row]);
    }
    const { lower, upper } = relaxations.outputs;
    for (const { source } of terms) {
      relaxations.updateOutputs(source, neuronBounds);
      for (let neuron = starts[source]; neuron < starts[source + 1]; neuron++) {
        const size = Math.max(Math.abs(lower[neuron]), Math.abs(upper[neuron]));
        outputs.centres[neuron] = (lower[neuron] + upper[neuron]) / 2;
        // The last terms cover an underflow in halving, which a large weight would magnify.
        outputs.radii[neuron] = Math.abs(upper[neuron] - lower[neuron]) / 2 + UNDERFLOW;
        outputs.sizes[neuron] = size === 0 ? 0 : size < LARGEST ? size + UNDERFLOW : Infinity;
      }
    }
    for (const blocks of this.liveBlocks(layer, neuronBounds)) blocks.addIntervals(outputs, rowSums, starts[layer]);
    return rowSums;
  }

  /** A layer's terms, without the ReLUs that are dead within these bounds. */
  liveBlocks(layer: number, { upper, lasting }: NeuronBounds): readonly Blocks[] {
    const blocks = (this.blocks[layer] ??= this.blocksOf(layer));
    if (!lasting || lasting !== this.liveIn[layer]) for (const each of blocks) each.keepLive(lasting ?? upper);
    this.liveIn[layer] = lasting;
    return blocks;
  }

  private blocksOf(layer: number): Blocks[] {
    const { layers, starts } = this.network;
    return layers[layer].terms.map(
      ({ source, map }) => new Blocks(map, starts[source], layers[source].nonlinearity ? 0 : layers[source].units),
    );
  }
}

/** The Planet dual keeps a nonlinearity's alpha where it keeps a ReLU's coefficient. */
export function alphaOf({ slopes, coefficients }: Duals, neuron: number): number {
  return coefficients && !Number.isNaN(coefficients[neuron]) ? coefficients[neuron] : slopes[neuron];
}

/** The least value of a linear bound on a box within the bounds it was derived for. NaN proves nothing. */
export function minimumOf({ constant, coefficients, error }: LinearBound, { lower, upper }: NeuronBounds): number {
  let sum = constant;
  for (let input = 0; input < coefficients.length; input++) {
    sum += Math.min(coefficients[input] * lower[input], coefficients[input] * upper[input]);
  }
  return Number.isFinite(sum) ? sum - error : NaN;
}

/** Twice what the weights' own error and that many roundings can add up to, relative to the terms' magnitudes. */
export function relativeError(roundings: number): number {
  return 2 * WEIGHT_RELATIVE_ERROR + (roundings + 16) * Number.EPSILON;
}

/** The slope of the line that stands in for a ReLU whose output has the coefficient `lambda`. */
export function slopeOf(lower: number, upper: number, lambda: number, given: number): number {
  if (upper <= 0) return 0;
  if (lower >= 0) return 1;
  if (lambda < 0) return upper / (upper - lower);
  return given >= 0 ? given : Number(upper > -lower);
}
