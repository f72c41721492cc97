import type { DisjunctRows } from '../../model/task.js';
import { extended, NO_SPLITS, splitsOf, type Path } from './path.js';

/** Where to split a subdomain: at a value of an input or of a unit's pre-activation. */
export interface Split {
  readonly neuron: number;
  readonly value: number;
  readonly unit?: number;
  /** Rounding-safe bounds on the parts below and above the value, if a trial gave them. */
  readonly childBounds?: readonly [number, number];
  /** Where to split those parts in turn, before they are bounded. */
  readonly next?: readonly [Split | undefined, Split | undefined];
}

export interface ScoredSplit extends Split {
  readonly unit: number;
  readonly score: number;
}

/** What a branching rule learnt about one lane. Trials and GNNs may then change the split. */
export interface Decision {
  /** Absent if no split would help: the subdomain is linear, as far as f32 can tell. */
  split?: Split;
  /** Where inputs are split and there is no `split`: one for the constraints that have no weight. */
  readonly unweighted?: Split;
  /** The splits to choose among by bounding their children. `split` is the first. */
  candidates?: readonly Split[];
  /** The best-scored splits, `split` first: for FSB's trials, and for splitting several levels at once. */
  readonly shortlist?: readonly ScoredSplit[];
  /** Where inputs are split: the box after clipping, and each input's score. */
  readonly clipped?: Float32Array;
  readonly scores?: Float32Array;
}

/** Dual variables, from which a subdomain's children start. */
export interface SavedDuals {
  /** One for each of the disjunct's rows. */
  readonly weights: readonly number[];
  /** One byte for each unit, or none if all are adaptive. */
  readonly slopes: Uint8Array;
  /** One for each split; a split without one has 0. */
  readonly multipliers: readonly number[];
  /** With the Planet dual, in place of `slopes` and the ReLUs' multipliers: each unit's dual variable. */
  readonly coefficients?: Float32Array;
}

/** What a round leaves for a subdomain's children, on the host or in a record on the device. */
export interface Saved {
  readonly duals: SavedDuals;
  /** Where subdomains have their own intermediate bounds: lower and upper of each neuron in turn. */
  readonly neuronBounds?: Float32Array;
}

/** What a subdomain hands down to its children. */
export interface Inheritance {
  readonly saved: Saved;
  /** The best bound known. A subdomain is proved once its bound is positive. */
  readonly bound: number;
  /** For how many generations in a row the bound has hardly risen. */
  readonly stalls: number;
  /** How many bounds in a row fell short of a proof by less than their allowance. */
  readonly nearMisses: number;
}

/** The side taken of an input's or nonlinearity's range. `limit` is the index in `neuronBounds`. */
export interface Cut {
  readonly limit: number;
  readonly value: number;
}

/** A part of the box in which a disjunct has yet to be ruled out. */
export interface Subdomain extends Inheritance {
  /** Its number in the proof. */
  readonly node: number;
  readonly disjunct: DisjunctRows;
  readonly path: Path;
  /** Those made since `saved` was. */
  readonly cuts: readonly Cut[];
}

/** A subdomain that has been bounded and is still open, with what its own round found. */
export interface Open extends Inheritance {
  readonly subdomain: Subdomain;
  readonly decision: Decision;
  /** The part of its bound that is owed to the first layer's hulls. */
  readonly rise?: number;
}

export const NO_CUTS: readonly Cut[] = [];
const NO_SLOPES = new Uint8Array(0);

/** What the whole box starts from: adaptive slopes, equal weights, and the root's bounds. */
class Unoptimised implements Saved {
  readonly duals: SavedDuals;

  constructor({ rows }: DisjunctRows) {
    this.duals = { weights: rows.map(() => 1 / rows.length), slopes: NO_SLOPES, multipliers: [] };
  }
}

/** It has no number in the tree yet. */
export function wholeBox(disjunct: DisjunctRows): Subdomain {
  const saved = new Unoptimised(disjunct);
  return { node: 0, disjunct, path: NO_SPLITS, cuts: NO_CUTS, saved, bound: -Infinity, stalls: 0, nearMisses: 0 };
}

/** Side 0 is the part below the split's value. `from` is the parent itself, or what its own round found. */
export function childOf(
  isNonlinear: Uint8Array,
  parent: Subdomain,
  from: Inheritance,
  { neuron, value, unit, childBounds }: Split,
  side: number,
  node = 0,
): Subdomain {
  const { saved, stalls, nearMisses } = from;
  let { path } = parent;
  let cuts = saved === parent.saved ? parent.cuts : NO_CUTS;
  if (unit !== undefined && !isNonlinear[unit]) path = extended(path, side ? unit + 1 : -unit - 1);
  else {
    cuts = [...cuts, { limit: 2 * neuron + 1 - side, value }];
    // A nonlinearity has one multiplier, however often it is split.
    if (unit !== undefined && !splitsOf(path).includes(unit + 1)) path = extended(path, unit + 1);
  }
  const trialBound = childBounds ? childBounds[side] : -Infinity;
  const bound = trialBound > from.bound ? trialBound : Math.min(from.bound, 0);
  return { node, disjunct: parent.disjunct, path, cuts, saved, bound, stalls, nearMisses };
}

export function hasSameCuts({ cuts }: Subdomain, other: Subdomain): boolean {
  const isSame = ({ limit, value }: Cut, at: number): boolean =>
    limit === other.cuts[at].limit && value === other.cuts[at].value;
  return cuts.length === other.cuts.length && cuts.every(isSame);
}

/** Whether both are the same part of the box for the same disjunct, whatever is known of them. */
export function isSameSet(first: Subdomain, second: Subdomain): boolean {
  return (
    first.disjunct === second.disjunct &&
    (first.saved === second.saved || (first.saved instanceof Unoptimised && second.saved instanceof Unoptimised)) &&
    hasSameCuts(first, second) &&
    splitsOf(first.path).join() === splitsOf(second.path).join()
  );
}
