// The steps and rates of each gradient ascent on the duals.
import type { Ascent } from '../bounds/backward-pass.js';
import type { DisjunctRows } from '../model/task.js';
import type { Strategy } from './strategy-options.js';

/** For the bounds on hidden neurons at the root, each of which has its own slopes. */
export const ROOT_ASCENT: Ascent = { iterations: 8, alphaRate: 0.5, betaRate: 0, gammaRate: 0, finalRate: 0.2 };
/** For the first bound on each disjunct. */
export const DISJUNCT_ASCENT: Ascent = { iterations: 10, alphaRate: 0.5, betaRate: 0, gammaRate: 0.2, finalRate: 0.1 };

export const ASCENTS = {
  units: { iterations: 8, alphaRate: 0.3, betaRate: 0.25, gammaRate: 0.1, finalRate: 0.4 },
  /** Each child goes on from its parent's duals, so a few steps are enough. Larger ones would undo its slopes. */
  brief: { iterations: 3, alphaRate: 0.12, betaRate: 0.35, gammaRate: 0.1, finalRate: 0.8 },
  /** Among few units a split moves the optimum further, and a step costs little. */
  few: { iterations: 6, alphaRate: 0.15, betaRate: 0.3, gammaRate: 0.1, finalRate: 0.4 },
  refining: { iterations: 4, alphaRate: 0.15, betaRate: 0.3, gammaRate: 0.1, finalRate: 0.7 },
  inputs: { iterations: 5, alphaRate: 0.4, betaRate: 0, gammaRate: 0.3, finalRate: 0.2 },
  planet: {
    iterations: 100,
    alphaRate: 0.1,
    betaRate: 0.1,
    gammaRate: 0.05,
    planetRate: 0.06,
    finalRate: 0.05,
    meanDecay: 0.8,
  },
} as const satisfies Record<string, Ascent>;

/** The most units for the ascent `few`. */
export const FEW_UNITS = 256;
/** So many runs of the brief ascent can take a slope from 0 to 1. */
export const FIRST_ASCENTS = 4;
const MOST_BOOST = 6;

/** `kind` is the ascent for β bounding. The Planet dual has its own. */
export function ascentFor({ bounding, iterations }: Strategy, kind: keyof typeof ASCENTS = 'units'): Ascent {
  const usual: Ascent = ASCENTS[bounding === 'supergradient' || bounding === 'gnn' ? 'planet' : kind];
  if (iterations === undefined) return bounding === 'lp' ? { ...usual, iterations: 0 } : usual;
  // More iterations are asked for to get closer to the optimum, which takes smaller last steps and allows larger first ones.
  const more = Math.max(1, iterations / usual.iterations);
  const boost = usual.planetRate ? Math.min(Math.sqrt(more), MOST_BOOST) : 1;
  return {
    ...usual,
    iterations,
    planetRate: boost * (usual.planetRate ?? 0),
    finalRate: usual.finalRate / more / boost,
  };
}

/** Disjuncts of one constraint have no weights to learn, which spares part of each forward pass. */
export function forDisjuncts(ascent: Ascent, disjuncts: readonly DisjunctRows[]): Ascent {
  return disjuncts.some(({ rows }) => rows.length > 1) ? ascent : { ...ascent, gammaRate: 0 };
}
