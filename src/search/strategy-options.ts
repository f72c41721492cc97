import type { Source } from '../base/source.js';

export const BOUNDINGS = ['beta', 'supergradient', 'gnn', 'lp'] as const;
/**
 * `beta` optimises slopes and split multipliers. `supergradient` ascends the Lagrangian decomposition of the Planet
 * relaxation, and `gnn` does so along learned directions. `lp` solves that relaxation with HiGHS on the host, and is a
 * baseline for small networks.
 */
export type Bounding = (typeof BOUNDINGS)[number];

export const BRANCHINGS = ['input', 'fsb', 'babsr', 'strong', 'gnn'] as const;
/**
 * `input` halves the box. The others split a neuron: by filtered smart branching, by BaBSR's score, by bounding many,
 * or by a GNN's score.
 */
export type Branching = (typeof BRANCHINGS)[number];

/** How to search. No choice can make a verdict wrong. */
export interface Strategy {
  /** `beta` by default. */
  readonly bounding?: Bounding;
  /** Chosen from the problem's structure by default. A GNN then takes the place of `fsb`'s trials where it pays. */
  readonly branching?: Branching;
  /**
   * Weights from `learn` or `learnShortlist`, in place of the shipped ones. Each file selects `gnn` for the job that it was trained for.
   */
  readonly gnn?: Source | readonly Source[];
  /** Steps of gradient ascent for each subdomain. */
  readonly iterations?: number;
  /** Whether to find the later neurons' bounds again after a neuron is split. Splitting inputs always does. */
  readonly updateBounds?: boolean;
  /** For the attack's restarts and strong branching's random candidates. */
  readonly seed?: number;
}
