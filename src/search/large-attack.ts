// Attacks on a whole network, before or in place of those on the network that is searched.
import type { Scheduler } from '../../runtime/scheduler.js';
import { replay } from '../attack/witness.js';
import { descend, type DescentEffort } from '../bounds/patches/point-descent.js';
import { withPointPass } from '../bounds/patches/point-pass.js';
import type { BoundedNetwork } from '../bounds/specialise.js';
import { LANES } from '../device/layout/buffers.js';
import type { LayeredNetwork } from '../model/lowering/layers.js';
import type { Problem } from '../model/problem.js';
import type { Task } from '../model/task.js';
import { Found } from './counterexamples.js';

type Effort = Omit<DescentEffort, 'seed'>;

/** Before the zonotope. On most true properties it ends after one step. */
export const FIRST_EFFORT: Effort = { steps: 10, blocks: 1, givesUp: true };
const FOCUSED = { steps: 20, work: 1e11 } as const;
/** A replay takes as long as several steps, and a point that fails it seldom has a neighbour that passes. */
const MOST_REPLAYS = 3;

/** On the disjuncts that the zonotope has left open. */
export function focusedEffort({ weights }: LayeredNetwork): Effort {
  const { steps, work } = FOCUSED;
  return { steps, blocks: Math.ceil(work / (2 * LANES * steps * weights)), givesUp: false };
}

/** PGD with the network's structure kept. Throws `Found`, or tells whether the network allowed it. */
export function attackInPatches(
  scheduler: Scheduler,
  { graph, property }: Problem,
  { region, disjuncts }: Task,
  { network }: BoundedNetwork,
  effort: DescentEffort,
): Promise<boolean> {
  const objectives = disjuncts.map(({ rows }) =>
    rows.map((row) => ({ indices: [row], coefficients: [1], constant: 0 })),
  );
  return withPointPass(scheduler, network, graph.inputShape, async (pass) => {
    let replays = 0;
    for await (const point of descend(pass, region.inner, objectives, effort)) {
      const witness = replay(graph, property, region, point);
      if (witness) throw new Found(witness);
      if (++replays === MOST_REPLAYS) return;
    }
  });
}
