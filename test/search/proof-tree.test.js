import t from 'tap';
import { readProblem } from '../../dist/src/formats/problem.js';
import { tasksOf } from '../../dist/src/model/task.js';
import { ProofTree } from '../../dist/src/search/tree/proof-tree.js';
import { KNOWN } from '../support/small-instances.js';

const { property } = await readProblem(KNOWN.unsat.network, KNOWN.unsat.property);

t.test('a restart in one half of a box leaves the nodes of the other half open', async (t) => {
  for (const leavesOpen of [false, true]) {
    const [whole] = tasksOf(property);
    const tree = new ProofTree();
    tree.require(whole);
    tree.enter(whole);
    const [first, second] = tree.halve(whole);
    tree.enter(first);
    const earlier = first.disjuncts.map((disjunct) => tree.start(disjunct));
    if (!leavesOpen) tree.handOver(earlier);
    tree.enter(second);
    for (const disjunct of second.disjuncts) tree.start(disjunct);
    tree.handOver(second.disjuncts.map((disjunct) => tree.restart(disjunct)));
    t.equal(tree.isClosed, !leavesOpen);
  }
});
