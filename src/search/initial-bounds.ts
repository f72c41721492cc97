import type { Scheduler } from '../../runtime/scheduler.js';
import { groupsFor } from '../device/layout/buffers.js';
import type { Root } from '../bounds/root.js';
import { refutes } from './tree/evidence.js';
import type { ProofTree } from './tree/proof-tree.js';
import { candidatesIn, Rounds } from './bounding/rounds.js';
import { initialBoundsPlan } from './strategy.js';
import { wholeBox } from './tree/subdomain.js';
import type { DisjunctRows } from '../model/task.js';

/** Bounds each disjunct on the whole box by α-CROWN, and returns those that this does not rule out. */
export async function unrefutedDisjuncts(
  scheduler: Scheduler,
  root: Root,
  tree: ProofTree | undefined,
  disjuncts: readonly DisjunctRows[],
  onCandidates: (candidates: readonly Float32Array[]) => void,
): Promise<DisjunctRows[]> {
  const rounds = new Rounds(scheduler, root, initialBoundsPlan(root, disjuncts), {
    usefulGroups: groupsFor(disjuncts.length),
  });
  const left: DisjunctRows[] = [];
  try {
    // A round at a time, so that a counterexample ends the search at once.
    for (const waiting = [...disjuncts]; waiting.length > 0;) {
      const taken = waiting.splice(0, rounds.room);
      const outcomes = await rounds.run(
        taken.map((disjunct) => wholeBox(disjunct)),
        { keeps: tree?.proof !== undefined },
      );
      onCandidates(candidatesIn(outcomes));
      outcomes.forEach(({ results, lane }, at) => {
        const evidence = results.evidence(lane);
        if (refutes(evidence)) tree?.close(tree.start(taken[at]).node, evidence);
        else left.push(taken[at]);
      });
    }
  } finally {
    rounds.dispose();
  }
  return left;
}
