import { encodeSlope } from '../../proof/certificate.js';
import { slopeOf } from '../../proof/f64-bounds.js';
import type { Evidence } from '../tree/evidence.js';
import type { F64Fallback } from '../tree/f64-fallback.js';
import { splitsOf } from '../tree/path.js';
import type { Open, SavedDuals } from '../tree/subdomain.js';
import { solvePlanet } from './planet-lp.js';

export interface LpBound {
  readonly evidence: Evidence;
  /** The evidence's bound, scaled to weights that sum to 1. */
  readonly bound: number;
  /** The same solution as far as the device's duals can express it. */
  readonly duals: SavedDuals;
  readonly point: Float64Array;
}

/**
 * Solves a subdomain's Planet relaxation. The solver only proposes coefficients, from which `f64` derives the bound.
 */
export async function lpBound(
  f64: F64Fallback,
  { subdomain, saved }: Open,
  seconds: number,
): Promise<LpBound | undefined> {
  const { network } = f64.bounded;
  if (network.hasNonlinearities) return undefined;
  const own = saved.neuronBounds;
  const unitNeurons = network.unitNeurons();
  const neuronBounds = f64.neuronBoundsOf(subdomain, own);
  const solution = await solvePlanet(network, neuronBounds, subdomain.disjunct.rows, seconds);
  if (!solution) return undefined;
  const { nu, lambdas, point } = solution;
  const weights = subdomain.disjunct.rows.map((row) => nu[network.starts[network.last] + row]);
  const excess = (neuron: number): number =>
    slopeOf(neuronBounds.lower[neuron], neuronBounds.upper[neuron], lambdas[neuron], -1) * lambdas[neuron] - nu[neuron];
  const certificate = {
    weights: Float64Array.from(weights),
    slopes: new Uint8Array(0),
    coefficients: new Float32Array(0),
    neurons: unitNeurons,
    multipliers: Float64Array.from(unitNeurons, excess),
  };

  const total = weights.reduce((sum, weight) => sum + weight, 0) || 1;
  const duals = {
    coefficients:
      saved.duals.coefficients &&
      Float32Array.from(unitNeurons, (neuron) => Math.min(Math.max(nu[neuron] / total, -(2 ** 20)), 2 ** 20)),
    weights: weights.map((weight) => weight / total),
    slopes: Uint8Array.from(unitNeurons, (neuron) =>
      encodeSlope(lambdas[neuron] > 0 ? Math.min(Math.max(nu[neuron] / lambdas[neuron], 0), 1) : -1),
    ),
    multipliers: splitsOf(subdomain.path).map((split) =>
      Math.min(Math.max(0, (Math.sign(split) * excess(unitNeurons[Math.abs(split) - 1])) / total), 2 ** 20),
    ),
  };
  const evidence = f64.evidence(subdomain, certificate, own);
  return Number.isNaN(evidence.lower) ? undefined : { evidence, bound: evidence.lower / total, duals, point };
}
