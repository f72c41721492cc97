import { Frontier } from '../../runtime/frontier.js';
import { Batch, type Scheduler } from '../../runtime/scheduler.js';
import { LANES } from '../bounds/layout.js';
import type { Root } from '../bounds/root.js';
import type { Decision, Split } from './branching.js';
import type { Ledger } from './ledger.js';
import { Round, type RoundPlan, type RoundResults } from './round.js';
import { Settler } from './settle.js';
import { bytesOf, type SavedDuals, type Subdomain } from './subdomain.js';

/** A subdomain that no split would help, with its own limits if it has any. */
interface Leaf {
  readonly subdomain: Subdomain;
  readonly limits?: Float32Array;
}

/** The search over one network's subdomains, a round at a time, lowest bound first. */
export class BranchAndBound {
  readonly frontier: Frontier<Subdomain>;
  private readonly batch: Batch<Round>;
  /** Only piecewise-linear networks can be settled in f64. */
  private readonly settler?: Settler;
  private readonly curves: Uint8Array;

  constructor(
    private readonly scheduler: Scheduler,
    { weights, bounded }: Root,
    private readonly ledger: Ledger,
    plan: RoundPlan,
    queueBytes: number,
  ) {
    this.frontier = new Frontier<Subdomain>(queueBytes, ({ bound }) => bound, bytesOf);
    const needs = { bytesPerGroup: Round.bytesPerGroup(weights, plan) };
    this.batch = new Batch(weights.device, needs, (workspace, groups) => new Round(workspace, weights, groups, plan));
    this.settler = bounded.network.hasCurves ? undefined : new Settler(bounded);
    this.curves = bounded.network.curveMask();
    ledger.searching(bounded);
  }

  /**
   * Bounds one batch, and refutes or splits each of its subdomains. Returns points that may be counterexamples.
   * A linear subdomain that cannot be refuted leaves the frontier but stays open in the ledger.
   */
  async round(): Promise<ArrayLike<number>[]> {
    const { frontier, scheduler } = this;
    const { subdomains, results } = await this.batch.use(async (round, groups) => {
      const subdomains = frontier.take(groups * LANES);
      try {
        return { subdomains, results: await round.run(scheduler, subdomains) };
      } catch (error) {
        subdomains.forEach((subdomain) => frontier.push(subdomain));
        throw error;
      }
    });
    this.ledger.bounded += subdomains.length;
    const candidates: ArrayLike<number>[] = [...results.candidates];
    for (const { subdomain, limits } of subdomains.flatMap(
      (subdomain, lane) => this.advance(subdomain, results, lane) ?? [],
    )) {
      await scheduler.checkpoint();
      const outcome =
        (await this.settler?.solveLeaf(subdomain, limits, (scheduler.deadline - performance.now()) / 1000)) ?? {};
      if ('refutedBy' in outcome) this.ledger.refute(subdomain, () => outcome.refutedBy);
      else if (outcome.candidate) candidates.push(outcome.candidate);
    }
    return candidates;
  }

  dispose(): void {
    this.batch.dispose();
  }

  private advance(subdomain: Subdomain, results: RoundResults, lane: number): Leaf | undefined {
    const { ledger } = this;
    const decision = results.decision(lane);
    const { split, limits } = decision;
    if (limits) ledger.tighten(subdomain.node, subdomain.limits, limits);
    const { lower, allowance } = results.bound(lane);
    if (lower > 0) return void ledger.refute(subdomain, () => results.duals(lane));
    const duals = results.duals(lane);
    if (lower + allowance > 0 && this.settler?.refutes(subdomain, duals, limits))
      return void ledger.refute(subdomain, () => duals);
    if (!split) return { subdomain, limits };
    this.split({ ...subdomain, bound: Math.max(lower, subdomain.bound), duals }, split, decision);
    return undefined;
  }

  private split(parent: Subdomain, { neuron, value, unit, childBounds }: Split, { limits, clipped }: Decision): void {
    const { ledger, frontier } = this;
    const { goal, duals } = parent;
    if (limits && clipped) this.clip(parent.node, duals, limits, clipped);
    const below = ledger.split(parent.node, neuron, value);
    for (let side = 0; side < 2; side++) {
      const trialBound = childBounds?.[side] ?? -Infinity;
      const splits = unit === undefined ? parent.splits : this.withSplit(parent.splits, unit, side);
      const cut = limits && { limit: 2 * neuron + 1 - side, value };
      const child = { node: below + side, goal, bound: Math.max(parent.bound, trialBound), duals, splits, limits, cut };
      if (trialBound > 0) {
        ledger.bounded++;
        ledger.refute(child, () => duals);
      } else frontier.push(child);
    }
  }

  /** A curve has one multiplier, however often it is split. */
  private withSplit(splits: readonly number[], unit: number, side: number): readonly number[] {
    if (this.curves[unit]) return splits.includes(unit + 1) ? splits : [...splits, unit + 1];
    return [...splits, side ? unit + 1 : -unit - 1];
  }

  private clip(node: number, duals: SavedDuals, limits: Float32Array, clipped: Float32Array): void {
    if (clipped.every((limit, index) => limit === limits[index])) return;
    this.ledger.clip(node, duals, clipped);
    limits.set(clipped);
  }
}
