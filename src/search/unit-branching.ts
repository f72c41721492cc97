import type { Dispatch } from '../../runtime/device.js';
import type { Lanes } from '../bounds/lanes.js';
import { LANES, QUADS, ROW_BYTES } from '../bounds/layout.js';
import type { Pass } from '../bounds/pass.js';
import { Ranges } from '../bounds/ranges.js';
import type { Root } from '../bounds/root.js';
import type { BranchingRule, RecordedRule } from './branching.js';
import { OwnRanges } from './own-ranges.js';

/** `Choice` in shaders/branch/trial.wgsl, which begins with the best candidate. */
const CHOICE_WORDS = 10;
const Stage = { begin: 0, switch: 1, end: 2, take: 3 } as const;

export interface UnitBranching {
  readonly trials: number;
  /** Whether the lanes' iterations leave a relaxed minimiser to score by. */
  readonly hasPrimals: boolean;
}

/**
 * Splits a unit. For ReLUs it is filtered smart branching: a cheap score nominates some, and one back-substitution for
 * each child picks among them. A network with curves goes by the score alone, and each subdomain keeps its own
 * ranges, since a curve is split by narrowing its range, as often as it takes.
 */
export function unitBranching(root: Root, settings: UnitBranching): BranchingRule {
  const { weights } = root;
  const { hasCurves } = weights.network;
  return {
    bytesPerGroup: weights.dualCount * ROW_BYTES + (hasCurves ? LANES * Ranges.bytesPerBox(weights) : 0),
    rangesFor: (workspace, groups) => (hasCurves ? new Ranges(workspace, weights, { groups }) : root.ranges),
    record: (lanes, pass) => recordRule(root, lanes, pass, settings),
  };
}

/** For bounding alone. */
export function noBranching({ ranges }: Root): BranchingRule {
  return {
    bytesPerGroup: 0,
    rangesFor: () => ranges,
    record: () => ({ before: [], after: [], upload: () => undefined, reads: () => [], decide: () => ({}) }),
  };
}

function recordRule({ bounded }: Root, lanes: Lanes, pass: Pass, { trials, hasPrimals }: UnitBranching): RecordedRule {
  const { network, weights, ranges } = lanes;
  const { units, layers } = network;
  const stretch = Math.max(1, Math.ceil(Math.sqrt(units)));
  const stretches = Math.ceil(units / stretch);
  const buffers = {
    scores: lanes.rows(weights.dualCount),
    nominees: lanes.rows(2 * stretches),
    child_bounds: lanes.rows(2),
    choices: lanes.rows(CHOICE_WORDS),
  };
  const scoring = { ...buffers, primal_weight: Number(hasPrimals) };
  const score = layers.flatMap((_, layer) =>
    lanes.overUnits(layer, ['branch/score-relus', 'branch/score-curves'], scoring),
  );
  const nominate = lanes.record('branch/nominate', stretches * QUADS, { ...buffers, units, stretch });
  const stage = (which: number, first = false): Dispatch =>
    lanes.record('branch/trial', LANES, { ...buffers, stretches, stage: which, is_first: Number(first) });
  const bound = pass.bound(buffers.child_bounds);
  const trial = (index: number): Dispatch[] => [
    nominate,
    stage(Stage.begin, index === 0),
    ...bound,
    stage(Stage.switch),
    ...bound,
    stage(Stage.end),
  ];

  const own = ranges.shared ? undefined : new OwnRanges(lanes, bounded);
  const [neurons, curves] = [network.unitNeurons(), network.curveMask()];
  return {
    before: own
      ? layers.map((_, layer) => [...(layer > 0 ? ranges.enclose(layer) : []), ...ranges.activate(layer)])
      : [],
    after:
      own || trials === 0
        ? [[...score, nominate, stage(Stage.take)]]
        : [score, ...Array.from({ length: trials }, (_, index) => trial(index))],
    upload: (subdomains) => own?.upload(subdomains),
    reads: (groups) => [lanes.part(buffers.choices, groups), ...(own ? [own.read(groups)] : [])],
    decide: ([choices, contents], lane) => {
      const [unit, aboveBound, belowBound] = choices.subarray(lane * CHOICE_WORDS);
      const limits = own?.limitsIn(contents, lane);
      if (unit < 0) return { limits };
      const neuron = neurons[unit];
      const value = limits && curves[unit] ? splitPoint(limits[2 * neuron], limits[2 * neuron + 1]) : 0;
      return { limits, split: { neuron, value, unit, childBounds: [belowBound, aboveBound] } };
    },
  };
}

/** Every curve bends most around 0, and is all but straight beyond a few units from it. */
const BENT = 6;

function splitPoint(lower: number, upper: number): number {
  const [from, to] = [Math.max(lower, Math.min(-BENT, upper - BENT)), Math.min(upper, Math.max(BENT, lower + BENT))];
  return Math.min(-from, to) > (to - from) / 4 ? 0 : Math.fround((from + to) / 2);
}
