import type { Split } from '../tree/subdomain.js';
import { termAt } from './inequalities.js';
import { leastOf, type Propagator } from './propagator.js';

/** The splits that are tried by propagating both sides. */
const TRIALS = 4;
/** A range counts as a point below this part of the root's. */
const SETTLED = 2 ** -6;
/** An inequality weighs this much less for each further term that can be at its worst before it is violated. */
const DECAY = 2;
const TINY = 2 ** -200;

export interface Choice extends Split {
  /** The side that is more likely to hold a counterexample. */
  readonly first: number;
  /** Set if `first` is instead a side that propagation refutes at once. */
  readonly isForced?: boolean;
}

/**
 * The split whose two sides narrow most of what nearly violated inequalities depend on. On clauses, the weights are
 * those of Jeroslow and Wang. There is none once the inputs are settled and no ReLU is in doubt.
 */
export function chooseSplit(propagator: Propagator, variables: readonly number[], inputs: number): Choice | undefined {
  const { limits, rootLimits, trail } = propagator;
  const weights = limitWeights(propagator);
  const candidates = variables.flatMap((neuron) => {
    const [low, high] = [limits[2 * neuron], limits[2 * neuron + 1]];
    const [rootLow, rootHigh] = [rootLimits[2 * neuron], rootLimits[2 * neuron + 1]];
    const isOpen =
      neuron < inputs
        ? high - low > SETTLED * (rootHigh - rootLow)
        : Math.min(-low, high) > SETTLED * Math.max(Math.min(-rootLow, rootHigh), SETTLED * (rootHigh - rootLow));
    const weight = weights[2 * neuron] + weights[2 * neuron + 1];
    return isOpen ? [{ neuron, value: neuron < inputs ? (low + high) / 2 : 0, weight }] : [];
  });
  const { length } = trail;
  const before = limits.slice();
  let best: (Choice & { score: number }) | undefined;
  for (const { neuron, value } of candidates.sort((a, b) => b.weight - a.weight).slice(0, TRIALS)) {
    const gains = [TINY, TINY];
    for (const side of [0, 1]) {
      propagator.narrow(2 * neuron + 1 - side, value);
      const conflict = propagator.propagate();
      for (let place = length; place < trail.length; place++) {
        const { limit, value: moved } = trail[place];
        if (moved !== limits[limit]) continue;
        gains[side] += (weights[limit] * Math.abs(moved - before[limit])) / (before[limit | 1] - before[limit & ~1]);
      }
      propagator.undo(length);
      if (conflict) return { neuron, value, first: side, isForced: true };
    }
    const score = gains[0] * gains[1];
    if (!best || score > best.score) best = { neuron, value, first: Number(gains[1] < gains[0]), score };
  }
  return best;
}

/** By limit: how much nearer to violation the inequalities come if it moves across its neuron's whole range. */
function limitWeights(propagator: Propagator): Float64Array {
  const { limits, rootLimits } = propagator;
  const weights = new Float64Array(limits.length);
  const rises = new Float64Array(limits.length / 2);
  for (const inequality of propagator.inequalities) {
    const { neurons, below, above, defines, isBasic } = inequality;
    if (!isBasic) continue;
    let [total, largest] = [0, 0];
    for (let at = 0; at < neurons.length; at++) {
      const limit = 2 * neurons[at];
      const rise = neurons[at] === defines ? 0 : riseOf(below[at], above[at], limits, limit);
      rises[at] = rise > SETTLED * riseOf(below[at], above[at], rootLimits, limit) ? rise : 0;
      total += rises[at];
      largest = Math.max(largest, rises[at]);
    }
    const slack = largest > 0 ? propagator.slackOf(inequality) : Infinity;
    if (total - slack <= SETTLED * largest) continue;
    const weight = DECAY ** (-slack / largest) / largest;
    for (let at = 0; at < neurons.length; at++)
      weights[2 * neurons[at] + Number(below[at] + above[at] < 0)] += weight * rises[at];
  }
  return weights;
}

/** The difference between a term's least value and that at the worse end of its range. */
function riseOf(below: number, above: number, limits: Float64Array, limit: number): number {
  const [low, high] = [limits[limit], limits[limit + 1]];
  return Math.max(termAt(below, above, low), termAt(below, above, high)) - leastOf(below, above, low, high);
}
