import type { Scheduler } from '../../../runtime/scheduler.js';
import type { NeuronBounds } from '../../proof/f64-bounds.js';
import { solvePlanet } from '../bounding/planet-lp.js';
import type { Inequalities, Inequality } from './inequalities.js';
import { chooseSplit, type Choice } from './lookahead.js';
import { Propagator, type Explanation } from './propagator.js';

/** A proposed proof: a sum of inequalities that cannot be met, or a split with a plan for each side. */
export type Plan =
  | { readonly inequalities: readonly Inequality[]; readonly weights: readonly number[] }
  | { readonly neuron: number; readonly value: number; readonly sides: readonly Plan[] };

/** It holds given the splits at these places of the trail. */
interface Refutation {
  readonly plan: Plan;
  readonly needs: Set<number>;
}

/** It pauses with points that may be counterexamples, and returns nothing if it gives up. */
type Search<Result> = AsyncGenerator<Float64Array[], Result | undefined, void>;

/** In visited terms: the work between pauses, and roughly what an LP costs for each connection and outright. */
const WORK = { pause: 2 ** 20, lpConnection: 1000, lp: 2 ** 20 } as const;
const MOST = { depth: 1000, leaves: 2 ** 20 } as const;
/** A counterexample on the edge of the constraints is likely to have few binary digits. */
const GRID_BITS = 6;

/**
 * A depth-first search for one disjunct on the host, in the manner of DPLL: it propagates intervals after each split,
 * and jumps back over the splits that a refutation did not need. It only proposes.
 */
