import type { Scheduler } from '../../runtime/scheduler.js';
import type { Root } from '../bounds/root.js';
import { groupsFor, LANES, laneStart, ROW_BYTES } from '../device/layout/buffers.js';
import type { DisjunctRows } from '../model/task.js';
import { recordNonlinearScores } from './branching/nonlinear-scores.js';
import { noBranching } from './branching/unit-branching.js';
import { initialBoundsPlan } from './strategy.js';
import { wholeBox } from './tree/subdomain.js';
import type { BranchingRule } from './bounding/branching-rule.js';
import { Rounds } from './bounding/rounds.js';

/** How far the root's bounds are from refuting some disjuncts, and why. */
export interface Shortfall {
  readonly refutesAny: boolean;
  /** The sum of how far each disjunct's bound is below 0, but for its allowance, which the f64 fallback removes. */
  readonly distance: number;
  /** For each unit, about how much of that is due to its range. */
  readonly losses: Float64Array;
}

export async function shortfallOf(
  scheduler: Scheduler,
  root: Root,
  disjuncts: readonly DisjunctRows[],
): Promise<Shortfall> {
  const plan = { ...initialBoundsPlan(root, disjuncts), rule: scoring(root), primalCheck: undefined };
  const rounds = new Rounds(scheduler, root, plan, { usefulGroups: groupsFor(disjuncts.length) });
  const losses = new Float64Array(root.bounded.network.units);
  let [refutesAny, distance] = [false, 0];
  try {
    for (const waiting = disjuncts.map(wholeBox); waiting.length > 0;) {
      for (const { results, lane } of await rounds.run(waiting.splice(0, rounds.room))) {
        refutesAny ||= results.lower(lane) > 0;
        const unrounded = results.lower(lane) + results.allowance(lane);
        if (unrounded > 0) continue;
        distance -= unrounded;
        results.decision(lane).scores!.forEach((score, unit) => (losses[unit] += Math.max(score, 0)));
      }
    }
  } finally {
    rounds.dispose();
  }
  return { refutesAny, distance, losses };
}

/** Splits nothing. Its decisions have a score for each unit. */
function scoring(root: Root): BranchingRule {
  const { network, dualCount } = root.weights;
  return {
    ...noBranching(root),
    bytesPerGroup: dualCount * ROW_BYTES,
    record: (lanes) => {
      const scores = lanes.rows(dualCount);
      const relus = network.layers.flatMap(({ nonlinearity }, layer) =>
        nonlinearity ? [] : lanes.overUnits(layer, 'branch/score-relus', { scores, primal_weight: 0 }),
      );
      return {
        before: () => [],
        after: [[...relus, ...recordNonlinearScores(lanes, scores, { narrowest: -1 })]],
        reads: (groups) => [lanes.part(scores, groups)],
        decide: ([all], lane) => {
          const first = laneStart(lane, dualCount);
          return { scores: new Float32Array(network.units).map((_, unit) => all[first + unit * LANES]) };
        },
      };
    },
  };
}
