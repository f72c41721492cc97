import type { DeviceInfo } from '../../runtime/device.js';
import type { Scheduler } from '../../runtime/scheduler.js';
import type { Root } from '../bounds/root.js';
import { LANES } from '../device/layout/buffers.js';
import type { LayeredNetwork } from '../model/lowering/layers.js';
import type { DisjunctRows } from '../model/task.js';
import { bestOf, BatchBounder, type BatchPlan } from './bounding/batch-bounder.js';
import { unstableOf } from './bounding/round.js';
import { roundsInFlight, type Outcome } from './bounding/rounds.js';
import type { Statistics } from './bounding/statistics.js';
import { hasStalledOnNonlinearities, widestInput } from './branching/nonlinear-scores.js';
import type { Plan } from './dpll/dpll.js';
import { followPlan } from './dpll/follow-plan.js';
import { DpllTurns } from './dpll/turns.js';
import { HostBounds } from './host-bounds.js';
import { isBounded, OpenSubdomains, type Waiting } from './open-subdomains.js';
import type { SharedSubdomain } from './partition.js';
import { certificateOf } from './tree/evidence.js';
import type { ProofTree } from './tree/proof-tree.js';
import type { Inheritance, Open, Saved, Split, Subdomain } from './tree/subdomain.js';

export interface SearchPlan extends BatchPlan {
  /** Whether every subdomain that the device leaves open gets an LP. */
  readonly alwaysLp?: boolean;
  /** By default, the host's DPLL search gets turns where the bound is degenerate or has stalled. */
  readonly dpll?: 'always' | 'never';
}

/** A bound stalls if it closes less than this part of its parent's distance from a proof. */
const LEAST_PROGRESS = 0.01;
const NEAR_MISSES_OF_ZERO_MARGIN = 16;
/** Several levels are split at once while there are fewer subdomains than this part of the lanes of a GPU. */
const FILLED_FRACTION = 1 / 4;
const MOST_LEVELS = 6;
/** From this many levels on, the splits that trials would choose among are all made anyway. */
const LEVELS_WITHOUT_TRIALS = 3;

/** The CPU executor and software drivers pay for every block of lanes. */
export const mostLevels = ({ executor, software }: DeviceInfo): number =>
  executor === 'gpu' && !software ? MOST_LEVELS : 1;

interface Flight {
  readonly taken: readonly Waiting[];
  readonly points: Promise<ArrayLike<number>[]>;
}

/** The search over one network's subdomains, a round at a time, lowest bound first. */
export class BranchAndBound {
  /** Whether some subdomain's margin seems to be 0, which no bound with an allowance can refute. */
  hasMetZeroMargin = false;
  private readonly frontier: OpenSubdomains;
  private readonly bounder: BatchBounder;
  private readonly host: HostBounds;
  private readonly dpll: DpllTurns;
  private readonly flights: Flight[] = [];
  private readonly unitNeurons: Int32Array;
  private readonly network: LayeredNetwork;

  constructor(
    private readonly scheduler: Scheduler,
    root: Root,
    private readonly tree: ProofTree,
    private readonly statistics: Statistics,
    private readonly plan: SearchPlan,
    queueBytes: number,
  ) {
    this.bounder = new BatchBounder(scheduler, root, plan, statistics.gnn, queueBytes);
    this.frontier = new OpenSubdomains(this.bounder.pool, queueBytes);
    this.host = new HostBounds(scheduler, root.bounded, this.bounder.pool, tree, plan.alwaysLp);
    this.dpll = new DpllTurns(scheduler, root.bounded, plan.dpll);
    this.network = root.bounded.network;
    this.unitNeurons = this.network.unitNeurons();
  }

  /** The subdomains that wait or are being bounded. */
  get open(): number {
    return this.flights.reduce((sum, { taken }) => sum + taken.length, this.frontier.size);
  }

  /** Infinity if none is open. */
  get lowestBound(): number {
    const taken = this.flights.flatMap((flight) => flight.taken);
    return taken.reduce((lowest, { bound }) => Math.min(lowest, bound), this.frontier.lowestBound);
  }

  add(waiting: Waiting): void {
    this.frontier.push(waiting);
  }

