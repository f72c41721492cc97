import type { BoundedNetwork } from '../../bounds/specialise.js';
import { addTo, termAt, type Inequality } from './inequalities.js';

/** A narrowing of one neuron's range. */
export interface Step {
  /** 2 × the neuron, and 1 more if `value` is its upper bound. */
  readonly limit: number;
  readonly value: number;
  /** The place in the trail of the limit's step before this one, or −1. */
  readonly previous: number;
  /** What implies it, and the neuron's place in that. A decision has none. */
  readonly reason?: Inequality;
  readonly term: number;
}

/** A non-negative sum of inequalities that no point meets, provided that the steps it `needs` are made as splits. */
export interface Explanation {
  readonly sum: ReadonlyMap<Inequality, number>;
  readonly needs: Set<number>;
}

/** A step must remove these parts of a range, or propagation could creep on for ever. */
const LEAST_STEP = { ofCurrent: 2 ** -5, ofRoot: 2 ** -12 } as const;

/** Interval propagation through inequalities in every direction, with a trail to undo and to explain it by. */
export class Propagator {
  /** Lower and upper of each neuron in turn. */
  readonly limits: Float64Array;
  readonly rootLimits: Float64Array;
  readonly trail: Step[] = [];
  /** The terms that have been visited, as a measure of time. */
  work = 0;
  /** By limit: its last step, and the inequalities whose least value it can raise. */
  private readonly latest: Int32Array;
  private readonly watchers: number[][];
  private readonly queue: number[];
  private readonly isQueued: Uint8Array;

  constructor(
    { lower, upper }: Pick<BoundedNetwork, 'lower' | 'upper'>,
    readonly inequalities: readonly Inequality[],
  ) {
    this.rootLimits = new Float64Array(2 * lower.length).map((_, limit) => (limit & 1 ? upper : lower)[limit >> 1]);
    this.limits = this.rootLimits.slice();
    this.latest = new Int32Array(this.limits.length).fill(-1);
    this.watchers = Array.from(this.limits, () => []);
    inequalities.forEach(({ neurons, below, above }, index) =>
      neurons.forEach((neuron, at) => {
        if (Math.max(below[at], above[at]) > 0) this.watchers[2 * neuron].push(index);
        if (Math.min(below[at], above[at]) < 0) this.watchers[2 * neuron + 1].push(index);
      }),
    );
    this.queue = [...inequalities.keys()];
    this.isQueued = new Uint8Array(inequalities.length).fill(1);
  }

  narrow(limit: number, value: number, reason?: Inequality, term = -1): void {
    const { latest, isQueued } = this;
    latest[limit] = this.trail.push({ limit, value, previous: latest[limit], reason, term }) - 1;
    this.limits[limit] = value;
    for (const index of this.watchers[limit]) {
      if (!isQueued[index]) this.queue.push(index);
      isQueued[index] = 1;
    }
  }

  /** Keeps that many steps. */
  undo(length: number): void {
    while (this.trail.length > length) {
      const { limit, previous } = this.trail.pop()!;
      this.latest[limit] = previous;
      this.limits[limit] = this.valueOf(limit, previous);
    }
  }

  /** Narrows ranges until nothing changes, starting with `extra`. Returns an inequality that cannot be met, if any. */
  propagate(extra?: Inequality): Inequality | undefined {
    const { queue, inequalities } = this;
    let conflict = extra && !this.visit(extra) ? extra : undefined;
    for (const index of queue) {
      this.isQueued[index] = 0;
      if (!conflict && !this.visit(inequalities[index])) conflict = inequalities[index];
    }
    queue.length = 0;
    return conflict;
  }

  /** How far the least value of its left side is below 0. */
  slackOf({ neurons, below, above, constant }: Inequality): number {
    const { limits } = this;
    let slack = -constant;
    for (let at = 0; at < neurons.length; at++)
      slack -= leastOf(below[at], above[at], limits[2 * neurons[at]], limits[2 * neurons[at] + 1]);
    this.work += neurons.length;
    return slack;
  }

  /** Why an inequality cannot be met now. */
  explainConflict(conflict: Inequality): Explanation {
    return this.explain(conflict, this.trail.length, -1);
  }

  /** Why no point lies beyond the step at this place of the trail. */
  explainStep(place: number): Explanation {
    const { reason, term } = this.trail[place];
    return this.explain(reason!, place, term);
  }

