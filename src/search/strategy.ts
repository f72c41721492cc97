import type { DeviceNetwork } from '../bounds/device-network.js';
import type { Ascent } from '../bounds/backward-pass.js';
import type { Root } from '../bounds/root.js';
import { countUnstable, isFixed, type BoundedNetwork } from '../bounds/specialise.js';
import type { LayeredNetwork } from '../model/lowering/layers.js';
import { always, FAIL_SAFE_BELOW, suitsShippedGnn, whereItPays } from './branching/gnn-policy.js';
import { mostLevels, type SearchPlan } from './branch-and-bound.js';
import { PrimalCheck } from '../attack/primal-check.js';
import { inputBranching } from './branching/input-branching.js';
import { noBranching, unitBranching } from './branching/unit-branching.js';
import type { RoundPlan, Stepper } from './bounding/round.js';
import type { Branching, Strategy } from './strategy-options.js';
import type { DisjunctRows } from '../model/task.js';
import type { Chooser, Shortlist } from './branching/unit-choice.js';

/** What the GNNs offer a search. */
export interface LearnedMethods {
  /** Present if a bounding GNN was selected. `steps` is the number that it was trained for. */
  readonly bounding?: { readonly steps: number; stepper(weights: DeviceNetwork): Stepper };
  chooser(network: LayeredNetwork, planet: boolean, failSafe: boolean): Promise<Chooser>;
}

export interface SearchStrategy extends Strategy {
  readonly learned?: LearnedMethods;
  readonly withoutHulls?: boolean;
}

/** Halving a box stops paying at about this many dimensions. */
const MAX_SPLIT_INPUTS = 16;
const FSB_TRIALS = 3;
/** Each child goes on from its parent's duals, so twice as many steps make trees only about 4% smaller. */
const STEPS_WITH_TRIALS = 4;
export const STRONG: Shortlist = { favourites: 20, coverage: 0.05 };

/** For the bounds on hidden neurons at the root, each of which has its own slopes. */
export const ROOT_ASCENT: Ascent = { iterations: 8, alphaRate: 0.5, betaRate: 0, gammaRate: 0, finalRate: 0.2 };
/** For the first bound on each disjunct. */
export const DISJUNCT_ASCENT: Ascent = { iterations: 10, alphaRate: 0.5, betaRate: 0, gammaRate: 0.2, finalRate: 0.1 };

