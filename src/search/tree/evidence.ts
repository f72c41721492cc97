import type { Certificate } from '../../proof/certificate.js';
import { splitsOf, type Path } from './path.js';
import type { SavedDuals, Subdomain } from './subdomain.js';

/** What was derived about one subdomain, on the device or in f64. */
export interface Evidence {
  readonly about: Subdomain;
  /** A lower bound there on a non-negative sum of the disjunct's left sides. It holds in real arithmetic. */
  readonly lower: number;
  /** Whether intermediate bounds that hold for all of its points cross, which shows that it has none. */
  readonly isEmpty?: boolean;
  /** The duals that gave `lower`, over the neurons of the network that is searched. Only a proof file asks for them. */
  certificate(): Certificate;
}

/** Whether no point of the subdomain meets its disjunct. NaN passes neither test. */
export function refutes({ lower, isEmpty }: Evidence): boolean {
  return lower > 0 || isEmpty === true;
}

export function certificateOf(unitNeurons: Int32Array, path: Path, duals: SavedDuals): Certificate {
  const splits = splitsOf(path);
  return {
    weights: Float64Array.from(duals.weights),
    slopes: duals.slopes,
    coefficients: duals.coefficients ?? new Float32Array(0),
    neurons: Int32Array.from(splits, (split) => unitNeurons[Math.abs(split) - 1]),
    multipliers: Float64Array.from(splits, (split, index) => Math.sign(split) * (duals.multipliers[index] ?? 0)),
  };
}
