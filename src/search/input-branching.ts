import type { DeviceBuffer, Dispatch } from '../../runtime/device.js';
import { Lanes } from '../bounds/lanes.js';
import { groupsFor, LANES, QUADS, RANGE_FIELDS, ROW_BYTES, structLaneStart } from '../bounds/layout.js';
import { laneLimits, putLaneLimits, Ranges } from '../bounds/ranges.js';
import type { Root } from '../bounds/root.js';
import type { BranchingRule, Decision, RecordedRule, Split } from './branching.js';

/** Beyond these, inputs are scored by the linear bound alone. */
const MAX_TRACKED_INPUTS = 64;
const MAX_TRACKED_RELUS = 16384;
/** What one group's back-substitutions of hidden neurons may take; it sets how many run at once. */
const TARGET_BYTES_PER_GROUP = 2 ** 22;
const MAX_TARGET_SLOTS = 512;
/** How much an input's part in the final linear bound counts beside the relaxation gaps that it causes. */
const LINEAR_WEIGHT = 0.1;

/** Halves an input. Every subdomain gets its own CROWN bounds on all unstable neurons, and its box is clipped. */
export function inputBranching(root: Root): BranchingRule {
  const { weights } = root;
  const { network, dualCount } = weights;
  const tracked = network.inputs <= MAX_TRACKED_INPUTS && network.relus <= MAX_TRACKED_RELUS ? network.inputs : 0;
  const bytesPerSlot = (network.neurons + dualCount) * ROW_BYTES;
  const widest = network.layers.reduce((most, { relus }) => Math.max(most, relus), 1);
  const slots =
    2 *
    Math.max(1, Math.min(widest, Math.floor(Math.min(TARGET_BYTES_PER_GROUP / bytesPerSlot, MAX_TARGET_SLOTS) / 2)));
  return {
    bytesPerGroup: slots * bytesPerSlot + (6 * network.neurons + 2 * tracked * dualCount) * ROW_BYTES,
    rangesFor: (workspace, groups) => new Ranges(workspace, weights, groups),
    record: (lanes) => recordRule(root, lanes, slots, tracked),
  };
}

function recordRule({ bounded }: Root, lanes: Lanes, slots: number, tracked: number): RecordedRule {
  const { workspace, network, weights, ranges, shape } = lanes;
  const { inputs, neurons } = network;
  const rows = (count: number): DeviceBuffer => workspace.buffer(shape.groups * count * ROW_BYTES);
  const buffers = {
    influences: rows(2 * tracked * weights.dualCount),
    scores: rows(2 * inputs),
    clipped: rows(2 * inputs),
    neuron_of: workspace.buffer(network.reluNeurons()),
  };
  const overInputs = { ...buffers, items: inputs * QUADS };
  const rootLimits = new Float32Array(2 * neurons).map(
    (_, index) => (index % 2 ? bounded.upper : bounded.lower)[index >> 1],
  );
  const staged = new Float32Array(ranges.buffer.bytes / 4);

  return {
    before: recordTightening(
      new Lanes(workspace, weights, ranges, { groups: shape.groups, slots }),
      buffers.influences,
      tracked,
    ),
    after: [
      [
        lanes.record('bound/clip', overInputs),
        lanes.record('branch/score-inputs', {
          ...overInputs,
          relus: Math.min(network.relus, MAX_TRACKED_RELUS),
          tracked_inputs: tracked,
          linear_weight: LINEAR_WEIGHT,
        }),
      ],
    ],
    upload: (subdomains) => {
      const used = groupsFor(subdomains.length) * LANES;
      for (let lane = 0; lane < used; lane++) {
        // Spare lanes repeat a subdomain, which adds no work to their block.
        const { limits = rootLimits, cut } = subdomains[Math.min(lane, subdomains.length - 1)];
        putLaneLimits(staged, lane, neurons, limits);
        if (cut)
          staged[
            structLaneStart(lane, neurons, RANGE_FIELDS) + (cut.limit >> 1) * RANGE_FIELDS * LANES + 4 * (cut.limit & 1)
          ] = cut.value;
      }
      lanes.device.write(ranges.buffer, staged.subarray(0, used * neurons * RANGE_FIELDS));
    },
    reads: (groups) => [ranges.buffer, buffers.clipped, buffers.scores].map((buffer) => lanes.part(buffer, groups)),
    decide: ([contents, boxes, scores], lane, allowance): Decision => {
      const clipped = new Float32Array(2 * inputs);
      const first = structLaneStart(lane, inputs, 2);
      for (let limit = 0; limit < clipped.length; limit++)
        clipped[limit] = boxes[first + (limit >> 1) * 2 * LANES + 4 * (limit & 1)];
      const split = bestSplit(clipped, scores, first, allowance);
      return { split, limits: laneLimits(contents, lane, neurons), clipped };
    },
  };
}

/** Layer by layer: interval arithmetic, then CROWN for each lane's unstable neurons, a window of them at a time. */
function recordTightening(targets: Lanes, influences: DeviceBuffer, tracked: number): Dispatch[][] {
  const { network, ranges } = targets;
  const slots = targets.shape.slots!;
  const stages: Dispatch[][] = [];
  for (let layer = 1; layer <= network.last; layer++) {
    stages.push(ranges.enclose(layer));
    const { relus } = network.layers[layer];
    for (let first = 0; first < relus; first += slots / 2) {
      const window = { first_neuron: network.starts[layer] + first, count: Math.min(slots / 2, relus - first) };
      stages.push([
        targets.record('bound/pick-unstable', { ...window, items: LANES, slots: 1, target_slots: slots }),
        targets.record('bound/mark-idle', { items: slots, slots: 1 }),
        ...targets.bound(layer),
        targets.record('bound/tighten', {
          ...targets.placeOf(layer),
          items: LANES,
          influences,
          tracked_inputs: tracked,
        }),
      ]);
    }
  }
  return stages;
}

/**
 * The middle of the best-scored input, or of the widest where the scores explain little of the gaps.
 * There is none once a split could gain no more than rounding costs.
 */
function bestSplit(box: Float32Array, scores: Float32Array, firstScore: number, allowance: number): Split | undefined {
  const inputs = box.length / 2;
  const middle = (input: number): number => Math.fround((box[2 * input] + box[2 * input + 1]) / 2);
  const score = (input: number): number => scores[firstScore + input * 2 * LANES];
  const width = (input: number): number => box[2 * input + 1] - box[2 * input];
  let [best, widest] = [-1, -1];
  for (let input = 0; input < inputs; input++) {
    if (!(middle(input) > box[2 * input] && middle(input) < box[2 * input + 1])) continue;
    if (best < 0 || score(input) > score(best)) best = input;
    if (widest < 0 || width(input) > width(widest)) widest = input;
  }
  const allGaps = scores[firstScore + 4];
  if (best < 0 || Math.max(allGaps, score(best)) <= allowance / 4) return undefined;
  const input = score(best) * 16 * inputs < allGaps ? widest : best;
  return { input, value: middle(input) };
}
