// When a network counts as large, and which of its unstable ReLUs a search keeps.
import type { Scheduler } from '../../runtime/scheduler.js';
import { byCost } from '../bounds/patches/relaxation-costs.js';
import { fitsTiles, isLarge, LARGE_WORK } from '../bounds/patches/large.js';
import type { Root } from '../bounds/root.js';
import { countUnstable, isFixed, liveConnections, straddlesZero, type BoundedNetwork } from '../bounds/specialise.js';
import { groupsFor } from '../device/layout/buffers.js';
import { indexRange } from '../model/graph/linear-map.js';
import type { LayeredNetwork } from '../model/lowering/layers.js';
import type { DisjunctRows } from '../model/task.js';
import { dualsOf, type Certificate } from '../proof/certificate.js';
import { F64Bounds, slopeOf } from '../proof/f64-bounds.js';
import { Rounds } from './bounding/rounds.js';
import { initialBoundsPlan } from './strategy.js';
import type { LargeRoot } from './tree/large-root.js';
import { wholeBox } from './tree/subdomain.js';

/** A network that is searched is laid out connection by connection, and CROWN takes seconds at this size. */
export const MOST_CONDENSED_WEIGHTS = 2 ** 24;
/** Beyond so many, frozen ReLUs get no inputs of their own. */
const MOST_DISTANCES = 2 ** 13;
/** Between the inputs and the kept ReLUs. Each subdomain costs a few dozen passes through them. */
const SEARCHED_WEIGHTS = 3 * 2 ** 18;
const MOST_ASCENT_WORK = 5e9;
const LEAST_KEPT = 64;
const QUICKLY_TILED_WEIGHTS = 2 ** 24;
/** Of the ReLUs in one layer: so many unstable ones, and this part of them all. */
const LIKELY_TO_FAIL = { count: 100, fraction: 0.05 } as const;

/** The layer up to which a zonotope should bound the network, if any. */
export function zonotopeTop({ network, origin }: BoundedNetwork, leastWork?: number): number | undefined {
  const { layers, last } = network;
  const nonlinear = layers.findIndex(({ nonlinearity }) => nonlinearity);
  const top = nonlinear < 0 ? last : nonlinear;
  const isBypassed = layers.slice(top + 1).some(({ terms }) => terms.some(({ source }) => source < top));
  const isRenumbered = origin.some((neuron, own) => neuron !== own);
  return isBypassed || isRenumbered || !isLarge(network, top, leastWork) ? undefined : top;
}

export const isQuicklyTiled = ({ weights }: LayeredNetwork): boolean => weights <= QUICKLY_TILED_WEIGHTS;

/** Asked as each layer is bounded. Tiles are slow to lay out, so they wait until the zonotope looks like failing. */
export function isWorthAttacking(bounded: BoundedNetwork, layer: number): boolean {
  const { layers, starts } = bounded.network;
  if (!fitsTiles(bounded.network)) return false;
  const units = indexRange(layers[layer].units).map((row) => starts[layer] + row);
  const unstable = units.filter((neuron) => straddlesZero(bounded, neuron)).length;
  return isQuicklyTiled(bounded.network) || unstable > LIKELY_TO_FAIL.fraction * units.length + LIKELY_TO_FAIL.count;
}

/**
 * The network to search after the zonotope: that of the unstable ReLUs, the whole one without its dead ReLUs, or, if
 * both cost too much, that of the unstable ReLUs which matter most. `rows` is the size of the last condensed layer.
 */
export function chooseNetwork(
  { zonotope }: LargeRoot,
  rows: number,
  mostWeights: number,
): 'condensed' | 'whole' | 'frozen' {
  const unstable = zonotope.form.unstable().length;
  const free = countFree(zonotope.bounded);
  const condensed = unstable * (free + unstable / 2) + rows * (free + unstable);
  const live = liveConnections(zonotope.bounded);
  if (condensed <= Math.min(mostWeights, Math.max(live, SEARCHED_WEIGHTS))) return 'condensed';
  const isAffordable = live <= mostWeights && unstable * live < LARGE_WORK;
  return isAffordable || zonotope.form.network.hasNonlinearities ? 'whole' : 'frozen';
}

const countFree = (bounded: BoundedNetwork): number =>
  indexRange(bounded.network.inputs).filter((input) => !isFixed(bounded, input)).length;

/** How many ReLUs, each reading the inputs and half of the others, have about so many weights. */
const unitsWithin = (weights: number, inputs: number): number =>
  Math.floor(Math.sqrt(inputs ** 2 + 2 * weights) - inputs);

/**
 * Freezes, at the zonotope's own slopes, all the unstable ReLUs but those that cost the open disjuncts most. The least
 * costly are merged too, and all of them if the search is to split inputs, since a proof cannot split a distance.
 */
