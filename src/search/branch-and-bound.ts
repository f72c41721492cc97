import { Frontier } from '../../runtime/frontier.js';
import { Batch, type Scheduler } from '../../runtime/scheduler.js';
import { LANES } from '../bounds/layout.js';
import type { Root } from '../bounds/root.js';
import type { Decision, Split } from './branching.js';
import type { Ledger } from './ledger.js';
import { Round, type RoundPlan, type RoundResults } from './round.js';
import { Settler } from './settle.js';
import { bytesOf, type SavedDuals, type Subdomain } from './subdomain.js';

/** A subdomain that has been bounded and is still open. */
interface Bounded {
  readonly subdomain: Subdomain;
  readonly decision: Decision;
}

/** A bound stalls if it closes less than this part of its parent's distance from a proof. */
const LEAST_PROGRESS = 0.01;
/** An LP is worth its time after this many stalls, and one more for each so many connections. */
const STALLS_BEFORE_LP = { least: 1, connections: 1000 } as const;

/** The search over one network's subdomains, a round at a time, lowest bound first. */
export class BranchAndBound {
  readonly frontier: Frontier<Subdomain>;
  private readonly batch: Batch<Round>;
  /** Only piecewise-linear networks can be settled in f64. */
  private readonly settler?: Settler;
  private readonly stallsBeforeLp: number;
  private readonly curves: Uint8Array;

  constructor(
    private readonly scheduler: Scheduler,
    { weights, bounded }: Root,
    private readonly ledger: Ledger,
    plan: RoundPlan,
    queueBytes: number,
  ) {
    const { network } = bounded;
    this.frontier = new Frontier<Subdomain>(queueBytes, ({ bound }) => bound, bytesOf);
    const needs = { bytesPerGroup: Round.bytesPerGroup(weights, plan) };
    this.batch = new Batch(weights.device, needs, (workspace, groups) => new Round(workspace, weights, groups, plan));
    this.settler = network.hasCurves ? undefined : new Settler(bounded);
    this.stallsBeforeLp = this.settler
      ? STALLS_BEFORE_LP.least + network.weights / STALLS_BEFORE_LP.connections
      : Infinity;
    this.curves = network.curveMask();
  }

  /**
   * Bounds one batch, and refutes or splits each of its subdomains. Returns points that may be counterexamples.
   * A subdomain that can be neither refuted nor split leaves the frontier but stays open in the ledger.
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
    for (let lane = 0; lane < subdomains.length; lane++) {
      const open = this.unlessRefuted(subdomains[lane], results, lane);
      if (!open) continue;
      const { subdomain, decision } = open;
      // Splitting inputs brings its own progress, through tighter ranges.
      const stuck = !decision.split || (decision.split.unit !== undefined && subdomain.stalls >= this.stallsBeforeLp);
      if (stuck) candidates.push(...(await this.solveLp(open)));
      else this.split(subdomain, decision.split, decision);
    }
    return candidates;
  }

  dispose(): void {
    this.batch.dispose();
  }

  private unlessRefuted(subdomain: Subdomain, results: RoundResults, lane: number): Bounded | undefined {
    const { ledger } = this;
    const { node, splits, bound } = subdomain;
    const decision = results.decision(lane);
    if (decision.limits) ledger.tighten(node, subdomain.limits, decision.limits);
    const { lower, allowance } = results.bound(lane);
    if (lower > 0) return void ledger.refute(node, () => ledger.certificateOf(splits, results.duals(lane)));
    const duals = results.duals(lane);
    if (lower + allowance > 0) {
      const certificate = ledger.certificateOf(splits, duals);
      if (this.settler?.refutes(subdomain, certificate, decision.limits))
        return void ledger.refute(node, () => certificate);
    }
    const stalls = lower > (1 - LEAST_PROGRESS) * bound ? 0 : subdomain.stalls + 1;
    return { subdomain: { ...subdomain, bound: Math.max(lower, bound), duals, stalls }, decision };
  }

  /** Where gradient ascent stalls or nothing is left to split, an LP gives the relaxation's exact bound. */
  private async solveLp({ subdomain, decision }: Bounded): Promise<ArrayLike<number>[]> {
    const { scheduler, settler } = this;
    const { split, limits } = decision;
    await scheduler.checkpoint();
    const solution = await settler?.solve(subdomain, limits, (scheduler.deadline - performance.now()) / 1000);
    if (solution && solution.bound > 0) {
      this.ledger.refute(subdomain.node, () => solution.certificate);
      return [];
    }
    // The trial's bounds belong to the device's duals, and so do the children that they refute.
    const keepsDuals = !solution || split?.childBounds?.some((bound) => bound > 0);
    const bound = Math.max(subdomain.bound, solution?.bound ?? -Infinity);
    if (split)
      this.split(
        { ...subdomain, bound, stalls: 0, duals: keepsDuals ? subdomain.duals : solution.duals },
        split,
        decision,
      );
    return solution ? [solution.point] : [];
  }

  private split(parent: Subdomain, { neuron, value, unit, childBounds }: Split, { limits, clipped }: Decision): void {
    const { ledger, frontier } = this;
    const { goal, duals, stalls } = parent;
    if (limits && clipped) this.clip(parent.node, duals, limits, clipped);
    const below = ledger.split(parent.node, neuron, value);
    for (let side = 0; side < 2; side++) {
      const node = below + side;
      const trialBound = childBounds?.[side] ?? -Infinity;
      const splits = unit === undefined ? parent.splits : this.withSplit(parent.splits, unit, side);
      if (trialBound > 0) {
        ledger.bounded++;
        ledger.refute(node, () => ledger.certificateOf(splits, duals));
        continue;
      }
      const cut = limits && { limit: 2 * neuron + 1 - side, value };
      frontier.push({ node, goal, bound: Math.max(parent.bound, trialBound), duals, stalls, splits, limits, cut });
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