const ASCENTS = {
  units: { iterations: 8, alphaRate: 0.3, betaRate: 0.25, gammaRate: 0.1, finalRate: 0.4 },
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

/** Enough for a relaxed minimiser, from duals that have been optimised already. */
const RESCORING = { iterations: 3, alphaRate: 0.1, betaRate: 0.1, gammaRate: 0, finalRate: 1 } as const;

const MOST_BOOST = 6;

/** Work is in multiply-adds. */
export const ATTACK = {
  initial: { steps: 20, work: 2e8 },
  focused: { steps: 60, work: 5e8 },
  /** One restart for each disjunct may take this much, unless there are very few. */
  mostWork: 2e10,
  leastDisjuncts: 8,
  /** The part of the search's time that goes to further restarts. */
  fraction: 0.05,
  /** The subdomains after which a postponed attack is made. */
  postponedBy: 128,
} as const;

/** Where the root's ascent is cheap, a short search is tried before the focused attack, which would cost as much. */
export function mayPostponeAttack({ bounded, weights }: Root): boolean {
  return 2 * ROOT_ASCENT.iterations * countUnstable(bounded) * weights.work <= 4 * ATTACK.focused.work;
}

/** Inputs are split where they are few, both outright and beside the unstable units. */
export function chooseBranching(bounded: BoundedNetwork, disjuncts: readonly DisjunctRows[] = []): Branching {
  // Only splitting an input leaves out its gaps.
  if (disjuncts.some(({ gaps }) => gaps)) return 'input';
  const free = bounded.lower.subarray(0, bounded.network.inputs).filter((_, input) => !isFixed(bounded, input)).length;
  // Splitting a nonlinearity never makes it linear, so there the inputs always win.
  return free <= MAX_SPLIT_INPUTS && (bounded.network.hasNonlinearities || countUnstable(bounded) > 8 * free)
    ? 'input'
    : 'fsb';
}

export function ascentFor({ bounding, iterations }: Strategy, splitsInputs = false): Ascent {
  const usual: Ascent =
    ASCENTS[bounding === 'supergradient' || bounding === 'gnn' ? 'planet' : splitsInputs ? 'inputs' : 'units'];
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

/** The other ways of bounding are baselines, and keep to the Planet relaxation. */
export const usesHulls = ({ bounding = 'beta', withoutHulls }: SearchStrategy): boolean =>
  bounding === 'beta' && !withoutHulls;

/** A rule or method that was asked for runs one search, so that its count of subdomains can be compared. */
export const refinesBounds = (strategy: SearchStrategy): boolean =>
  usesHulls(strategy) && strategy.branching === undefined && !strategy.updateBounds;

/** The GNNs know ReLUs only. With any other activation, their places are taken by the methods that they build on. */
export function fittedTo({ hasNonlinearities }: LayeredNetwork, branching: Branching): Branching {
  return branching === 'gnn' && hasNonlinearities ? 'fsb' : branching;
}

export function searchPlan(
  root: Root,
  disjuncts: readonly DisjunctRows[],
  branching: Branching,
  strategy: SearchStrategy,
  shortlist = STRONG,
): SearchPlan {
  const { bounding = 'beta', updateBounds = false, seed = 0, learned } = strategy;
  const { network } = root.bounded;
  const planet = bounding === 'supergradient' || bounding === 'gnn';
  const model = bounding === 'gnn' && !network.hasNonlinearities ? learned?.bounding : undefined;
  const usual = ascentFor(model ? { bounding } : strategy, branching === 'input');
  // A trial keeps the other duals as they are, and only ReLUs' slopes follow a split by themselves.
  const trials = bounding === 'beta' && branching === 'fsb' && !network.hasNonlinearities ? FSB_TRIALS : 0;
  const steps = model?.steps ?? (trials > 0 && !updateBounds ? STEPS_WITH_TRIALS : usual.iterations);
  const ascent = { ...usual, iterations: strategy.iterations ?? steps };
  const listed = Math.max(trials, mostLevels(root.weights.device.info));
  const settings = { listed, hasPrimals: ascent.iterations > 0, updateBounds, seed };
  const rules = { fsb: 'fsb', gnn: 'fsb', babsr: 'babsr', strong: shortlist } as const;
  const rule =
    branching === 'input' ? inputBranching(root) : unitBranching(root, { ...settings, rule: rules[branching] });

  const noAscent = { ...ascent, iterations: 0 };
  const failSafe = branching === 'gnn';
  const policyRounds = async (): Promise<RoundPlan> => {
    const chooser = await learned!.chooser(network, planet, failSafe);
    const rule = unitBranching(root, { ...settings, rule: chooser, rescores: true });
    return { rule, ascent: failSafe ? noAscent : RESCORING, planet };
  };
  const mayAsk = strategy.branching === undefined && trials > 0 && settings.hasPrimals && suitsShippedGnn(root.weights);
  const policy =
    learned && (failSafe || mayAsk) ? { wanted: failSafe ? always : whereItPays(), plan: policyRounds } : undefined;
  const common = { rule, planet, primalCheck: PrimalCheck };
  return {
    ...common,
    ascent: forDisjuncts(ascent, disjuncts),
    stepper: model?.stepper(root.weights),
    fallback: model && { ...common, ascent: forDisjuncts(usual, disjuncts) },
    trialPlan: trials > 0 ? { rule: noBranching(root, rule.ownBounds), ascent: noAscent, trials } : undefined,
    policy,
    hulls: usesHulls(strategy) && !rule.ownBounds,
    readsPrimals: failSafe,
    enough: policy ? FAIL_SAFE_BELOW : 1,
    alwaysLp: bounding === 'lp',
  };
}

/** Bounds the disjuncts on the whole box, and splits nothing. */
export function initialBoundsPlan(root: Root, disjuncts: readonly DisjunctRows[]): RoundPlan {
  return { rule: noBranching(root), ascent: forDisjuncts(DISJUNCT_ASCENT, disjuncts), primalCheck: PrimalCheck };
}

/** For the searches that refine intermediate bounds. Trials gain nothing there. */
export function refiningPlan(root: Root): RoundPlan {
  const rule = unitBranching(root, { rule: 'fsb', hasPrimals: true, updateBounds: false, seed: 0 });
  return { rule, ascent: ASCENTS.units };
}

/** Disjuncts of one constraint have no weights to learn, which spares part of each forward pass. */
function forDisjuncts(ascent: Ascent, disjuncts: readonly DisjunctRows[]): Ascent {
  return disjuncts.some(({ rows }) => rows.length > 1) ? ascent : { ...ascent, gammaRate: 0 };
}
