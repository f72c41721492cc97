import { isSource, type Source } from '../../base/source.js';
import {
  MAX_ROUNDS,
  MAX_STEPS,
  MAX_WIDTH,
  type Architecture,
  type BoundingArchitecture,
  type BranchingArchitecture,
  type Role,
} from '../model.js';
import { MAX_ITERATIONS, OptionCheck } from '../../base/options.js';
import { checkDeviceOptions, type DeviceOptions } from '../../device/options.js';
import { MERITS, type Merit } from '../../search/bounding/branching-score.js';
import { STRONG } from '../../search/strategy.js';
import type { Shortlist } from '../../search/branching/unit-choice.js';

export interface TrainingOptions extends DeviceOptions {
  /** Where to write the weights. */
  readonly out: string;
  /** A folder that keeps the samples and the state of training. A call with the same settings goes on from there. */
  readonly checkpoint?: string;
  /** Weights to start from, which also settle the sizes. */
  readonly from?: Source;
  /** The length of an embedding. 16 for the shortlist, 8 for branching and 4 for bounding by default. */
  readonly width?: number;
  /** How many to draw from each search. 64 for the shortlist, 20 for branching and 16 for bounding by default. */
  readonly samples?: number;
  /** In each aggregation. 3 for bounding by default, and else 20. */
  readonly epochs?: number;
  /** Adam's at first; it falls along a cosine. */
  readonly learningRate?: number;
  readonly seed?: number;
  readonly onProgress?: (progress: LearnProgress) => void;
}

export interface LearnShortlistOptions extends TrainingOptions {
  /** How often samples are gathered (2), first along the best first-order gains and then by the GNN so far. */
  readonly aggregations?: number;
}

export interface LearnOptions extends TrainingOptions {
  /** How many times messages go forward and back. 1 by default. */
  readonly rounds?: number;

  /** For branching: the method that it will be used with, its iterations, and a bounding GNN of one's own. */
  readonly bounding?: 'beta' | 'supergradient' | 'gnn';
  readonly iterations?: number;
  readonly gnn?: Source;
  /** For branching: how many best-scored splits strong branching tries (20); random ones follow in proportion. */
  readonly candidates?: number;
  /** For branching: what splits are ranked by. `saving` by default; `improvement` is the paper's. */
  readonly merit?: Merit;

  /** For bounding: the steps on each subdomain. 10 by default. */
  readonly steps?: number;
  /** For bounding: whether nodes also receive the unweighted mean of their neighbours. */
  readonly means?: boolean;
  /** For bounding: how often samples are gathered (3), first by supergradient ascent and then by the GNN so far. */
  readonly aggregations?: number;
}

/** Means over samples. */
export interface Scores {
  readonly loss: number;
  /** Branching: how often the choice has 90% of the best merit. Bounding: how often it reaches its baseline. */
  readonly accuracy: number;
  /** Branching: the choice's merit over the best one's. Bounding: 1 where it ends level with its baseline. */
  readonly share: number;
}

export interface Epoch {
  /** Both count from 1. */
  readonly aggregation: number;
  readonly epoch: number;
  readonly training: Scores;
  /** Absent if no property could be held out. */
  readonly validation?: Scores;
}

export interface LearnProgress {
  /** Properties while gathering, and blocks of samples while training. */
  readonly phase: 'gathering' | 'training';
  readonly done: number;
  readonly total: number;
  readonly samples: number;
  /** The last one that ended. */
  readonly epoch?: Epoch;
}

export interface Schedule {
  readonly samples: number;
  readonly shortlist: Shortlist;
  readonly merit: Merit;
  readonly aggregations: number;
  readonly epochs: number;
  readonly learningRate: number;
  readonly seed: number;
}

export const DEFAULTS = {
  shortlist: { width: 16, samples: 64, aggregations: 2, epochs: 20, learningRate: 0.004 },
  branching: { width: 8, samples: 20, aggregations: 1, epochs: 20, learningRate: 0.004 },
  bounding: { width: 4, samples: 16, aggregations: 3, epochs: 3, learningRate: 0.004 },
} as const;
const NOT_FOR = {
  shortlist: ['rounds', 'bounding', 'iterations', 'gnn', 'candidates', 'merit', 'steps', 'means'],
  bounding: ['bounding', 'iterations', 'gnn', 'candidates', 'merit'],
  branching: ['steps', 'means', 'aggregations'],
} as const;
const STEPS = 10;
const FIRST_STEP = 0.5;

export function checkLearnOptions(role: Architecture['role'], options: LearnOptions): void {
  checkDeviceOptions(options);
  const isPath = (value: unknown): boolean => typeof value === 'string' && value !== '';
  const check = new OptionCheck({ ...options, out: options.out ?? '' })
    .that('out', 'a path', isPath)
    .that('checkpoint', 'a path', isPath)
    .that('from', 'a path or bytes', isSource)
    .that('gnn', 'a path or bytes', isSource)
    .wholeNumber('width', role === 'bounding' ? 2 : 1, MAX_WIDTH)
    .wholeNumber('rounds', 1, MAX_ROUNDS)
    .wholeNumber('samples', 1, 10_000)
    .wholeNumber('epochs', 1, 100_000)
    .that('learningRate', 'more than 0 and at most 1', (rate) => typeof rate === 'number' && rate > 0 && rate <= 1)
    .wholeNumber('seed', 0, 2 ** 32 - 1)
    .oneOf('bounding', ['beta', 'supergradient', 'gnn'])
    .wholeNumber('iterations', 1, MAX_ITERATIONS)
    .wholeNumber('candidates', 2, 200)
    .oneOf('merit', Object.keys(MERITS))
    .wholeNumber('steps', 1, MAX_STEPS)
    .oneOf('means', [true, false])
    .wholeNumber('aggregations', 1, 100);
  for (const name of NOT_FOR[role]) check.that(name, `left out for a ${role} GNN`, () => false);
  for (const name of ['width', 'rounds', 'means'] as const)
    check.that(name, 'left out when starting from a file, which settles it', () => options.from === undefined);
}

export function architectureFor(
  role: Role,
  options: LearnOptions,
  from?: BranchingArchitecture | BoundingArchitecture,
): BranchingArchitecture | BoundingArchitecture {
  const { width = DEFAULTS[role].width, rounds = 1, steps, means = false } = options;
  if (from) return from.role === 'bounding' ? { ...from, steps: steps ?? from.steps } : from;
  return role === 'branching'
    ? { role, width, rounds }
    : { role, width, rounds, steps: steps ?? STEPS, rate: FIRST_STEP, means };
}

export function scheduleFor(role: Architecture['role'], options: LearnOptions): Schedule {
  const usual = DEFAULTS[role];
  const { samples = usual.samples, aggregations = usual.aggregations, epochs = usual.epochs } = options;
  const { candidates: favourites = STRONG.favourites, learningRate = usual.learningRate, seed = 0 } = options;
  const coverage = STRONG.coverage * Math.min(1, favourites / STRONG.favourites) ** 2;
  return {
    samples,
    shortlist: { favourites, coverage },
    merit: options.merit ?? 'saving',
    aggregations,
    epochs,
    learningRate,
    seed,
  };
}
