import type { DeviceNetwork } from '../bounds/device-network.js';
import type { Root } from '../bounds/root.js';
import { countUnstable, isFixed, type BoundedNetwork } from '../bounds/specialise.js';
import type { LayeredNetwork } from '../model/lowering/layers.js';
import { ascentFor, ASCENTS, DISJUNCT_ASCENT, FEW_UNITS, FIRST_ASCENTS, forDisjuncts, ROOT_ASCENT } from './ascents.js';
import { mostLevels, type SearchPlan } from './branch-and-bound.js';
import { PrimalCheck } from '../attack/primal-check.js';
import { inputBranching } from './branching/input-branching.js';
import { noBranching, unitBranching } from './branching/unit-branching.js';
import type { BranchingRule } from './bounding/branching-rule.js';
import type { RoundPlan, Stepper } from './bounding/round.js';
import type { Branching, Strategy } from './strategy-options.js';
import type { DisjunctRows } from '../model/task.js';
import type { Chooser, Shortlist } from './branching/unit-choice.js';

/** What the GNNs offer a search. */
export interface LearnedMethods {
  /** Present if a bounding GNN was selected. `steps` is the number that it was trained for. */
  readonly bounding?: { readonly steps: number; stepper(weights: DeviceNetwork): Stepper };
  /** The user's GNN for branching, or else the shipped one that suits the strategy's bounding. */
  chooser(
    network: LayeredNetwork,
    strategy: Strategy,
    wanted: { listed: number; hasPrimals: boolean },
  ): Promise<Chooser>;
}

export interface SearchStrategy extends Strategy {
  readonly learned?: LearnedMethods;
  readonly withoutHulls?: boolean;
}

/** Halving a box stops paying at about this many dimensions. */
const MAX_SPLIT_INPUTS = 16;
const FSB_TRIALS = 3;
const FROZEN_STEPS = 4;
/** A split of the paper's GNN that closes less than this part of the distance from a proof is compared with BaBSR's. */
const FAIL_SAFE_BELOW = 0.2;
export const STRONG: Shortlist = { favourites: 20, coverage: 0.05 };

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

/**
 * A network with frozen ReLUs has few units but dear steps, and each disjunct has its own. So neither more steps nor
 * setting up a GNN for each would pay.
 */
export function forFrozen(strategy: SearchStrategy): SearchStrategy {
  const { bounding = 'beta', branching = 'fsb', iterations = FROZEN_STEPS, updateBounds } = strategy;
  return bounding === 'beta' && branching === 'fsb' && !updateBounds
    ? { ...strategy, branching, iterations }
    : strategy;
}

/** With more, listing a GNN's candidates would take too long a loop for some drivers. */
export const hasUnitsToRank = ({ units }: LayeredNetwork): boolean => units > 0 && units <= 2 ** 18;

/** Where FSB was not asked for by name, the shortlist GNN takes the place of its trials where that pays. */
export async function searchPlan(
  root: Root,
  disjuncts: readonly DisjunctRows[],
  branching: Branching,
  strategy: SearchStrategy,
  shortlist = STRONG,
): Promise<SearchPlan> {
  const { bounding = 'beta', updateBounds = false, seed = 0, iterations, learned } = strategy;
  const { network } = root.bounded;
  const planet = bounding === 'supergradient' || bounding === 'gnn';
  const model = bounding === 'gnn' && !network.hasNonlinearities ? learned?.bounding : undefined;
  const hasPrimals = ascentFor(strategy).iterations > 0;
  const levels = mostLevels(root.weights.device.info);
  // A trial keeps the other duals as they are, and only ReLUs' slopes follow a split by themselves.
  const trials = bounding === 'beta' && branching === 'fsb' && !network.hasNonlinearities ? FSB_TRIALS : 0;
  const ranks = learned !== undefined && hasUnitsToRank(network);
  const makeChooser = (): Promise<Chooser> => learned!.chooser(network, strategy, { listed: levels, hasPrimals });
  const chooser = ranks && branching === 'gnn' ? await makeChooser() : undefined;
  const isBrief = (trials > 0 || chooser?.listsSplits) && !updateBounds;
  const kind = branching === 'input' ? 'inputs' : !isBrief ? 'units' : network.units > FEW_UNITS ? 'brief' : 'few';
  const usual = ascentFor(model ? { bounding } : strategy, kind);
  const ascent = { ...usual, iterations: iterations ?? model?.steps ?? usual.iterations };
  const settings = { listed: Math.max(trials, levels), hasPrimals, updateBounds, seed };
  const rules = { fsb: 'fsb', gnn: 'fsb', babsr: 'babsr', strong: shortlist } as const;
  const rule =
    branching === 'input' ? inputBranching(root) : unitBranching(root, { ...settings, rule: rules[branching] });

  const noAscent = { ...ascent, iterations: 0 };
  const common = { rule, planet, primalCheck: PrimalCheck };
  const plan = {
    ...common,
    ascent: forDisjuncts(ascent, disjuncts),
    firstAscents: isBrief && iterations === undefined ? FIRST_ASCENTS : 1,
    stepper: model?.stepper(root.weights),
    fallback: model && { ...common, ascent: forDisjuncts(usual, disjuncts) },
    trialPlan: trials > 0 ? { rule: noBranching(root, rule.ownBounds), ascent: noAscent, trials } : undefined,
    hulls: usesHulls(strategy) && !rule.ownBounds,
    enough: 1,
    alwaysLp: bounding === 'lp',
  };
  const ruleOf = (own: Chooser): BranchingRule => unitBranching(root, { ...settings, rule: own });
  if (chooser?.listsSplits) return { ...plan, rule: ruleOf(chooser), isLearned: true };
  if (ranks && trials > 0 && strategy.branching === undefined && hasPrimals && !updateBounds)
    return { ...plan, learnedRule: () => makeChooser().then(ruleOf) };
  if (!chooser) return plan;
  const policy = {
    rule: unitBranching(root, { ...settings, rule: chooser, rescores: true }),
    ascent: noAscent,
    planet,
  };
  return { ...plan, policy, readsPrimals: true, enough: FAIL_SAFE_BELOW };
}

/** Bounds the disjuncts on the whole box, and splits nothing. */
export function initialBoundsPlan(root: Root, disjuncts: readonly DisjunctRows[]): RoundPlan {
  return { rule: noBranching(root), ascent: forDisjuncts(DISJUNCT_ASCENT, disjuncts), primalCheck: PrimalCheck };
}

/** For the searches that refine intermediate bounds. Trials gain nothing there. */
export function refiningPlan(root: Root): RoundPlan {
  const rule = unitBranching(root, { rule: 'fsb', hasPrimals: true, updateBounds: false, seed: 0 });
  return { rule, ascent: ASCENTS.refining };
}
