import type { Lanes } from '../../bounds/lanes.js';
import { LANES, QUADS, ROW_BYTES, structLaneStart } from '../../device/layout/buffers.js';
import { IntermediateBounds } from '../../bounds/intermediate-bounds.js';
import type { Root } from '../../bounds/root.js';
import { roundUp } from '../../device/layout/rounding.js';
import type { BranchingRule, RecordedRule } from '../bounding/branching-rule.js';
import type { Decision, Split } from '../tree/subdomain.js';
import { recordNonlinearScores } from './nonlinear-scores.js';
import { recordTightening, tighteningBytes } from '../bounding/tightening.js';

/** Beyond these, inputs are scored by the linear bound alone. */
const MAX_TRACKED_INPUTS = 64;
const MAX_TRACKED_UNITS = 16384;
/** How much an input's part in the final linear bound counts beside the relaxation gaps that it causes. */
const LINEAR_WEIGHT = 0.1;
/** The weighted scores count only if the gaps make up this part of a bound's shortfall, less so many allowances. */
const EXPLAINED = { fraction: 1 / 4, allowances: 64 } as const;

/** Halves an input. Every subdomain gets its own CROWN bounds on all unstable neurons, and its box is clipped. */
export function inputBranching(root: Root): BranchingRule {
  const { weights } = root;
  const { network, dualCount } = weights;
  const tracked = network.inputs <= MAX_TRACKED_INPUTS && network.units <= MAX_TRACKED_UNITS ? network.inputs : 0;
  return {
    bytesPerGroup: tighteningBytes(weights) + (2 * tracked + 1) * dualCount * ROW_BYTES,
    ownBounds: true,
    intermediateFor: (workspace, groups) => new IntermediateBounds(workspace, weights, { groups }),
    record: (lanes) => recordRule(lanes, tracked),
    deepened: ({ split, clipped, scores }, levels) => deepened(split!, clipped!, scores!, levels),
  };
}

function recordRule(lanes: Lanes, tracked: number): RecordedRule {
  const { workspace, network, weights } = lanes;
  const { inputs } = network;
  const nonlinearities = network.nonlinearMask();
  const hasSeveralConstraints = network.layers[network.last].size > 1;
  const buffers = {
    influences: lanes.rows(2 * tracked * weights.dualCount),
    scores: lanes.rows(3 * inputs),
    nonlinear_scores: lanes.rows(network.hasNonlinearities ? weights.dualCount : 0),
    clipped: lanes.rows(2 * inputs),
    neuron_of: workspace.buffer(network.unitNeurons().map((neuron, unit) => neuron | (nonlinearities[unit] << 31))),
  };
  const scoring = {
    ...buffers,
    units: Math.min(network.units, MAX_TRACKED_UNITS),
    tracked_inputs: tracked,
    linear_weight: LINEAR_WEIGHT,
  };
  return {
    before: recordTightening(lanes, 1, { influences: buffers.influences, tracked_inputs: tracked }),
    after: [
      [
        lanes.record('bound/clip', inputs * QUADS, buffers),
        ...recordNonlinearScores(lanes, buffers.nonlinear_scores, { narrowest: -1 }),
        lanes.record('branch/score-inputs', inputs * QUADS, scoring, { NONLINEAR: network.hasNonlinearities }),
      ],
    ],
    clipped: buffers.clipped,
    reads: (groups) => [buffers.clipped, buffers.scores, lanes.buffers.bounds].map((one) => lanes.part(one, groups)),
    decide: ([boxes, read, bounds], lane, allowance): Decision => {
      const [clipped, scores] = [new Float32Array(2 * inputs), new Float32Array(inputs)];
      for (let input = 0, at = structLaneStart(lane, inputs, 2); input < inputs; input++, at += 2 * LANES) {
        clipped[2 * input] = boxes[at];
        clipped[2 * input + 1] = boxes[at + 4];
      }
      const first = structLaneStart(lane, inputs, 3);
      const splitBy = (field: number, allGaps: number, least: number): Split | undefined => {
        for (let input = 0; input < inputs; input++) scores[input] = read[first + 3 * LANES * input + field];
        return bestSplit(clipped, scores, allGaps, least);
      };
      // If the weighted sum of the constraints would fall short even without gaps, only other constraints can refute
      // the box, and the weighted scores know nothing of those.
      const allGaps = read[first + 4];
      const shortfall = -bounds[structLaneStart(lane, 1, 2)] - EXPLAINED.allowances * allowance;
      const isBlind = hasSeveralConstraints && allGaps < EXPLAINED.fraction * shortfall;
      const split = (isBlind && splitBy(8, 0, 0)) || splitBy(0, allGaps, allowance);
      const unweighted = !split && hasSeveralConstraints ? splitBy(8, 0, allowance) : undefined;
      return { split, unweighted, clipped, scores };
    },
  };
}

/**
 * The middle of the best-scored input, or of the widest where the scores explain little of all the gaps.
 * There is none once a split could gain no more than rounding costs.
 */
function bestSplit(box: Float32Array, scores: Float32Array, allGaps: number, allowance: number): Split | undefined {
  const inputs = scores.length;
  let [best, widest] = [-1, -1];
  for (let input = 0; input < inputs; input++) {
    const middle = middleOf(box, input);
    if (!(middle > box[2 * input] && middle < box[2 * input + 1])) continue;
    if (best < 0 || scores[input] > scores[best]) best = input;
    if (widest < 0 || box[2 * input + 1] - box[2 * input] > box[2 * widest + 1] - box[2 * widest]) widest = input;
  }
  if (best < 0 || Math.max(allGaps, scores[best]) <= allowance / 4) return undefined;
  const input = scores[best] * 16 * inputs < allGaps ? widest : best;
  return { neuron: input, value: middleOf(box, input) };
}

/** Rounding up keeps the sides clear of the numbers that a device may flush. */
export const middleOf = (box: Float32Array, input: number): number =>
  roundUp((box[2 * input] + box[2 * input + 1]) / 2);

/** An input's score is in proportion to its width, so halving the one halves the other. */
function deepened(split: Split, box: Float32Array, scores: Float32Array, levels: number): Split {
  if (levels <= 1) return split;
  const halved = scores.with(split.neuron, scores[split.neuron] / 2);
  const [below, above] = [1, 0].map((limit) => {
    const half = box.with(2 * split.neuron + limit, split.value);
    const next = bestSplit(half, halved, 0, 0);
    return next && deepened(next, half, halved, levels - 1);
  });
  return { ...split, next: [below, above] };
}
