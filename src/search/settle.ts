import type { BoundedNetwork } from '../bounds/specialise.js';
import { dualsOf } from '../proof/certificate.js';
import { ExactBounds, minimumOf, type Limits } from '../proof/exact.js';
import { certificateOf } from './ledger.js';
import { minimiseLargest, type AffineRow } from './linear-program.js';
import type { SavedDuals, Subdomain } from './subdomain.js';

export type LeafOutcome = { readonly refutedBy: SavedDuals } | { readonly candidate?: Float64Array };

/** Decides in f64 on the host what the device cannot: margins within its allowance, and subdomains with nothing left to split. */
export class Settler {
  private readonly exact: ExactBounds;
  private readonly unitNeurons: Int32Array;

  constructor(private readonly bounded: BoundedNetwork) {
    this.exact = new ExactBounds(bounded.network);
    this.unitNeurons = bounded.network.unitNeurons();
  }

  /** `own` holds the subdomain's limits, lower and upper of each neuron in turn, if they are not the root's. */
  refutes({ goal, splits }: Subdomain, duals: SavedDuals, own?: Float32Array): boolean {
    const { network } = this.bounded;
    const limits = this.limitsOf(splits, own);
    const certificate = certificateOf(this.unitNeurons, splits, duals);
    const objective = {
      neurons: goal.rows.map((row) => network.starts[network.last] + row),
      coefficients: duals.weights,
    };
    const bound = this.exact.linearBound(objective, limits, dualsOf(network.neurons, this.unitNeurons, certificate));
    return duals.weights.every((weight) => weight >= 0) && minimumOf(bound, limits) > 0;
  }

  /** On a linear subdomain an LP finds a point, or multipliers. The solver only proposes: `refutes` has the last word. */
  async solveLeaf(subdomain: Subdomain, own: Float32Array | undefined, seconds: number): Promise<LeafOutcome> {
    const { network } = this.bounded;
    const { goal, splits } = subdomain;
    const limits = this.limitsOf(splits, own);
    const adaptive = dualsOf(network.neurons, this.unitNeurons, {});
    const linear = (neuron: number, sign: number): AffineRow =>
      this.exact.linearBound({ neurons: [neuron], coefficients: [sign] }, limits, adaptive);
    const constraints = goal.rows.map((row) => linear(network.starts[network.last] + row, 1));
    const sides = splits.map((split) => linear(this.unitNeurons[Math.abs(split) - 1], -Math.sign(split)));
    const box = { lower: limits.lower.subarray(0, network.inputs), upper: limits.upper.subarray(0, network.inputs) };

    // Where the splits contradict each other, the multipliers that show it come from treating them as goals too.
    const solution =
      (await minimiseLargest(constraints, sides, box, seconds)) ??
      (await minimiseLargest([...constraints, ...sides], [], box, seconds));
    if (!solution) return {};
    const { multipliers, point } = solution;
    const refutedBy = {
      weights: multipliers.slice(0, constraints.length),
      multipliers: multipliers.slice(constraints.length),
      slopes: new Uint8Array(0),
    };
    return this.refutes(subdomain, refutedBy, own) ? { refutedBy } : { candidate: point };
  }

  private limitsOf(splits: readonly number[], own?: Float32Array): Limits {
    const lower = Float64Array.from(this.bounded.lower);
    const upper = Float64Array.from(this.bounded.upper);
    for (let neuron = 0; own && neuron < lower.length; neuron++) {
      lower[neuron] = own[2 * neuron];
      upper[neuron] = own[2 * neuron + 1];
    }
    for (const split of splits) {
      const neuron = this.unitNeurons[Math.abs(split) - 1];
      if (split > 0) lower[neuron] = Math.max(lower[neuron], 0);
      else upper[neuron] = Math.min(upper[neuron], 0);
    }
    return { lower, upper };
  }
}
