import type { BoundedNetwork } from '../../bounds/specialise.js';
import { slopeOf } from '../../proof/f64-bounds.js';

/** Lagrangian coefficients by neuron: on the equations of ReLUs' pre-activations, and on constraints. */
export type Dual = ReadonlyMap<number, number>;

/**
 * constant + Σ term ≤ 0 at every counterexample. A term is a function of one input or ReLU pre-activation z:
 * `below` × z where z < 0, and `above` × z elsewhere. It is convex unless `above` < `below`.
 */
export interface Inequality {
  readonly neurons: Int32Array;
  readonly below: Float64Array;
  readonly above: Float64Array;
  /** It has been lowered by `margin`. */
  readonly constant: number;
  /** What is derived from it holds by this much, which covers rounding the dual to f32. */
  readonly margin: number;
  /** It is the Lagrangian of this dual. */
  readonly dual: Dual;
  /** The ReLU whose equation it is one half of, or −1. */
  readonly defines: number;
  /** Whether it is one half of an equation or one constraint, and no combination of them. */
  readonly isBasic: boolean;
}

/** A pre-activation over the outputs of inputs and ReLUs, with linear neurons multiplied out. */
interface Form {
  readonly bias: number;
  readonly weights: ReadonlyMap<number, number>;
}

const RELATIVE_MARGIN = 2 ** -22;
/** A ReLU whose range passes 0 by less than this part is unstable by rounding alone. */
const KINKED = 2 ** -10;

export const termAt = (below: number, above: number, z: number): number => z * (z < 0 ? below : above);

/** Writes a ReLU network and its constraints as inequalities. */
export class Inequalities {
  readonly units: Int32Array;
  private readonly forms: Form[] = [];

  private constructor(readonly bounded: BoundedNetwork) {
    this.units = bounded.network.unitNeurons();
  }

  /** Nothing if multiplying out the linear neurons takes more than `mostProducts`. */
  static of(bounded: BoundedNetwork, mostProducts: number): Inequalities | undefined {
    const { network } = bounded;
    const made = new Inequalities(bounded);
    const linear = new Map<number, Form>();
    let products = 0;
    for (let layer = 1; layer <= network.last; layer++) {
      const reader = network.rows(layer);
      for (let row = 0; row < network.layers[layer].size; row++) {
        const form = { bias: network.layers[layer].bias[row], weights: new Map<number, number>() };
        for (let entry = reader.read(row) - 1; entry >= 0; entry--) {
          const [source, weight] = [reader.columns[entry], reader.weights[entry]];
          if (weight === 0) continue;
          const inner = linear.get(source);
          form.bias += weight * (inner?.bias ?? 0);
          for (const [neuron, factor] of inner?.weights ?? [[source, 1]]) addTo(form.weights, neuron, weight * factor);
          products += inner?.weights.size ?? 1;
        }
        if (products > mostProducts) return undefined;
        made.forms[network.starts[layer] + row] = form;
        if (row >= network.layers[layer].units) linear.set(network.starts[layer] + row, form);
      }
    }
    return made;
  }

  /** Both halves of each ReLU's equation, and the given constraints. */
  basic(constraints: readonly number[]): Inequality[] {
    return [
      ...[...this.units].flatMap((unit) => [1, -1].map((sign) => this.lagrangian(new Map([[unit, sign]]), unit))),
      ...constraints.map((neuron) => this.lagrangian(new Map([[neuron, 1]]))),
    ];
  }

  /** CROWN's bound on one constraint, with this lower slope for every ReLU. A negative one is the adaptive choice. */
  backSubstituted(constraint: number, slope: number): Inequality {
    const { lower, upper } = this.bounded;
    const lambdas = new Map(this.forms[constraint].weights);
    const dual = new Map([[constraint, 1]]);
    for (const unit of this.units.toReversed()) {
      const lambda = lambdas.get(unit) ?? 0;
      const nu = lambda * slopeOf(lower[unit], upper[unit], lambda, slope);
      if (nu === 0) continue;
      dual.set(unit, nu);
      for (const [source, weight] of this.forms[unit].weights) addTo(lambdas, source, nu * weight);
    }
    return this.lagrangian(dual);
  }

  /** An input that is all that one of its ReLUs reads is written in terms of that ReLU, which makes one term of two. */
  lagrangian(given: Dual, defines = -1): Inequality {
    const { network, lower, upper } = this.bounded;
    const dual = new Map(given);
    const lambdas = new Map<number, number>();
    let [constant, size] = [0, 0];
    const reach = (neuron: number): number => Math.max(-lower[neuron], upper[neuron]);
    for (const [neuron, nu] of dual) {
      const { bias, weights } = this.forms[neuron];
      constant += nu * bias;
      size += Math.abs(nu * bias);
      for (const [source, weight] of weights) addTo(lambdas, source, nu * weight);
      if (neuron < network.starts[network.last]) addTo(lambdas, neuron, 0);
    }
    for (const neuron of lambdas.keys()) {
      const form = this.forms[neuron] as Form | undefined;
      if (form?.weights.size !== 1 || neuron === defines) continue;
      const [[input, weight]] = form.weights;
      const isKinked = Math.min(-lower[neuron], upper[neuron]) > KINKED * reach(neuron);
      if (input >= network.inputs || !lambdas.get(input) || !isKinked || weight === 0) continue;
      const nu = -lambdas.get(input)! / weight;
      addTo(dual, neuron, nu);
      constant += nu * form.bias;
      size += Math.abs(nu * form.bias) + Math.abs(nu * weight) * reach(input);
      lambdas.delete(input);
    }
    const neurons = Int32Array.from(lambdas.keys());
    const [below, above] = [new Float64Array(neurons.length), new Float64Array(neurons.length)];
    neurons.forEach((neuron, at) => {
      const [lambda, nu] = [lambdas.get(neuron)!, dual.get(neuron) ?? 0];
      const isLinear = neuron < network.inputs || lower[neuron] >= 0;
      below[at] = (isLinear ? lambda : 0) - nu;
      above[at] = (isLinear || upper[neuron] > 0 ? lambda : 0) - nu;
      size += (Math.abs(above[at] + nu) + Math.abs(nu)) * reach(neuron);
    });
    const margin = RELATIVE_MARGIN * size;
    return { neurons, below, above, constant: constant - margin, margin, dual, defines, isBasic: given.size === 1 };
  }
}

export function addTo<Key>(sums: Map<Key, number>, key: Key, value: number): void {
  sums.set(key, (sums.get(key) ?? 0) + value);
}