export class Dpll {
  /** The part of the search that is done, if both sides of every split that is not forced count the same. */
  progress = 0;
  private readonly propagator: Propagator;
  private readonly variables: number[];
  private readonly lpWork: number;
  private failedLps = 0;
  private leaves = 0;
  private pauseAt: number = WORK.pause;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly system: Inequalities,
    private readonly rows: readonly number[],
    lagrangians: readonly Inequality[],
  ) {
    const { network } = system.bounded;
    const constraints = rows.map((row) => network.starts[network.last] + row);
    this.propagator = new Propagator(system.bounded, [...lagrangians, ...system.basic(constraints)]);
    this.variables = [...Array(network.inputs).keys(), ...system.units];
    this.lpWork = WORK.lp + WORK.lpConnection * network.weights;
  }

  async *run(): Search<Plan> {
    const found = yield* this.refute(0, 1);
    return found && this.unwind(found, 0).plan;
  }

  /** `share` is this node's part of the whole search. */
  private async *refute(depth: number, share: number): Search<Refutation> {
    const { propagator } = this;
    const conflict = propagator.propagate();
    if (conflict) return this.leaf(propagator.explainConflict(conflict));
    if (depth > MOST.depth || this.leaves > MOST.leaves) return undefined;
    if (propagator.work > this.pauseAt) {
      this.pauseAt = propagator.work + WORK.pause;
      yield [];
    }
    let split = chooseSplit(propagator, this.variables, this.system.bounded.network.inputs);
    if (!split) {
      const { lower, upper } = this.neuronBounds();
      yield [this.onGrid(lower.map((low, neuron) => (low + upper[neuron]) / 2))];
      const { refutation, lagrangian } = yield* this.solveLp();
      split = lagrangian && this.widestGap(lagrangian);
      if (refutation || !split) return refutation;
    }

    const { neuron, value, first, isForced } = split;
    const firstShare = isForced ? 0 : share / 2;
    const sides: Refutation[] = [];
    const { progress } = this;
    for (const side of [first, 1 - first]) {
      const [place, workBefore] = [propagator.trail.length, propagator.work];
      propagator.narrow(2 * neuron + 1 - side, value);
      const found = yield* this.refute(depth + 1, side === first ? firstShare : share - firstShare);
      if (!found) return undefined;
      sides[side] = this.unwind(found, place + 1);
      propagator.undo(place);
      this.progress = progress + firstShare;
      if (!sides[side].needs.delete(place)) return sides[side];
      // An LP may spare the other side, and is tried if this one has cost more.
      if (side === first && propagator.work - workBefore > this.lpWork * 2 ** this.failedLps) {
        const { refutation } = yield* this.solveLp();
        this.failedLps = refutation ? 0 : this.failedLps + 1;
        if (refutation) return refutation;
      }
    }
    const needs = new Set([...sides[0].needs, ...sides[1].needs]);
    return { plan: { neuron, value, sides: sides.map(({ plan }) => plan) }, needs };
  }

  /** Turns the needed steps from `from` on into splits, whose far sides their reasons refute. */
  private unwind({ plan, needs }: Refutation, from: number): Refutation {
    const { propagator } = this;
    for (let place = propagator.trail.length - 1; place >= from; place--) {
      if (!needs.delete(place)) continue;
      const { limit, value } = propagator.trail[place];
      const beyond = this.leaf(propagator.explainStep(place));
      for (const earlier of beyond.needs) needs.add(earlier);
      plan = { neuron: limit >> 1, value, sides: limit & 1 ? [plan, beyond.plan] : [beyond.plan, plan] };
    }
    return { plan, needs };
  }

  private leaf({ sum, needs }: Explanation): Refutation {
    this.leaves++;
    return { plan: { inequalities: [...sum.keys()], weights: [...sum.values()] }, needs };
  }

  private async *solveLp(): AsyncGenerator<Float64Array[], { refutation?: Refutation; lagrangian?: Inequality }, void> {
    const { propagator } = this;
    const solved = await lpLagrangian(this.scheduler, this.system, this.rows, this.neuronBounds());
    propagator.work += this.lpWork;
    if (!solved) return {};
    const { lagrangian, point } = solved;
    if (propagator.slackOf(lagrangian) < 0) return { refutation: this.leaf(propagator.explainConflict(lagrangian)) };
    yield [point, this.onGrid(point)];
    return { lagrangian };
  }

  /** The kink of the ReLU whose relaxation costs an inequality most. */
  private widestGap(inequality: Inequality): Choice | undefined {
    const gaps = gapsOf(inequality, this.propagator.limits);
    const widest = gaps.reduce((best, gap, at) => (gap > gaps[best] ? at : best), 0);
    return gaps[widest] > inequality.margin ? { neuron: inequality.neurons[widest], value: 0, first: 0 } : undefined;
  }

  private neuronBounds(): NeuronBounds {
    const { limits } = this.propagator;
    const [lower, upper] = [0, 1].map((side) => limits.filter((_, limit) => limit % 2 === side));
    return { lower, upper };
  }

  /** The inputs among the values, each at a near end of its range or else rounded. */
  private onGrid(values: Float64Array): Float64Array {
    const { network, lower, upper } = this.system.bounded;
    return values.slice(0, network.inputs).map((value, input) => {
      const grid = 2 ** (Math.floor(Math.log2(upper[input] - lower[input])) - GRID_BITS);
      const end = [lower[input], upper[input]].find((each) => Math.abs(each - value) <= grid);
      return end ?? grid * Math.round(value / grid);
    });
  }
}

/** For each term: how far its kink is above its chord on the range. That is 0 unless it is concave there. */
function gapsOf({ neurons, below, above }: Inequality, limits: Float64Array): Float64Array {
  return below.map((left, at) => {
    const [low, high] = [limits[2 * neurons[at]], limits[2 * neurons[at] + 1]];
    return low < 0 && high > 0 ? (Math.max(left - above[at], 0) * -low * high) / (high - low) : 0;
  });
}

/** The Lagrangian of the Planet relaxation's optimal dual, and its minimiser. */
export async function lpLagrangian(
  scheduler: Scheduler,
  system: Inequalities,
  rows: readonly number[],
  neuronBounds: NeuronBounds,
): Promise<{ lagrangian: Inequality; point: Float64Array } | undefined> {
  const { network } = system.bounded;
  await scheduler.checkpoint();
  const solution = await solvePlanet(network, neuronBounds, rows, (scheduler.deadline - performance.now()) / 1000);
  if (!solution) return undefined;
  const { nu, point } = solution;
  const neurons = [...system.units, ...rows.map((row) => network.starts[network.last] + row)];
  const dual = new Map(neurons.filter((neuron) => nu[neuron] !== 0).map((neuron) => [neuron, nu[neuron]]));
  return { lagrangian: system.lagrangian(dual), point };
}
