import type { DeviceBuffer, Dispatch } from '../../../runtime/device.js';
import type { Lanes } from '../../bounds/lanes.js';
import { LANES, laneStart, QUADS, RANGE_FIELDS, structLaneStart } from '../../device/layout/buffers.js';
import { BackwardPass } from '../../bounds/backward-pass.js';
import { Random } from '../../base/random.js';
import type { ScoredSplit } from '../tree/subdomain.js';
import { recordNonlinearScores, splitPoint } from './nonlinear-scores.js';

/** `Candidate` of shaders/branch/candidate.part.wgsl: unit, score, lower and upper. */
export const CANDIDATE_WORDS = 4;

/** A rule's kernels, and how its results become the units to try, the best first. */
export interface UnitChoice {
  readonly stages: Dispatch[][];
  readonly results: readonly DeviceBuffer[];
  choose(results: Float32Array[], lane: number): ScoredSplit[];
}

/** A way of choosing that brings its own buffers. */
export interface Chooser {
  readonly bytesPerGroup: number;
  /** Whether its splits are a shortlist whose first is taken, and not candidates to be bounded in turn. */
  readonly listsSplits?: boolean;
  record(lanes: Lanes): UnitChoice;
}

/** Below this, BaBSR's main score says nothing. */
const LEAST_MAIN_SCORE = 1e-3;

/**
 * What strong branching tries: the favourites by first-order gain, half as many of BaBSR's, and at random up to a part
 * of each layer.
 */
export interface Shortlist {
  readonly favourites: number;
  readonly coverage: number;
}

/** The buffers and the arg-max that all rules share. */
export class SplitSelector {
  readonly scores: DeviceBuffer;
  readonly nominate: Dispatch;
  readonly settings;
  private readonly neurons: Int32Array;

  constructor(private readonly lanes: Lanes) {
    const { units } = lanes.network;
    const stretch = Math.max(1, Math.ceil(Math.sqrt(units)));
    const stretches = Math.ceil(units / stretch);
    this.neurons = lanes.network.unitNeurons();
    this.scores = lanes.rows(lanes.weights.dualCount);
    this.settings = {
      scores: this.scores,
      nominees: lanes.rows(2 * stretches),
      units,
      stretch,
      stretches,
    };
    this.nominate = lanes.record('branch/nominate', stretches * QUADS, this.settings);
  }

  /** The `count` units that score highest after these dispatches. */
  best(scoring: Dispatch[], count = 1): UnitChoice {
    const { lanes } = this;
    const buffers = {
      candidates: lanes.rows(count * CANDIDATE_WORDS),
      unit_neurons: lanes.workspace.buffer(this.neurons),
    };
    const list = lanes.record('branch/shortlist', LANES, { ...this.settings, ...buffers, count });
    return this.listed([[...scoring, this.nominate, list]], buffers.candidates, count);
  }

  /** The choice that these stages write into a buffer of `count` candidates for each lane. */
  listed(stages: Dispatch[][], candidates: DeviceBuffer, count: number): UnitChoice {
    return {
      stages,
      results: [candidates],
      choose: (results, lane) => {
        const read = results[0];
        const chosen: ScoredSplit[] = [];
        const first = lane * count * CANDIDATE_WORDS;
        for (let at = first; chosen.length < count && read[at] >= 0; at += CANDIDATE_WORDS)
          chosen.push(this.splitOf(read[at] | 0, read[at + 1], read[at + 2], read[at + 3]));
        return chosen;
      },
    };
  }

  /** A ReLU is split at 0, and a nonlinearity within its range. */
  splitOf(unit: number, score: number, lower: number, upper: number): ScoredSplit {
    const { network } = this.lanes;
    const neuron = this.neurons[unit];
    const nonlinearity = network.hasNonlinearities && network.layers[network.layerOf(neuron)].nonlinearity;
    return { neuron, value: nonlinearity ? splitPoint(nonlinearity, lower, upper) : 0, unit, score };
  }

