import type { DeviceBuffer, Dispatch } from '../../runtime/device.js';
import type { Lanes } from '../bounds/lanes.js';
import { LANES, laneStart, QUADS } from '../bounds/layout.js';
import { Pass } from '../bounds/pass.js';
import { recordCurveScores } from './curve-scores.js';

/** A unit to split, with rounding-safe bounds on the parts below and above if a trial gave them. */
export interface Chosen {
  readonly unit: number;
  readonly childBounds?: readonly [number, number];
}

/** A rule's kernels, and how its results become the units to try, the best first. */
export interface UnitChoice {
  readonly stages: Dispatch[][];
  readonly results: readonly DeviceBuffer[];
  choose(results: Float32Array[], lane: number): Chosen[];
}

/** `Choice` in shaders/branch/trial.wgsl, which begins with the best candidate. */
const CHOICE_WORDS = 10;
const Stage = { begin: 0, switch: 1, end: 2, take: 3 } as const;
/** Below this, BaBSR's main score says nothing. */
const LEAST_MAIN_SCORE = 1e-3;
/** Strong branching tries this many of BaBSR's favourites, and at random up to this part of each layer. */
const STRONG = { favourites: 10, coverage: 0.05 } as const;

/** The buffers and the arg-max that all rules share. */
class Election {
  readonly scores: DeviceBuffer;
  readonly nominate: Dispatch;
  readonly childBounds: DeviceBuffer;
  private readonly settings;

  constructor(private readonly lanes: Lanes) {
    const { units } = lanes.network;
    const stretch = Math.max(1, Math.ceil(Math.sqrt(units)));
    const stretches = Math.ceil(units / stretch);
    this.scores = lanes.rows(lanes.weights.dualCount);
    this.childBounds = lanes.rows(2);
    this.settings = {
      scores: this.scores,
      nominees: lanes.rows(2 * stretches),
      child_bounds: this.childBounds,
      units,
      stretch,
      stretches,
    };
    this.nominate = lanes.record('branch/nominate', stretches * QUADS, this.settings);
  }

  stage(choices: DeviceBuffer, stage: number, first = false): Dispatch {
    return this.lanes.record('branch/trial', LANES, { ...this.settings, choices, stage, is_first: Number(first) });
  }

  take(choices: DeviceBuffer): Dispatch[] {
    return [this.nominate, this.stage(choices, Stage.take)];
  }

  /** Curves have one score, whatever the rule. */
  score(name: string, settings: (layer: number) => Record<string, number>): Dispatch[] {
    const { lanes, scores } = this;
    const relus = lanes.network.layers.flatMap(({ curve }, layer) =>
      curve ? [] : lanes.overUnits(layer, name, { scores, ...settings(layer) }),
    );
    return [...relus, ...recordCurveScores(lanes, scores)];
  }
}

/** Filtered smart branching: a cheap score nominates ReLUs, and one back-substitution for each child picks among them. */
export function filteredChoice(lanes: Lanes, pass: Pass, trials: number, hasPrimals: boolean): UnitChoice {
  const election = new Election(lanes);
  const choices = lanes.rows(CHOICE_WORDS);
  const score = election.score('branch/score-relus', () => ({ primal_weight: Number(hasPrimals) }));
  const bound = pass.bound(election.childBounds);
  const stage = (which: number, first?: boolean): Dispatch => election.stage(choices, which, first);
  const trial = (index: number): Dispatch[] => [
    election.nominate,
    stage(Stage.begin, index === 0),
    ...bound,
    stage(Stage.switch),
    ...bound,
    stage(Stage.end),
  ];
  return {
    stages: [
      score,
      ...(trials > 0 ? Array.from({ length: trials }, (_, index) => trial(index)) : [election.take(choices)]),
    ],
    results: [choices],
    choose: ([read], lane) => {
      const at = lane * CHOICE_WORDS;
      return read[at] < 0 ? [] : [{ unit: read[at], childBounds: [read[at + 2], read[at + 1]] }];
    },
  };
}

function babsrScores(lanes: Lanes, election: Election): Dispatch[] {
  const { backward } = new Pass(lanes, { objective: 'clause', lines: 'parallel' });
  return [...backward, ...election.score('branch/score-babsr', () => ({ backup_rank: 0 }))];
}

/** BaBSR: the best main score, unless that is negligible or in the first layer, where it misleads; then the best backup. */
export function babsrChoice(lanes: Lanes): UnitChoice {
  const election = new Election(lanes);
  const [main, backup] = [lanes.rows(CHOICE_WORDS), lanes.rows(CHOICE_WORDS)];
  const firstLayerEnd = lanes.network.unitStarts.find((start) => start > 0) ?? 0;
  const backupScores = election.score('branch/score-babsr', (layer) => ({ backup_rank: layer }));
  return {
    stages: [[...babsrScores(lanes, election), ...election.take(main), ...backupScores, ...election.take(backup)]],
    results: [main, backup],
    choose: ([mains, backups], lane) => {
      const at = lane * CHOICE_WORDS;
      const trusted = mains[at] >= firstLayerEnd && mains[at + 3] > LEAST_MAIN_SCORE;
      return mains[at] < 0 ? [] : [{ unit: trusted || backups[at + 3] === 0 ? mains[at] : backups[at] }];
    },
  };
}

/** The candidates for strong branching. */
export function strongChoice(lanes: Lanes, seed: number): UnitChoice {
  const election = new Election(lanes);
  const { network, weights } = lanes;
  let state = seed;
  const randomBelow = (limit: number): number =>
    Math.floor(((state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32) * limit);
  return {
    stages: [babsrScores(lanes, election)],
    results: [election.scores],
    choose: ([scores], lane) => {
      const score = (unit: number): number => scores[laneStart(lane, weights.dualCount) + unit * LANES];
      const open = Array.from({ length: network.units }, (_, unit) => unit).filter((unit) => score(unit) >= 0);
      const chosen = new Set(open.toSorted((a, b) => score(b) - score(a)).slice(0, STRONG.favourites));
      network.layers.forEach((_, layer) => {
        const own = open.filter((unit) => unit >= network.unitStarts[layer] && unit < network.unitStarts[layer + 1]);
        const rest = own.filter((unit) => !chosen.has(unit));
        while (own.length - rest.length < STRONG.coverage * own.length)
          chosen.add(rest.splice(randomBelow(rest.length), 1)[0]);
      });
      return [...chosen].map((unit) => ({ unit }));
    },
  };
}