  private visit(inequality: Inequality): boolean {
    const slack = this.slackOf(inequality);
    if (slack < 0) return false;
    const { limits } = this;
    const { neurons, below, above } = inequality;
    for (let at = 0; at < neurons.length; at++) {
      const limit = 2 * neurons[at];
      const left = below[at];
      const right = above[at];
      const most = slack + leastOf(left, right, limits[limit], limits[limit + 1]);
      if (termAt(left, right, limits[limit]) > most)
        this.offer(limit, most / (most < 0 ? right : left), inequality, at);
      if (termAt(left, right, limits[limit + 1]) > most)
        this.offer(limit + 1, most / (most < 0 ? left : right), inequality, at);
    }
    return true;
  }

  private offer(limit: number, value: number, reason: Inequality, term: number): void {
    const { limits, rootLimits } = this;
    const [low, high] = [limits[limit & ~1], limits[limit | 1]];
    // Of a range around a kink, even the shorter side matters.
    const scale = low < 0 && high > 0 ? Math.abs(limits[limit]) : high - low;
    const least = LEAST_STEP.ofRoot * (rootLimits[limit | 1] - rootLimits[limit & ~1]);
    const moved = limit & 1 ? high - value : value - low;
    if (moved > least && moved > LEAST_STEP.ofCurrent * scale && Number.isFinite(value))
      this.narrow(limit, value, reason, term);
  }

  /**
   * Walks the trail backward from `end`. A step that a convex term rests on is replaced with its reason, as in Farkas'
   * lemma. That cannot be done for a decision, nor where a concave term is involved, so those steps become splits.
   */
  private explain(first: Inequality, end: number, ownTerm: number): Explanation {
    const { trail, rootLimits } = this;
    const [sum, needs] = [new Map<Inequality, number>(), new Set<number>()];
    const weights = new Float64Array(end);
    const add = (inequality: Inequality, weight: number, place: number, own: number): void => {
      const { neurons, below, above, margin } = inequality;
      addTo(sum, inequality, weight);
      for (let at = 0; at < neurons.length; at++) {
        const [limit, left, right] = [2 * neurons[at], below[at], above[at]];
        if (at === own && right >= left) continue;
        const steps = [this.stepBefore(limit, place), this.stepBefore(limit + 1, place)];
        const [low, high] = [this.valueOf(limit, steps[0]), this.valueOf(limit + 1, steps[1])];
        if (right >= left) {
          const slope = low >= 0 ? right : high <= 0 ? left : left > 0 ? left : Math.min(right, 0);
          const step = steps[slope > 0 ? 0 : 1];
          if (step >= 0) weights[step] += weight * Math.abs(slope);
          continue;
        }
        // A concave term is least at an end, so a step is needed only if the root's end is lower.
        const least = at === own ? termAt(left, right, trail[place].value) : leastOf(left, right, low, high);
        for (const side of at === own ? [trail[place].limit & 1] : [0, 1]) {
          const loss = least - termAt(left, right, rootLimits[limit + side]);
          if (steps[side] >= 0 && loss > margin / (4 * neurons.length)) needs.add(steps[side]);
        }
      }
      this.work += neurons.length;
    };
    add(first, 1, end, ownTerm);
    for (let place = end - 1; place >= 0; place--) {
      if (weights[place] === 0) continue;
      const { limit, value, reason, term } = trail[place];
      if (!reason || reason.above[term] < reason.below[term]) needs.add(place);
      else {
        const isBelow = value === 0 ? (limit & 1) === 0 : value < 0;
        add(reason, weights[place] / Math.abs((isBelow ? reason.below : reason.above)[term]), place, term);
      }
    }
    return { sum, needs };
  }

  private stepBefore(limit: number, place: number): number {
    let step = this.latest[limit];
    while (step >= place) step = this.trail[step].previous;
    return step;
  }

  private valueOf(limit: number, step: number): number {
    return step < 0 ? this.rootLimits[limit] : this.trail[step].value;
  }
}

/** The least value of a term on a range. */
export function leastOf(below: number, above: number, low: number, high: number): number {
  const atEnds = Math.min(termAt(below, above, low), termAt(below, above, high));
  return atEnds > 0 && low < 0 && high > 0 ? 0 : atEnds;
}