  /** The gains at the relaxed minimiser. */
  firstOrder(hasPrimals = true): Dispatch[] {
    return this.score('branch/score-relus', () => ({ primal_weight: Number(hasPrimals) }));
  }

  /** Nonlinearities have one score, whatever the rule. */
  score(name: string, settings: (layer: number) => Record<string, number>): Dispatch[] {
    const { lanes, scores } = this;
    const relus = lanes.network.layers.flatMap(({ nonlinearity }, layer) =>
      nonlinearity ? [] : lanes.overUnits(layer, name, { scores, ...settings(layer) }),
    );
    return [...relus, ...recordNonlinearScores(lanes, scores)];
  }
}

/** Filtered smart branching (FSB) lists units by a cheap score, for its trials to pick among. */
export function fsbChoice(lanes: Lanes, listed: number, hasPrimals: boolean): UnitChoice {
  const selector = new SplitSelector(lanes);
  return selector.best(selector.firstOrder(hasPrimals), listed);
}

function babsrScores(lanes: Lanes, selector: SplitSelector): Dispatch[] {
  const { backward } = new BackwardPass(lanes, { objective: 'disjunct', lines: 'parallel' });
  return [...backward, ...selector.score('branch/score-babsr', () => ({ backup_rank: 0 }))];
}

/**
 * BaBSR: the best main score, unless that is negligible or in the first layer, where it misleads; then the best backup.
 */
export function babsrChoice(lanes: Lanes): UnitChoice {
  const selector = new SplitSelector(lanes);
  const firstLayerEnd = lanes.network.unitStarts.find((start) => start > 0) ?? 0;
  const main = selector.best(babsrScores(lanes, selector));
  const backup = selector.best(selector.score('branch/score-babsr', (layer) => ({ backup_rank: layer })));
  return {
    stages: [...main.stages, ...backup.stages],
    results: [...main.results, ...backup.results],
    choose: ([mains, backups], lane) => {
      const [[first], [second]] = [main.choose([mains], lane), backup.choose([backups], lane)];
      if (!first) return [];
      const trusted = first.unit >= firstLayerEnd && first.score > LEAST_MAIN_SCORE;
      return [trusted || !second?.score ? first : second];
    },
  };
}

/** The candidates for strong branching. */
export function strongChoice(
  lanes: Lanes,
  { favourites, coverage }: Shortlist,
  hasPrimals: boolean,
  seed: number,
): UnitChoice {
  const [gains, babsr] = [new SplitSelector(lanes), new SplitSelector(lanes)];
  const { network, weights, intermediate } = lanes;
  const neurons = network.unitNeurons();
  const random = new Random(seed);
  return {
    stages: [[...gains.firstOrder(hasPrimals), ...babsrScores(lanes, babsr)]],
    results: [gains.scores, babsr.scores, ...(network.hasNonlinearities ? [intermediate.buffers.intermediate] : [])],
    choose: ([byGain, byBabsr, ranges = new Float32Array(0)], lane) => {
      const at = (unit: number): number => laneStart(lane, weights.dualCount) + unit * LANES;
      const open = Array.from({ length: network.units }, (_, unit) => unit).filter((unit) => byGain[at(unit)] >= 0);
      const top = (scores: Float32Array, count: number): number[] =>
        open.toSorted((a, b) => scores[at(b)] - scores[at(a)]).slice(0, count);
      const chosen = new Set([...top(byGain, favourites), ...top(byBabsr, favourites / 2)]);
      network.layers.forEach((_, layer) => {
        const own = open.filter((unit) => unit >= network.unitStarts[layer] && unit < network.unitStarts[layer + 1]);
        const rest = own.filter((unit) => !chosen.has(unit));
        while (own.length - rest.length < coverage * own.length)
          chosen.add(rest.splice(random.below(rest.length), 1)[0]);
      });
      return [...chosen].map((unit) => {
        const range = structLaneStart(lane, network.neurons, RANGE_FIELDS) + neurons[unit] * RANGE_FIELDS * LANES;
        return gains.splitOf(unit, byGain[at(unit)], ranges[range], ranges[range + 4]);
      });
    },
  };
}
