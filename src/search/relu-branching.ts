import type { Dispatch } from '../../runtime/device.js';
import type { Lanes } from '../bounds/lanes.js';
import { LANES, QUADS, ROW_BYTES } from '../bounds/layout.js';
import type { Root } from '../bounds/root.js';
import type { BranchingRule, RecordedRule } from './branching.js';

/** `Choice` in shaders/branch/trial.wgsl, which begins with the best candidate. */
const CHOICE_WORDS = 10;
const Stage = { begin: 0, switch: 1, end: 2 } as const;

/** Filtered smart branching: a cheap score nominates ReLUs, and one back-substitution for each child picks among them. */
export function reluBranching({ weights, ranges }: Root, trials: number, hasPrimals: boolean): BranchingRule {
  return {
    bytesPerGroup: weights.dualCount * ROW_BYTES,
    rangesFor: () => ranges,
    record: (lanes) => recordTrials(lanes, trials, hasPrimals),
  };
}

function recordTrials(lanes: Lanes, trials: number, hasPrimals: boolean): RecordedRule {
  const { workspace, network, weights, shape } = lanes;
  const stretch = Math.max(1, Math.ceil(Math.sqrt(network.relus)));
  const stretches = Math.ceil(network.relus / stretch);
  const buffers = {
    scores: workspace.buffer(shape.groups * weights.dualCount * ROW_BYTES),
    nominees: workspace.buffer(shape.groups * 2 * stretches * ROW_BYTES),
    child_bounds: workspace.buffer(shape.groups * 2 * ROW_BYTES),
    choices: workspace.buffer(shape.groups * CHOICE_WORDS * ROW_BYTES),
  };
  const trialStage = (stage: number, first = false): Dispatch =>
    lanes.record('branch/trial', { ...buffers, items: LANES, stretches, stage, is_first: Number(first) });
  const bound = lanes.bound(network.last, buffers.child_bounds);
  const score = network.layers.flatMap((_, layer) =>
    lanes.overRelus(layer, 'branch/score-relus', { ...buffers, primal_weight: Number(hasPrimals) }),
  );
  const attempts = Array.from({ length: trials }, (_, trial) => [
    lanes.record('branch/nominate', { ...buffers, items: stretches * QUADS, relus: network.relus, stretch }),
    trialStage(Stage.begin, trial === 0),
    ...bound,
    trialStage(Stage.switch),
    ...bound,
    trialStage(Stage.end),
  ]);
  return {
    before: [],
    after: [score, ...attempts],
    upload: () => undefined,
    reads: (groups) => [lanes.part(buffers.choices, groups)],
    decide: ([choices], lane) => {
      const [relu, aboveBound, belowBound] = choices.subarray(lane * CHOICE_WORDS);
      return relu < 0 ? {} : { split: { relu, belowBound, aboveBound } };
    },
  };
}