  /**
   * Bounds one batch, and refutes or splits each of its subdomains. Returns points that may be counterexamples.
   * A subdomain that can be neither refuted nor split is no longer counted as open, but stays open in the tree.
   */
  async round(): Promise<ArrayLike<number>[]> {
    const { flights, frontier, bounder } = this;
    while (frontier.size > 0 && flights.length < roundsInFlight(this.scheduler.device.info)) {
      const held: Saved[] = [];
      const taken = frontier.take(bounder.room, held);
      const points = this.expand(taken, held).finally(() => this.release(held));
      // It is awaited in its turn.
      points.catch(() => undefined);
      flights.push({ taken, points });
    }
    const [{ taken }] = flights;
    const points = await flights[0].points.finally(() => flights.shift());
    const { disjunct } = isBounded(taken[0]) ? taken[0].subdomain : taken[0];
    const progress = { disjunct, bound: taken[0].bound, count: taken.length, open: this.open };
    const plan = this.open > 0 && (await this.dpll.take(progress, points));
    if (plan) await this.replaceTree(disjunct, plan, points);
    return points;
  }

  /** Takes up to `count` parts of the waiting subdomains out of this search, for others to answer for. */
  async giveAway(count: number): Promise<SharedSubdomain[][]> {
    const held: Saved[] = [];
    const parts: SharedSubdomain[][] = [];
    for (const part of this.frontier.divide(count, held)) {
      parts.push(await this.frontier.onHost(part));
      this.tree.handOver(part.map((waiting) => (isBounded(waiting) ? waiting.subdomain : waiting)));
    }
    this.release(held);
    return parts;
  }

  /** Empties this search, for one on another device to go on with. No round may be in flight. */
  async takeAll(): Promise<Waiting[]> {
    const all = this.frontier.take(this.frontier.size, []);
    await this.bounder.pool.fetch(all.map(({ saved }) => saved));
    return all;
  }

  async dispose(): Promise<void> {
    await Promise.allSettled(this.flights.splice(0).map(({ points }) => points));
    this.bounder.dispose();
  }

  /** Drops the disjunct's subdomains for a plan of its whole box. Should the plan fail, the search starts again. */
  private async replaceTree(disjunct: DisjunctRows, plan: Plan, points: ArrayLike<number>[]): Promise<void> {
    const { frontier, tree, statistics } = this;
    while (this.flights.length > 0) points.push(...(await this.flights[0].points.finally(() => this.flights.shift())));
    const held: Saved[] = [];
    const all = frontier.take(frontier.size, held);
    const others = all.filter((waiting) => (isBounded(waiting) ? waiting.subdomain : waiting).disjunct !== disjunct);
    for (const waiting of others) frontier.push(waiting);
    this.release(held);
    if (others.length === all.length) return;
    if (
      !(await followPlan(this.scheduler, tree, this.host.f64, tree.restart(disjunct), plan, () => statistics.bounded++))
    )
      frontier.push(tree.restart(disjunct));
  }

  private release(held: readonly Saved[]): void {
    for (const saved of held) this.bounder.pool.release(saved);
  }

  private async expand(taken: readonly Waiting[], held: Saved[]): Promise<ArrayLike<number>[]> {
    const { bounder, host, network } = this;
    const fresh = taken.filter((waiting): waiting is Subdomain => !isBounded(waiting));
    // A block tightens as many ReLUs as its busiest lane, so lanes that are alike go together.
    if (this.plan.rule.ownBounds) fresh.sort((a, b) => unstableOf(a.saved) - unstableOf(b.saved) || 0);
    const outcomes = await bounder.bound(fresh, held);
    const all = taken.filter(isBounded).concat(await this.leftOpen(fresh, outcomes, held, taken.length));
    const needsHost = (open: Open): boolean => host.wantsLp(open) || hasStalledOnNonlinearities(network, open);
    await bounder.pool.fetch(all.filter(needsHost).map(({ saved }) => saved));

    const levels = this.levelsFor(all.length, taken.length);
    const points: ArrayLike<number>[] = [];
    const contested: Open[] = [];
    for (const open of all) {
      const { subdomain, decision } = open;
      const special =
        this.splitAtGap(open) ?? (hasStalledOnNonlinearities(network, open) && widestInput(network, open));
      if (special) {
        this.split(subdomain, special, { ...open, stalls: 0 });
        continue;
      }
      const parent = host.wantsLp(open) ? await host.afterLp(open, points) : open;
      if (parent && decision.candidates) contested.push(parent);
      else if (parent && decision.split)
        this.split(subdomain, (levels > 1 && this.plan.rule.deepened?.(decision, levels)) || decision.split, parent);
      if (parent && (!decision.split || parent.nearMisses >= NEAR_MISSES_OF_ZERO_MARGIN)) this.hasMetZeroMargin = true;
    }
    if (contested.length > 0) await this.splitByTrial(contested, held);
    return [...bounder.candidates.splice(0), ...points];
  }

