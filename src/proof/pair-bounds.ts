import { UNDERFLOW, type Combination } from './blocks.js';
import { LARGEST, relativeError, type F64Bounds, type NeuronBounds } from './f64-bounds.js';

/** The least value of lambda × ReLU(z) − nu × z, for an unstable ReLU. */
const leastOf = (lambda: number, nu: number, low: number, high: number): number =>
  Math.min(-nu * low, 0, (lambda - nu) * high);

/**
 * `F64Bounds.linearBound` with adaptive slopes, for networks of ReLUs. One pass has four lanes, which are both sides of
 * two neurons. They share one error term, in which Σ |lambda| over the lanes stands for each lane's lambda and nu.
 */
export class PairBounds {
  /** [neuron][lane], and likewise the `nus`. */
  private readonly lambdas: Float64Array;
  private readonly nu: Combination;

  constructor(private readonly f64: F64Bounds) {
    const { neurons } = f64.network;
    this.lambdas = new Float64Array(4 * neurons);
    this.nu = { rows: new Int32Array(neurons), nus: new Float64Array(4 * neurons), count: 0 };
  }

  /** Narrows the bounds of two neurons of the layer `top`, which may be the same one. */
  // prettier-ignore
  narrow(top: number, first: number, second: number, neuronBounds: NeuronBounds): void {
    const { f64, lambdas, nu } = this;
    const { layers, starts, neurons } = f64.network;
    const { lower, upper, gross } = neuronBounds;
    const { rows, nus } = nu;
    if (!gross) return;
    lambdas.fill(0, 0, 4 * starts[top + 1]);
    lambdas[4 * first] = lambdas[4 * second + 2] = 1;
    lambdas[4 * first + 1] = lambdas[4 * second + 3] = -1;
    let sum0 = 0, sum1 = 0, sum2 = 0, sum3 = 0, size = 0, biasErrors = 0, factors = 0, roundings = 2 * neurons;

    for (let layer = top; layer > 0; layer--) {
      const { bias, biasError, units } = layers[layer];
      const relus = layer < top ? units : 0;
      let count = 0;
      for (let row = 0, neuron = starts[layer]; row < bias.length; row++, neuron++) {
        if (row < relus && upper[neuron] <= 0) continue;
        const at = 4 * neuron;
        let nu0 = lambdas[at], nu1 = lambdas[at + 1], nu2 = lambdas[at + 2], nu3 = lambdas[at + 3];
        const weight = Math.abs(nu0) + Math.abs(nu1) + Math.abs(nu2) + Math.abs(nu3);
        if (weight === 0) continue;
        if (row < relus && !(lower[neuron] >= 0)) {
          const low = lower[neuron], high = upper[neuron];
          const above = high / (high - low), below = high > -low ? 1 : 0;
          nu0 *= nu0 < 0 ? above : below;
          nu1 *= nu1 < 0 ? above : below;
          nu2 *= nu2 < 0 ? above : below;
          nu3 *= nu3 < 0 ? above : below;
          sum0 += leastOf(lambdas[at], nu0, low, high);
          sum1 += leastOf(lambdas[at + 1], nu1, low, high);
          sum2 += leastOf(lambdas[at + 2], nu2, low, high);
          sum3 += leastOf(lambdas[at + 3], nu3, low, high);
          size += 2 * weight * (high - low);
          factors += high - low;
        }
        const own = bias[row], to = 4 * count;
        sum0 += (nus[to] = nu0) * own;
        sum1 += (nus[to + 1] = nu1) * own;
        sum2 += (nus[to + 2] = nu2) * own;
        sum3 += (nus[to + 3] = nu3) * own;
        rows[count++] = row;
        size += weight * gross[neuron];
        biasErrors += weight * biasError[row];
        factors += weight;
      }
      nu.count = count;
      for (const blocks of f64.liveBlocks(layer, neuronBounds)) roundings += blocks.addTransposedLanes(nu, lambdas);
    }

    for (let input = 0, at = 0; input < starts[1]; input++, at += 4) {
      const low = lower[input], high = upper[input];
      const on0 = lambdas[at], on1 = lambdas[at + 1], on2 = lambdas[at + 2], on3 = lambdas[at + 3];
      sum0 += Math.min(on0 * low, on0 * high);
      sum1 += Math.min(on1 * low, on1 * high);
      sum2 += Math.min(on2 * low, on2 * high);
      sum3 += Math.min(on3 * low, on3 * high);
      size += (Math.abs(on0) + Math.abs(on1) + Math.abs(on2) + Math.abs(on3)) * (Math.abs(low) + Math.abs(high));
    }
    if (!(factors + size < LARGEST)) return;
    const error = (size + biasErrors) * relativeError(roundings) + biasErrors + UNDERFLOW;
    // NaN narrows nothing.
    if (sum0 - error > lower[first]) lower[first] = sum0 - error;
    if (error - sum1 < upper[first]) upper[first] = error - sum1;
    if (sum2 - error > lower[second]) lower[second] = sum2 - error;
    if (error - sum3 < upper[second]) upper[second] = error - sum3;
  }
}
