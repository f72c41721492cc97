import { Frontier } from '../../runtime/frontier.js';
import { Batch, type Scheduler } from '../../runtime/scheduler.js';
import { LANES } from '../bounds/layout.js';
import type { Root } from '../bounds/root.js';
import { roundUp } from '../bounds/rounding.js';
import type { Decision, Split } from './branching.js';
import type { Ledger } from './ledger.js';
import { Round, type RoundPlan, type RoundResults } from './round.js';
import { Settler } from './settle.js';
import { bytesOf, type SavedDuals, type Subdomain } from './subdomain.js';

export interface SearchPlan extends RoundPlan {
  /** Whether every subdomain that the device leaves open gets an LP. */
  readonly alwaysLp?: boolean;
}

/** A subdomain that has been bounded and is still open. */
interface Bounded {
  readonly subdomain: Subdomain;
  readonly decision: Decision;
}

/** A bound stalls if it closes less than this part of its parent's distance from a proof. */
const LEAST_PROGRESS = 0.01;
/** An LP is worth its time after this many stalls, and one more for each so many connections. */
const STALLS_BEFORE_LP = { least: 1, connections: 1000 } as const;
/** A split usually gains more than the allowance, and costs far less than a bound in f64. */
const NEAR_MISSES_TO_SPLIT = 2;
const RESCUE = { stalls: 1, mostInputs: 64, narrowest: 2 ** -16 } as const;

/** The search over one network's subdomains, a round at a time, lowest bound first. */
export class BranchAndBound {
  readonly frontier: Frontier<Subdomain>;
  private readonly batch: Batch<Round>;
  /** Only piecewise-linear networks can be settled in f64. */
  private readonly settler?: Settler;
  private readonly stallsBeforeLp: number;
  private readonly curves: Uint8Array;
  private readonly inputs: number;

