import type { BoundedNetwork } from '../../bounds/specialise.js';
import { dualsOf, type Certificate } from '../../proof/certificate.js';
import { F64Bounds, minimumOf, type NeuronBounds } from '../../proof/f64-bounds.js';
import type { Evidence } from './evidence.js';
import { splitsOf } from './path.js';
import type { Subdomain } from './subdomain.js';

/**
 * The device's lines for nonlinearities have a margin of their own, which is a few times the allowance that it reports.
 */
const NONLINEAR_ALLOWANCES = 16;

/**
 * Evaluates a certificate in f64 on the host: for margins within the device's allowance, and for an LP solver's duals.
 */
export class F64Fallback {
  private readonly bounds: F64Bounds;
  private readonly unitNeurons: Int32Array;
  private readonly nonlinearities: Uint8Array;
  private readonly allowances: number;

  constructor(readonly bounded: BoundedNetwork) {
    this.bounds = new F64Bounds(bounded.network);
    this.unitNeurons = bounded.network.unitNeurons();
    this.nonlinearities = bounded.network.nonlinearMask();
    this.allowances = bounded.network.hasNonlinearities ? NONLINEAR_ALLOWANCES : 1;
  }

  /** Whether a bound that proves nothing may have failed by rounding alone. */
  isNearMiss(lower: number, allowance: number): boolean {
    return lower + allowance * this.allowances > 0;
  }

  /**
   * `own` holds the subdomain's intermediate bounds, lower and upper of each neuron in turn, if they are not the
   * root's.
   */
  evidence(about: Subdomain, certificate: Certificate, own?: Float32Array): Evidence {
    const lower = this.boundBy(about, certificate, this.neuronBoundsOf(about, own));
    return { about, lower, certificate: () => certificate };
  }

  private boundBy({ disjunct }: Subdomain, certificate: Certificate, neuronBounds: NeuronBounds): number {
    const { network } = this.bounded;
    if (!certificate.weights.every((weight) => weight >= 0)) return NaN;
    const objective = {
      neurons: disjunct.rows.map((row) => network.starts[network.last] + row),
      coefficients: certificate.weights,
    };
    return minimumOf(
      this.bounds.linearBound(objective, neuronBounds, dualsOf(network.neurons, this.unitNeurons, certificate)),
      neuronBounds,
    );
  }

  neuronBoundsOf({ path, cuts }: Subdomain, own?: Float32Array): NeuronBounds {
    const lower = new Float64Array(this.bounded.lower);
    const upper = new Float64Array(this.bounded.upper);
    for (let neuron = 0; own && neuron < lower.length; neuron++) {
      lower[neuron] = own[2 * neuron];
      upper[neuron] = own[2 * neuron + 1];
    }
    // A nonlinearity is not split at 0, and its own bounds already show where.
    for (const split of splitsOf(path).filter((each) => !this.nonlinearities[Math.abs(each) - 1])) {
      const neuron = this.unitNeurons[Math.abs(split) - 1];
      if (split > 0) lower[neuron] = Math.max(lower[neuron], 0);
      else upper[neuron] = Math.min(upper[neuron], 0);
    }
    for (const { limit, value } of cuts) {
      if (limit & 1) upper[limit >> 1] = Math.min(upper[limit >> 1], value);
      else lower[limit >> 1] = Math.max(lower[limit >> 1], value);
    }
    return { lower, upper };
  }
}