  /** How deep to split each of so many parents, which are what is left of `taken` subdomains. */
  private levelsFor(parents: number, taken: number): number {
    const { info } = this.scheduler.device;
    const isWide = mostLevels(info) > 1;
    // Elsewhere only a block's spare lanes are free, which matters where a block is costly.
    const free = isWide ? FILLED_FRACTION * info.parallelGroups * LANES : this.plan.rule.ownBounds ? LANES : 0;
    const spare = Math.min(free, this.bounder.room) - (this.open - taken);
    return Math.min(Math.floor(Math.log2(Math.max(spare / parents, 2))), MOST_LEVELS);
  }

  /** Refutes those that their outcomes allow, and chooses the others' splits. */
  private async leftOpen(
    subdomains: readonly Subdomain[],
    outcomes: readonly Outcome[],
    held: Saved[],
    taken = 0,
  ): Promise<Open[]> {
    const { bounder, tree } = this;
    this.statistics.bounded += subdomains.length;
    if (tree.proof) await bounder.pool.fetch(outcomes.map(({ results, lane }) => results.saved(lane)));
    const left: Open[] = [];
    const ownOutcomes: Outcome[] = [];
    subdomains.forEach((subdomain, at) => {
      const open = this.unlessRefuted(subdomain, outcomes[at]);
      if (!open) return;
      left.push(open);
      ownOutcomes.push(outcomes[at]);
    });
    const closed = await this.host.refute(left);
    const open = closed.size > 0 ? left.filter((one) => !closed.has(one)) : left;
    if (taken > 0 && bounder.runsTrials && this.levelsFor(open.length, taken) >= LEVELS_WITHOUT_TRIALS) return open;
    await bounder.choose(
      open,
      closed.size > 0 ? ownOutcomes.filter((_, at) => !closed.has(left[at])) : ownOutcomes,
      held,
    );
    return open;
  }

  private unlessRefuted(subdomain: Subdomain, { results, lane }: Outcome): Open | undefined {
    const { tree } = this;
    const { node, bound } = subdomain;
    const saved = results.saved(lane);
    tree.tighten(node, subdomain.saved, saved);
    if (tree.close(node, results.evidence(lane))) return undefined;
    const decision = results.decision(lane);
    if (decision.clipped) tree.clip(subdomain, saved, decision.clipped);
    const lower = results.lower(lane);
    return {
      subdomain,
      saved,
      bound: Math.max(lower, bound),
      stalls: lower > (1 - LEAST_PROGRESS) * bound ? 0 : subdomain.stalls + 1,
      nearMisses: this.host.f64.isNearMiss(lower, results.allowance(lane)) ? subdomain.nearMisses + 1 : 0,
      decision,
      rise: results.rise(lane),
    };
  }

  private split(parent: Subdomain, split: Split, from: Inheritance): void {
    const children = this.tree.split(parent, split, from);
    for (let side = 0; side < 2; side++) {
      const child = children[side];
      const next = split.next?.[side];
      if (child.bound > 0 && this.isRefutedByTrial(child, split.childBounds![side])) this.statistics.bounded++;
      else if (next) this.split(child, next, child);
      else this.frontier.push(child);
    }
  }

  private isRefutedByTrial(child: Subdomain, lower: number): boolean {
    return this.tree.close(child.node, {
      about: child,
      lower,
      certificate: () => certificateOf(this.unitNeurons, child.path, child.saved.duals),
    });
  }

  private splitAtGap({ subdomain, decision: { split, clipped } }: Open): Split | undefined {
    if (!clipped || !subdomain.disjunct.gaps) return undefined;
    const [first, second] = this.host.gaps.cuts(subdomain, clipped, split);
    return first && { ...first, next: [undefined, second] };
  }

  /** Splits each parent by its best candidate, whose children then need no further bound. */
  private async splitByTrial(parents: readonly Open[], held: Saved[]): Promise<void> {
    const best = (await this.bounder.tryOut(parents, held)).map((trials) => {
      // Strong branching's trials are its way of choosing; those of a fail-safe are part of the search.
      if (this.plan.policy) this.statistics.bounded += 2 * (trials.length - 1);
      return bestOf(trials);
    });
    const children = best.flatMap(({ split }, at) => this.tree.split(parents[at].subdomain, split, parents[at]));
    const outcomes = best.flatMap((trial) => trial.children.map(({ outcome }) => outcome));
    for (const open of await this.leftOpen(children, outcomes, held)) this.frontier.push(open);
  }
}