  constructor(
    private readonly scheduler: Scheduler,
    { weights, bounded }: Root,
    private readonly ledger: Ledger,
    plan: SearchPlan,
    queueBytes: number,
  ) {
    const { network } = bounded;
    this.frontier = new Frontier<Subdomain>(queueBytes, ({ bound }) => bound, bytesOf);
    const needs = { bytesPerGroup: Round.bytesPerGroup(weights, plan) };
    this.batch = new Batch(weights.device, needs, (workspace, groups) => new Round(workspace, weights, groups, plan));
    this.settler = network.hasCurves ? undefined : new Settler(bounded);
    const stalls = plan.alwaysLp ? 0 : STALLS_BEFORE_LP.least + network.weights / STALLS_BEFORE_LP.connections;
    this.stallsBeforeLp = this.settler ? stalls : Infinity;
    this.curves = network.curveMask();
    this.inputs = network.inputs;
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
    for (const open of subdomains.flatMap((subdomain, lane) => this.unlessRefuted(subdomain, results, lane) ?? [])) {
      const { subdomain, decision } = open;
      const { split } = decision;
      const rescue = this.settler ? undefined : this.inputSplitFor(open);
      // Splitting inputs brings its own progress, through tighter ranges.
      const stalled =
        subdomain.stalls >= this.stallsBeforeLp && (split?.unit !== undefined || this.stallsBeforeLp === 0);
      if (rescue) this.split({ ...subdomain, stalls: 0 }, rescue, decision);
      else if (!split || stalled) candidates.push(...(await this.solveLp(open)));
      else if (decision.candidates) await this.splitStrongly(subdomain, decision);
      else this.split(subdomain, split, decision);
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
    if (lower > 0 || (decision.limits && crosses(decision.limits)))
      return void ledger.refute(node, () => ledger.certificateOf(splits, results.duals(lane)));
    const duals = results.duals(lane);
    const nearMisses = lower + allowance > 0 ? (subdomain.nearMisses ?? 0) + 1 : 0;
    if (nearMisses > (decision.split ? NEAR_MISSES_TO_SPLIT : 0)) {
      const certificate = ledger.certificateOf(splits, duals);
      if (this.settler?.refutes(subdomain, certificate, decision.limits))
        return void ledger.refute(node, () => certificate);
    }
    const stalls = lower > (1 - LEAST_PROGRESS) * bound ? 0 : subdomain.stalls + 1;
    return { subdomain: { ...subdomain, bound: Math.max(lower, bound), duals, stalls, nearMisses }, decision };
  }

  /** Curves have no LP. Where splitting them has stopped helping and the inputs are few, the widest of those is halved. */
  private inputSplitFor({ subdomain, decision: { split, limits, clipped } }: Bounded): Split | undefined {
    if (!limits || clipped || this.inputs > RESCUE.mostInputs || (split && subdomain.stalls < RESCUE.stalls))
      return undefined;
    const width = (input: number): number => limits[2 * input + 1] - limits[2 * input];
    const neuron = [...Array(this.inputs).keys()].reduce(
      (widest, input) => (width(input) > width(widest) ? input : widest),
      0,
    );
    const value = roundUp(limits[2 * neuron] + width(neuron) / 2);
    return this.inputs > 0 && width(neuron) > RESCUE.narrowest * (1 + Math.abs(value)) ? { neuron, value } : undefined;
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
    // A clipped box and a child that a trial refuted both rest on the device's duals.
    const keepsDuals = !solution || decision.clipped || split?.childBounds?.some((bound) => bound > 0);
    const bound = Math.max(subdomain.bound, solution?.bound ?? -Infinity);
    const parent = { ...subdomain, bound, stalls: 0, duals: keepsDuals ? subdomain.duals : solution.duals };
    if (decision.candidates) await this.splitStrongly(parent, decision);
    else if (split) this.split(parent, split, decision);
    return solution ? [solution.point] : [];
  }

  private split(parent: Subdomain, split: Split, { limits, clipped }: Decision): void {
    const { ledger, frontier } = this;
    if (limits && clipped) this.clip(parent.node, parent.duals, limits, clipped);
    const below = ledger.split(parent.node, split.neuron, split.value);
    for (let side = 0; side < 2; side++) {
      const child = this.childOf(parent, below + side, split, side, limits);
      if (!(child.bound > 0)) {
        frontier.push(child);
        continue;
      }
      ledger.bounded++;
      ledger.refute(child.node, () => ledger.certificateOf(child.splits, child.duals));
    }
  }

  /**
   * Bounds both children of every candidate, and takes the one that closes most of their distance from a proof. Its
   * children start from the duals found for them, and are refuted only once the search bounds them itself.
   */
  private async splitStrongly(parent: Subdomain, { candidates = [], limits }: Decision): Promise<void> {
    const waiting = candidates.flatMap((split) => [0, 1].map((side) => this.childOf(parent, 0, split, side, limits)));
    const tried: Subdomain[] = [];
    while (tried.length < waiting.length) {
      const found = await this.batch.use(async (round, groups) => {
        const children = waiting.slice(tried.length, tried.length + groups * LANES);
        const results = await round.run(this.scheduler, children);
        const boundOf = (lane: number): number => Math.min(Math.max(results.bound(lane).lower, parent.bound), 0);
        return children.map((child, lane) => ({ ...child, bound: boundOf(lane), duals: results.duals(lane) }));
      });
      tried.push(...found);
    }
    const merit = (index: number): number => tried[2 * index].bound + tried[2 * index + 1].bound;
    const best = [...candidates.keys()].reduce((first, second) => (merit(second) > merit(first) ? second : first));
    const below = this.ledger.split(parent.node, candidates[best].neuron, candidates[best].value);
    for (let side = 0; side < 2; side++) this.frontier.push({ ...tried[2 * best + side], node: below + side });
  }

  /** Side 0 is the part below the split's value. */
  private childOf(parent: Subdomain, node: number, split: Split, side: number, limits?: Float32Array): Subdomain {
    const { goal, duals, stalls, nearMisses } = parent;
    const { neuron, value, unit, childBounds } = split;
    let { splits } = parent;
    // A curve has one multiplier, however often it is split.
    if (unit !== undefined && !this.curves[unit]) splits = [...splits, side ? unit + 1 : -unit - 1];
    else if (unit !== undefined && !splits.includes(unit + 1)) splits = [...splits, unit + 1];
    const cut = limits && { limit: 2 * neuron + 1 - side, value };
    const trialBound = childBounds?.[side] ?? -Infinity;
    return {
      node,
      goal,
      bound: trialBound > parent.bound ? trialBound : Math.min(parent.bound, 0),
      duals,
      stalls,
      nearMisses,
      splits,
      limits,
      cut,
    };
  }

  private clip(node: number, duals: SavedDuals, limits: Float32Array, clipped: Float32Array): void {
    if (clipped.every((limit, index) => limit === limits[index])) return;
    this.ledger.clip(node, duals, clipped);
    limits.set(clipped);
  }
}

/** Limits that hold for every point of a subdomain and yet cross show that it has none. */
function crosses(limits: Float32Array): boolean {
  for (let at = 0; at < limits.length; at += 2) if (limits[at] > limits[at + 1]) return true;
  return false;
}
