import { QUADS } from '../device/layout/buffers.js';
import type { LayeredNetwork } from '../model/lowering/layers.js';
import { babsrChoice, SplitSelector, type Chooser, type UnitChoice } from '../search/branching/unit-choice.js';
import { BranchingGnn } from './branching-gnn.js';
import type { BranchingArchitecture, Model } from './model.js';
import { Storage } from './storage.js';

/** The ReLU that the branching GNN scores highest and, for its fail-safe, BaBSR's choice after it if that differs. */
export function learnedChoice(network: LayeredNetwork, model: Model<BranchingArchitecture>): Chooser {
  const gnn = new BranchingGnn(network, model.architecture);
  return {
    bytesPerGroup: gnn.tape.bytesPerGroup,
    record: (lanes): UnitChoice => {
      const selector = new SplitSelector(lanes);
      const storage = new Storage(lanes, gnn.tape.cells, { parameters: lanes.workspace.buffer(model.parameters) });
      const publish = storage.record('publish-scores', network.units * QUADS, {
        x: gnn.scores.first,
        scores: selector.scores,
      });
      const own = selector.best([...gnn.record(storage, selector), ...publish]);
      const backup = babsrChoice(lanes);
      return {
        stages: [...own.stages, ...backup.stages],
        results: [...own.results, ...backup.results],
        choose: (results, lane) => {
          const [first] = own.choose(results, lane);
          const others = backup.choose(results.slice(own.results.length), lane);
          return first ? [first, ...others.filter(({ unit }) => unit !== first.unit)] : others;
        },
      };
    },
  };
}
