import { isBinary, type LayeredNetwork } from '../../model/lowering/layers.js';
import { encodeSlope, type Certificate } from '../../proof/certificate.js';
import { slopeOf, type NeuronBounds } from '../../proof/f64-bounds.js';
import { Relaxations } from '../../proof/relaxations.js';
import { singleConstraint } from '../tree/gaps.js';

const ALPHAS = [0, 0.5, 1];

/**
 * Interval arithmetic from the last units on, as a certificate for the constraint with the highest lower bound: each
 * unit's multiplier cancels its line's slope. Where an activation saturates just short of a limit, this is exact, and
 * gradient ascent in f32 does not find it. There is none if that constraint reads a product.
 */
export function intervalCertificate(
  network: LayeredNetwork,
  rows: readonly number[],
  neuronBounds: NeuronBounds,
): Certificate | undefined {
  const { layers, starts, unitStarts, last } = network;
  const { lower, upper } = neuronBounds;
  const best = rows.reduce((a, row, b) => (lower[starts[last] + row] > lower[starts[last] + rows[a]] ? b : a), 0);
  const relaxations = new Relaxations(network);
  const lambdas = new Float64Array(network.neurons);
  lambdas[starts[last] + rows[best]] = 1;
  const slopes = new Uint8Array(network.units);
  const multipliers = new Map<number, number>();
  for (let layer = last; layer > 0; layer--) {
    const { size, units, nonlinearity } = layers[layer];
    const reader = network.rows(layer);
    for (let row = 0, neuron = starts[layer]; row < size; row++, neuron++) {
      const [lambda, low, high] = [lambdas[neuron], lower[neuron], upper[neuron]];
      if (lambda === 0) continue;
      if (isBinary(layers[layer])) return undefined;
      if (row >= units) {
        for (let entry = reader.read(row) - 1; entry >= 0; entry--)
          lambdas[reader.columns[entry]] += lambda * reader.weights[entry];
      } else if (nonlinearity) {
        const side = relaxations.sidesOf(layer, neuron, neuronBounds)[lambda < 0 ? 1 : 0];
        const lines = ALPHAS.map((alpha) => side.line(alpha));
        const leasts = lines.map(({ slope, intercept }) => intercept + Math.min(slope * low, slope * high));
        const line = lines[Math.max(leasts.indexOf(Math.max(...leasts)), 0)];
        slopes[unitStarts[layer] + row] = encodeSlope(line.alpha);
        multipliers.set(neuron, Math.abs(lambda) * line.slope);
      } else multipliers.set(neuron, lambda * slopeOf(low, high, lambda, 0));
    }
  }
  return {
    ...singleConstraint(best, rows.length, slopes),
    neurons: Int32Array.from(multipliers.keys()),
    multipliers: Float64Array.from(multipliers.values()),
  };
}
