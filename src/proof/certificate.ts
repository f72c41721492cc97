import type { Duals } from './f64-bounds.js';

/** A slope is stored as a byte: a multiple of 1 / SLOPE_STEPS, or ADAPTIVE_SLOPE. */
export const SLOPE_STEPS = 254;
export const ADAPTIVE_SLOPE = 255;

/** The dual variables of one bound on a disjunct. */
export interface Certificate {
  /** One for each of the disjunct's first constraints; none may be negative. */
  readonly weights: Float64Array;
  /** One for each neuron of the basis, or none if all are adaptive. */
  readonly slopes: Uint8Array;
  /** The ReLUs that were split, and their multipliers: positive where z >= 0, negative where z <= 0. */
  readonly neurons: Int32Array;
  readonly multipliers: Float64Array;
  /**
   * For the Planet dual, in place of slopes and multipliers: the coefficient on each neuron of the basis. Else none.
   */
  readonly coefficients: Float32Array;
}

export const encodeSlope = (slope: number): number => (slope < 0 ? ADAPTIVE_SLOPE : Math.round(slope * SLOPE_STEPS));
export const decodeSlope = (byte: number): number => (byte === ADAPTIVE_SLOPE ? -1 : byte / SLOPE_STEPS);

/**
 * Spreads stored dual variables out by neuron. `basis` lists the neurons that the slopes belong to. The arrays of
 * `reused` are overwritten, in place of new ones.
 */
export function dualsOf(
  neuronCount: number,
  basis: Int32Array,
  { slopes, neurons, multipliers, coefficients }: Partial<Certificate>,
  reused?: Duals,
): Duals {
  const duals = {
    slopes: (reused?.slopes ?? new Float64Array(neuronCount)).fill(-1),
    multipliers: reused?.multipliers.fill(0) ?? new Float64Array(neuronCount),
  };
  for (let index = 0; slopes && index < slopes.length; index++) duals.slopes[basis[index]] = decodeSlope(slopes[index]);
  if (multipliers) neurons?.forEach((neuron, index) => (duals.multipliers[neuron] = multipliers[index]));
  if (!coefficients?.length) return duals;
  const given = new Float64Array(neuronCount).fill(NaN);
  coefficients.forEach((value, index) => (given[basis[index]] = value));
  return { ...duals, coefficients: given };
}
