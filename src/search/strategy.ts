import type { Ascent } from '../bounds/pass.js';
import type { Root } from '../bounds/root.js';
import { countUnstable, isFixed, type BoundedNetwork } from '../bounds/specialise.js';
import type { DescentPlan } from './descent.js';
import { inputBranching } from './input-branching.js';
import { noBranching, unitBranching } from './unit-branching.js';
import type { RoundPlan } from './round.js';
import type { Goal } from './task.js';

export const BRANCHINGS = ['input', 'fsb'] as const;
/** `input` halves the box; `fsb` splits units by filtered smart branching. */
export type Branching = (typeof BRANCHINGS)[number];

/** Halving a box stops paying at about this many dimensions. */
const MAX_SPLIT_INPUTS = 16;
const FSB_TRIALS = 3;

/** For the bounds on hidden neurons at the root, each of which has its own slopes. */
export const ROOT_ASCENT: Ascent = { iterations: 8, alphaRate: 0.5, betaRate: 0, gammaRate: 0, finalRate: 0.2 };
/** For the first bound on each clause. */
export const CLAUSE_ASCENT: Ascent = { iterations: 10, alphaRate: 0.5, betaRate: 0, gammaRate: 0.2, finalRate: 0.1 };

const ASCENTS: Readonly<Record<Branching, Ascent>> = {
  fsb: { iterations: 8, alphaRate: 0.3, betaRate: 0.25, gammaRate: 0.1, finalRate: 0.4 },
  input: { iterations: 5, alphaRate: 0.4, betaRate: 0, gammaRate: 0.3, finalRate: 0.2 },
};

/** Work is in multiply-adds. */
export const ATTACK = {
  opening: { steps: 20, work: 2e8 },
  focused: { steps: 60, work: 5e8 },
  /** The part of the search's time that goes to further restarts. */
  share: 0.05,
} as const;

const PROBE: DescentPlan = { from: 'bound', steps: 0, firstRate: 0.1, lastRate: 0.02 };

/** Inputs are split where they are few, both outright and beside the unstable units. */
export function chooseBranching(bounded: BoundedNetwork): Branching {
  const free = bounded.lower.subarray(0, bounded.network.inputs).filter((_, input) => !isFixed(bounded, input)).length;
  return free <= MAX_SPLIT_INPUTS && countUnstable(bounded) > 8 * free ? 'input' : 'fsb';
}

export function roundPlan(root: Root, goals: readonly Goal[], branching: Branching, iterations?: number): RoundPlan {
  const ascent = { ...ASCENTS[branching], iterations: iterations ?? ASCENTS[branching].iterations };
  const rule =
    branching === 'input'
      ? inputBranching(root)
      : unitBranching(root, { trials: FSB_TRIALS, hasPrimals: ascent.iterations > 0 });
  return { rule, ascent: forGoals(ascent, goals), probe: PROBE };
}

/** Bounds the clauses on the whole box, and splits nothing. */
export function openingPlan(root: Root, goals: readonly Goal[]): RoundPlan {
  return { rule: noBranching(root), ascent: forGoals(CLAUSE_ASCENT, goals), probe: PROBE };
}

/** Clauses of one constraint have no weights to learn, which spares part of each forward pass. */
function forGoals(ascent: Ascent, goals: readonly Goal[]): Ascent {
  return goals.some(({ rows }) => rows.length > 1) ? ascent : { ...ascent, gammaRate: 0 };
}
