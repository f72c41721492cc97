// The bound of docs/derivations.md that takes each first-layer ReLU's convex hull over the box of its inputs.
import { SparseMap } from '../model/graph/linear-map.js';
import { UNDERFLOW } from './blocks.js';
import {
  minimumOf,
  relativeError,
  type Duals,
  type F64Bounds,
  type NeuronBounds,
  type Objective,
} from './f64-bounds.js';

/** With no coefficient or range beyond this, all that underflows in the gains is less than UNDERFLOW. */
const LARGEST = 2 ** 100;
const LEAST = 2 ** -40;

/** An unstable ReLU of the first layer, whose output has a negative coefficient. */
interface Concave {
  readonly neuron: number;
  readonly row: SparseMap;
  readonly lambda: number;
  /** Its interval over the box, but for rounding, which is relative to `size`, and for its bias's error. */
  readonly low: number;
  readonly high: number;
  readonly size: number;
  nu: number;
  mu: number;
  /** Σ w t over its inputs. */
  p: number;
}

export class F64Hull {
  /** By unit of the first layer, once they are needed. */
  private readonly rows: (SparseMap | undefined)[] = [];
  private readonly capacities: Float64Array;
  private readonly shifts: Float64Array;

  constructor(private readonly f64: F64Bounds) {
    [this.capacities, this.shifts] = [0, 1].map(() => new Float64Array(f64.network.inputs));
  }

  /** A true lower bound on the objective, or NaN. `f64` must have just bounded it with these duals. */
  bound(objective: Objective, neuronBounds: NeuronBounds, duals: Duals): number {
    const { f64, capacities, shifts } = this;
    const { network } = f64;
    const { lower, upper } = neuronBounds;
    const units = f64.layerOf(objective) > 1 ? this.concaveUnits(neuronBounds) : [];
    if (units.length === 0) return NaN;
    this.choose(units, f64.lambdas, neuronBounds);
    for (const unit of units) weigh(unit);
    const coefficients = duals.coefficients?.slice() ?? new Float64Array(lower.length).fill(NaN);
    for (const { neuron, nu } of units) coefficients[neuron] = nu;
    const linear = f64.linearBound(objective, neuronBounds, { ...duals, coefficients });
    // The bound below rests on this, and on nothing else about the earlier pass.
    if (units.some(({ neuron, lambda }) => f64.lambdas[neuron] !== lambda)) return NaN;
    this.choose(units, linear.coefficients, neuronBounds);

    let [gain, size, errors, largest, terms] = [0, 0, 0, 0, network.inputs + units.length];
    for (let input = 0; input < network.inputs; input++) {
      const spread = (linear.coefficients[input] * (upper[input] - lower[input])) / 2;
      const product = capacities[input] * shifts[input];
      gain += Math.abs(spread) - Math.abs(spread + product);
      size += 2 * Math.abs(spread) + Math.abs(product);
    }
    for (const { neuron, row, lambda, low, high, size: gross, nu, mu, p } of units) {
      const plain = Math.min(-nu * lower[neuron], (lambda - nu) * upper[neuron]);
      gain += Math.min(-nu * low + mu * p, (lambda - nu) * high - mu * p) - plain;
      size -= lambda * (3 * gross + upper[neuron] - lower[neuron]);
      errors -= lambda * network.layers[1].biasError[neuron - network.inputs];
      largest = Math.max(largest, -lambda, gross);
      terms += row.entries;
    }
    const plain = minimumOf(linear, neuronBounds);
    const error = (size + errors + Math.abs(plain)) * relativeError(terms) + errors + UNDERFLOW;
    return largest < LARGEST && Number.isFinite(gain) ? plain + (gain - error) : NaN;
  }

  private concaveUnits({ lower, upper }: NeuronBounds): Concave[] {
    const { f64 } = this;
    const { inputs, layers } = f64.network;
    const { units, nonlinearity, terms, bias } = layers[1];
    const found: Concave[] = [];
    for (let unit = 0, neuron = inputs; !nonlinearity && terms.length === 1 && unit < units; unit++, neuron++) {
      const lambda = f64.lambdas[neuron];
      const isConcave = lambda < 0 && lower[neuron] < 0 && upper[neuron] > 0;
      if (!isConcave || !Number.isNaN(f64.frozenSlope(neuron, lower[neuron], upper[neuron]))) continue;
      const row = (this.rows[unit] ??= this.rowOf(unit));
      let [low, high, size] = [bias[unit], bias[unit], Math.abs(bias[unit])];
      for (let entry = 0; entry < row.indices.length; entry++) {
        const atLower = row.weights[entry] * lower[row.indices[entry]];
        const atUpper = row.weights[entry] * upper[row.indices[entry]];
        low += Math.min(atLower, atUpper);
        high += Math.max(atLower, atUpper);
        size += Math.max(Math.abs(atLower), Math.abs(atUpper));
      }
      found.push(weigh({ neuron, row, lambda, low, high, size, nu: 0, mu: 0, p: 0 }));
    }
    return found;
  }

  private rowOf(unit: number): SparseMap {
    const { map } = this.f64.network.layers[1].terms[0];
    const [columns, weights] = [new Int32Array(map.widestRow), new Float64Array(map.widestRow)];
    const count = map.readRow(unit, columns, weights, 0);
    return new SparseMap(map.columns, Int32Array.of(0, count), columns.subarray(0, count), weights.subarray(0, count));
  }

  /** K = Σ mu |w|; then t, within each input's radius, so that K t cancels what it can of the coefficient; then p. */
  private choose(units: readonly Concave[], coefficients: Float64Array, { lower, upper }: NeuronBounds): void {
    const { capacities, shifts } = this;
    capacities.fill(0);
    for (const { row, mu } of units)
      for (let entry = 0; entry < row.indices.length; entry++)
        capacities[row.indices[entry]] += mu * Math.abs(row.weights[entry]);
    for (let input = 0; input < shifts.length; input++) {
      const own = coefficients[input];
      const g = own === 0 ? 0 : -own / Math.max(capacities[input], Math.abs(own));
      shifts[input] = g * (upper[input] - lower[input]) * (0.5 - Number.EPSILON);
    }
    for (const unit of units) {
      const { indices, weights } = unit.row;
      let p = 0;
      for (let entry = 0; entry < indices.length; entry++) p += weights[entry] * shifts[indices[entry]];
      unit.p = p;
    }
  }
}

/** Sets nu and mu for the unit's p, such that 0 <= mu <= min(−nu, nu − lambda). */
function weigh(unit: Concave): Concave {
  const { lambda, low, high, p } = unit;
  const width = Math.max(high - low, LEAST);
  const slope = within(high / width, 0, 1);
  const q = within((2 * p) / width, -1, 1);
  const share = Math.min(slope / Math.max(1 - q, LEAST), (1 - slope) / Math.max(1 + q, LEAST));
  unit.nu = lambda * within(slope + share * q, 0, 1);
  unit.mu = Math.min(-unit.nu, unit.nu - lambda) * (1 - 2 * Number.EPSILON);
  return unit;
}

const within = (value: number, least: number, most: number): number => Math.min(Math.max(value, least), most);