export async function chooseFrozen(
  { zonotope }: LargeRoot,
  disjuncts: readonly DisjunctRows[],
  mostWeights: number,
  splitsInputs: boolean,
): Promise<{ frozen: Map<number, number>; merged: Set<number> }> {
  const { bounded, form } = zonotope;
  const lowers = bounded.lower.subarray(bounded.network.starts[bounded.network.last]);
  // Each disjunct is stood for by the row that is nearest to refuting it, and counts by how far that falls short.
  const nearest = disjuncts.flatMap(({ rows }) => rows.toSorted((a, b) => lowers[b] - lowers[a]).slice(0, 1));
  const order = await byCost(zonotope, new Map(nearest.map((row) => [row, -lowers[row]])));
  const distances = splitsInputs ? 0 : Math.min(order.length, MOST_DISTANCES);
  const kept = unitsWithin(mostWeights, countFree(bounded) + distances);
  return {
    frozen: new Map(Array.from(order.subarray(kept), (neuron) => [neuron, form.slope[neuron]])),
    merged: new Set(order.subarray(kept + distances)),
  };
}

/** Whether to optimise the intermediate bounds of a condensed network, which costs twenty times as much as CROWN. */
export function isWorthAscending({ bounded, weights }: Root): boolean {
  return countUnstable(bounded) * weights.work <= MOST_ASCENT_WORK;
}

/** How many ReLUs a search on a condensed network can afford to keep. Each of the others becomes an input. */
export function affordableUnits({ network: { inputs, units } }: BoundedNetwork): number {
  return Math.max(LEAST_KEPT, unitsWithin(SEARCHED_WEIGHTS, inputs + units));
}

/**
 * For each disjunct, by neuron of the whole network: the slopes that α-CROWN finds, for all unstable ReLUs but the `kept`
 * whose relaxations cost its bound most. `root` is the condensed network, of which stable ReLUs may have been dropped.
 */
export async function slopesToFreeze(
  scheduler: Scheduler,
  root: Root,
  large: LargeRoot,
  disjuncts: readonly DisjunctRows[],
  kept: number,
): Promise<Map<number, number>[]> {
  const usefulGroups = groupsFor(disjuncts.length);
  const rounds = new Rounds(scheduler, root, initialBoundsPlan(root, disjuncts), { usefulGroups });
  const f64 = new F64Bounds(root.bounded.network);
  const slopes: Map<number, number>[] = [];
  try {
    while (slopes.length < disjuncts.length) {
      const batch = disjuncts.slice(slopes.length, slopes.length + rounds.room);
      const outcomes = await rounds.run(batch.map(wholeBox), { keeps: true });
      const certificates = outcomes.map(({ results, lane }) => results.evidence(lane).certificate());
      for (const [at, disjunct] of batch.entries()) {
        await scheduler.checkpoint();
        slopes.push(slopesOf(root, large, f64, disjunct, certificates[at], kept));
      }
    }
  } finally {
    rounds.dispose();
  }
  return slopes;
}

function slopesOf(
  root: Root,
  { zonotope }: LargeRoot,
  f64: F64Bounds,
  disjunct: DisjunctRows,
  certificate: Certificate,
  kept: number,
): Map<number, number> {
  const { network, origin } = root.bounded;
  const units = network.unitNeurons();
  const [lower, upper] = [root.bounded.lower, root.bounded.upper].map((side) => Float64Array.from(side));
  const duals = dualsOf(network.neurons, units, certificate);
  const neurons = disjunct.rows.map((row) => network.starts[network.last] + row);
  f64.linearBound({ neurons, coefficients: certificate.weights }, { lower, upper }, duals);

  const { bounded: whole, form } = zonotope;
  // Those that `root` does not have were frozen before, or have been shown to be stable.
  const slopeWithout = (neuron: number): number =>
    straddlesZero(whole, neuron) ? form.slope[neuron] : Number(whole.upper[neuron] > 0);
  const slopes = new Map(Array.from(form.unstable(), (neuron) => [neuron, slopeWithout(neuron)]));
  const open = [...units].filter((neuron) => straddlesZero(root.bounded, neuron));
  for (const neuron of open)
    slopes.set(origin[neuron], slopeOf(lower[neuron], upper[neuron], f64.lambdas[neuron], duals.slopes[neuron]));
  const cost = (neuron: number): number =>
    (Math.abs(f64.lambdas[neuron]) * -lower[neuron] * upper[neuron]) / (upper[neuron] - lower[neuron]);
  for (const neuron of open.sort((a, b) => cost(b) - cost(a)).slice(0, kept)) slopes.delete(origin[neuron]);
  return slopes;
}
