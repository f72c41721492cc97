export const BOUNDINGS = ['beta', 'supergradient', 'lp'] as const;
/**
 * `beta` optimises slopes and split multipliers. `supergradient` ascends the Lagrangian decomposition of the Planet
 * relaxation. `lp` solves that relaxation with HiGHS on the host, and is a baseline for small networks.
 */
export type Bounding = (typeof BOUNDINGS)[number];

export const BRANCHINGS = ['input', 'fsb', 'babsr', 'strong'] as const;
/** `input` halves the box. The others split a neuron: by filtered smart branching, by BaBSR's score, or by bounding many. */
export type Branching = (typeof BRANCHINGS)[number];

/** How to search. No choice can make a verdict wrong. */
export interface Strategy {
  /** `beta` by default. */
  readonly bounding?: Bounding;
  /** Chosen from the problem's structure by default. */
  readonly branching?: Branching;
  /** Steps of gradient ascent for each subdomain. */
  readonly iterations?: number;
  /** Whether to find the later neurons' bounds again after a neuron is split. Splitting inputs always does. */
  readonly updateBounds?: boolean;
  /** For the attack's restarts and strong branching's random candidates. */
  readonly seed?: number;
}
