import { Batch, type Scheduler } from '../../runtime/scheduler.js';
import { groupsFor, LANES } from '../bounds/layout.js';
import type { Root } from '../bounds/root.js';
import type { Ledger } from './ledger.js';
import { Round } from './round.js';
import { openingPlan } from './strategy.js';
import { wholeBox } from './subdomain.js';
import type { Goal } from './task.js';

/** Bounds each goal on the whole box, and returns those that this does not rule out. */
export async function unrefutedGoals(
  scheduler: Scheduler,
  root: Root,
  ledger: Ledger,
  goals: readonly Goal[],
  onCandidates: (candidates: readonly Float32Array[]) => void,
): Promise<Goal[]> {
  const { weights } = root;
  const plan = openingPlan(root, goals);
  const needs = { bytesPerGroup: Round.bytesPerGroup(weights, plan), usefulGroups: groupsFor(goals.length) };
  const batch = new Batch(weights.device, needs, (workspace, groups) => new Round(workspace, weights, groups, plan));
  const left: Goal[] = [];
  try {
    for (let done = 0; done < goals.length;) {
      const { taken, results } = await batch.use(async (round, groups) => {
        const taken = goals.slice(done, done + groups * LANES);
        return {
          taken,
          results: await round.run(
            scheduler,
            taken.map((goal) => wholeBox(0, goal)),
          ),
        };
      });
      onCandidates(results.candidates);
      taken.forEach((goal, lane) => {
        if (results.bound(lane).lower > 0)
          ledger.refute(ledger.start(goal), () => ledger.certificateOf([], results.duals(lane)));
        else left.push(goal);
      });
      done += taken.length;
    }
  } finally {
    batch.dispose();
  }
  return left;
}
