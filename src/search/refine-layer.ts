// Tightens a layer's intermediate bounds by a short search for each.
import type { Scheduler } from '../../runtime/scheduler.js';
import { Root } from '../bounds/root.js';
import { straddlesZero, type BoundedNetwork } from '../bounds/specialise.js';
import { roundUp } from '../device/layout/rounding.js';
import { indexRange } from '../model/graph/linear-map.js';
import type { ProofSink } from '../proof/steps.js';
import type { RoundPlan } from './bounding/round.js';
import { Rounds } from './bounding/rounds.js';
import { NeuronTree, networkOfSides } from './tree/neuron-tree.js';
import type { Open, Saved } from './tree/subdomain.js';

/** Each side of each is a constraint, and so a dual variable of every lane. */
const NEURONS_AT_ONCE = 64;
/** The pool keeps every subdomain of those neurons, so fewer are taken where each has many splits. */
const SPLITS_AT_ONCE = 4096;

export interface Refining {
  readonly scheduler: Scheduler;
  /** Its network has ReLUs only. The layer's bounds in it are narrowed. */
  readonly bounded: BoundedNetwork;
  /** That of the file's input. */
  readonly shape: readonly number[];
  plan(root: Root): RoundPlan;
  readonly proof?: ProofSink;
}

export function unstableRows(bounded: BoundedNetwork, layer: number): number[] {
  const { layers, starts } = bounded.network;
  return [...indexRange(layers[layer].units)].filter((row) => straddlesZero(bounded, starts[layer] + row));
}

/** Either side of each of these rows gets that many splits, lowest bound first, unless its ReLU turns out stable. */
export async function refineRows(
  refining: Refining,
  layer: number,
  rows: readonly number[],
  splits: number,
): Promise<void> {
  const { scheduler, bounded, shape, proof } = refining;
  const atOnce = Math.min(NEURONS_AT_ONCE, Math.ceil(SPLITS_AT_ONCE / splits));
  for (let first = 0; first < rows.length; first += atOnce) {
    const own = rows.slice(first, first + atOnce);
    const root = Root.load(scheduler, networkOfSides(bounded, layer, own), shape);
    const rounds = new Rounds(scheduler, root, withUnitWeights(refining.plan(root)));
    try {
      await root.tighten('interval');
      const trees = await search(root, rounds, splits, proof !== undefined);
      trees.forEach((tree, side) => {
        const neuron = bounded.network.starts[layer] + own[side >> 1];
        const [limits, sign] = side % 2 ? [bounded.upper, -1] : [bounded.lower, 1];
        // Beyond 0 nothing is gained, and an empty part's bound has no limit.
        const value = 0 - roundUp(-Math.min(tree.lower, 0));
        if (!(value > sign * limits[neuron])) return;
        limits[neuron] = sign * value + 0;
        const limit = 2 * bounded.origin[neuron] + (side % 2);
        proof?.write({ kind: 'refine', limit, value, ...tree.written(bounded.origin) });
      });
    } finally {
      rounds.dispose();
      root.dispose();
    }
  }
}

/** A bound is on the constraint times its weight, which must therefore stay 1. */
const withUnitWeights = (plan: RoundPlan): RoundPlan => ({ ...plan, ascent: { ...plan.ascent, gammaRate: 0 } });

async function search(root: Root, rounds: Rounds, splits: number, fetches: boolean): Promise<NeuronTree[]> {
  const { network } = root.bounded;
  const isNonlinear = network.nonlinearMask();
  const trees = Array.from(
    { length: network.layers[network.last].size },
    (_, side) => new NeuronTree(side, isNonlinear),
  );
  const frontiers = trees.map((): Open[] => []);
  const held: Saved[] = [];
  const isStable = (side: number): boolean => frontiers[side][0].bound >= 0;
  for (let batch = trees.map(({ whole }) => whole), left = splits; batch.length > 0; left--) {
    const outcomes = await rounds.run(batch, { held, keeps: true, hull: root.hull });
    outcomes.forEach(({ results, lane }, at) => {
      const subdomain = batch[at];
      const bound = Math.max(subdomain.bound, results.lower(lane));
      const { index } = subdomain.disjunct;
      trees[index].note(results.evidence(lane));
      frontiers[index].push({
        subdomain,
        saved: results.saved(lane),
        bound,
        stalls: 0,
        nearMisses: 0,
        decision: results.decision(lane),
      });
    });
    for (const frontier of frontiers) frontier.sort((a, b) => a.bound - b.bound);
    const going = [...trees.keys()].filter(
      (side) => left > 0 && !isStable(side) && !isStable(side ^ 1) && frontiers[side][0].decision.split,
    );
    batch = going.flatMap((side) => {
      const worst = frontiers[side].shift()!;
      return trees[side].split(worst.subdomain, worst.decision.split!, worst);
    });
  }
  if (fetches) await rounds.pool.fetch(held);
  return trees;
}
