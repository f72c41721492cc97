import type { Device } from '../../runtime/device.js';
import type { Scheduler } from '../../runtime/scheduler.js';
import { foldConstants } from '../bounds/fold-constants.js';
import { OutOfDomain } from '../bounds/function-domains.js';
import type { Root } from '../bounds/root.js';
import { OutOfRange } from '../device/layout/rounding.js';
import { countUnstable, type BoundedNetwork } from '../bounds/specialise.js';
import type { Problem } from '../model/problem.js';
import { Statistics } from './bounding/statistics.js';
import { BranchAndBound } from './branch-and-bound.js';
import { RecurringAttack } from './recurring-attack.js';
import { Counterexamples, Found } from './counterexamples.js';
import { GpuMove, type LaterGpu } from './gpu-move.js';
import { tighterWithMaxima } from './maxima.js';
import { firstBounds, narrowInSteps } from './nonlinear-root.js';
import type { ProofTree } from './tree/proof-tree.js';
import { unrefutedDisjuncts } from './initial-bounds.js';
import { networkOf, subdomainOf, type Partners, type PartitionContext, type Partition } from './partition.js';
import { affordableUnits, isQuicklyTiled, isWorthAscending, zonotopeTop } from './large-network.js';
import { LargeSearch } from './large-search.js';
import type { Refining } from './refine-layer.js';
import { Refinement } from './refinement.js';
import type { LargeRoot } from './tree/large-root.js';
import { RootStages, wholeNetwork } from './tree/root-stages.js';
import {
  ATTACK,
  chooseBranching,
  fittedTo,
  mayPostponeAttack,
  refinesBounds,
  refiningPlan,
  ROOT_ASCENT,
  searchPlan,
  usesHulls,
  type SearchStrategy,
} from './strategy.js';
import type { Branching } from './strategy-options.js';
import type { Waiting } from './open-subdomains.js';
import { rowsOf, tasksOf, type DisjunctRows, type Task } from '../model/task.js';
import type { Witness } from '../attack/witness.js';

export interface SearchSettings extends SearchStrategy {
  readonly attack: boolean;
  readonly queueBytes: number;
  readonly seed: number;
  /** Called after every round, with the open subdomains' number and a way to get their lowest bound. */
  readonly onRound?: (open: number, lowestBound: () => number) => void;
  /** Called as each layer of a large network has been bounded. */
  readonly onLayer?: (layer: number, layers: number) => void;
}

/** For the library's own callers, and never taken from a user's options. */
export interface SearchHooks {
  readonly partners?: Partners;
  readonly laterGpu?: LaterGpu;
  /** For tests: the work from which a network counts as large, and how many of its ReLUs a search then keeps. */
  readonly largeWork?: number;
  readonly keptUnits?: number;
  /** For tests: the most weights of the network that is searched after a zonotope. */
  readonly condensedWeights?: number;
  /** For tests: whether the host's DPLL search gets turns even where the bound has not stalled. */
  readonly alwaysDpll?: boolean;
  /** For tests: refine every layer, whether or not that pays. */
  readonly refinesAtOnce?: boolean;
  /** Like `onRound`, for one who wants every round. */
  readonly trace?: (open: number, lowestBound: number, bounded: number) => void;
}

/** A task's place among the property's. Other searches can take over subdomains only of one that has an index. */
interface Place {
  readonly task: Task;
  readonly index?: number;
  readonly isOneOfMany: boolean;
  /** Whether max-pools are layers of `max` by now. */
  readonly hasMaxima?: boolean;
}

interface Work extends Pick<PartitionContext, 'disjuncts' | 'branching'> {
  readonly context?: Pick<PartitionContext, 'task' | 'pruningSteps'>;
  readonly isFrozen?: boolean;
  readonly refinement?: Refinement;
  /** Whether the focused attack has been postponed. */
  readonly owesAttack?: boolean;
}

export type Conclusion =
  | { readonly verdict: 'unsat' }
  | { readonly verdict: 'sat'; readonly witness: Witness }
  | { readonly verdict: 'unknown'; readonly reason: string };

/** With more tasks than this, a first sweep of attacks would cost too much of the time. */
const MAX_TASKS_ATTACKED_FIRST = 64;
const MAX_HALVINGS = 64;
const ATTACK_ONE_OF_MANY = { steps: 10, work: 1e6 } as const;
/** Roughly, on the CPU executor, in ReLUs times connections. */
const CROWN_WORK_PER_MS = 5e7;
/** Laying the network out once more pays if fewer than this part of its units are still unstable. */
const WORTH_SPECIALISING = 0.85;

/** The whole procedure for a property: attack, bound the root, then branch and bound, one task after another. */
export class Search {
  /** The rule that was used, once there has been any branching, and the time spent on it. */
  branching?: Branching;
  branchingMs = 0;
  readonly statistics = new Statistics();
  private readonly counterexamples: Counterexamples;
  private readonly large: LargeSearch;
  private readonly gpu: GpuMove;
  private stages?: RootStages;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly problem: Problem,
    private readonly tree: ProofTree,
    private readonly settings: SearchSettings,
    private readonly hooks: SearchHooks = {},
  ) {
    this.counterexamples = new Counterexamples(scheduler, problem, settings);
    this.gpu = new GpuMove(scheduler, hooks.laterGpu);
    this.large = new LargeSearch(scheduler, problem, tree, this.counterexamples, settings, hooks.condensedWeights);
  }

  async run(): Promise<Conclusion> {
    const tasks = [...tasksOf(this.problem.property)];
    const reasons: string[] = [];
    const attempt = async (task: Task, work: (task: Task) => Promise<void>): Promise<void> => {
      try {
        await this.scheduler.checkpoint();
        await work(task);
      } catch (error) {
        if (!(error instanceof OutOfRange)) throw error;
        this.counterexamples.tryCentre(task);
        reasons.push(error.message);
      } finally {
        this.stages?.dispose();
        this.stages = undefined;
      }
    };
    const partition = this.hooks.partners?.partition;
    if (!partition) for (const task of tasks) this.tree.require(task);
    try {
      // A counterexample in a later task must not wait for a hard proof in an earlier one.
      const isSweepCheap = tasks.length <= MAX_TASKS_ATTACKED_FIRST && isQuicklyTiled(this.problem.network);
      if (!partition && this.settings.attack && tasks.length > 1 && isSweepCheap) {
        for (const task of tasks) await attempt(task, () => this.large.attackWhole(task, this.boxOf(task)));
        // What an attack could not do is no reason to doubt a proof.
        reasons.length = 0;
      }
      if (partition) await attempt(tasks[partition.task], (task) => this.takeOver(task, partition));
      else
        for (const [index, task] of tasks.entries())
          await attempt(task, () =>
            this.solveWhereDefined(task, (part) =>
              this.solve(part, index, part !== task || tasks.length > MAX_TASKS_ATTACKED_FIRST),
            ),
          );
    } catch (error) {
      if (error instanceof Found) return { verdict: 'sat', witness: error.witness };
      throw error;
    }
    if (reasons.length === 0 && this.tree.isClosed) return { verdict: 'unsat' };
    const undecided = 'some subdomains have neither a proof nor a counterexample that holds in both f32 and f64';
    return { verdict: 'unknown', reason: reasons[0] ?? undecided };
  }

  /** Loose bounds can leave a function's domain where the values do not, so such a box is halved and tried again. */
  private async solveWhereDefined(task: Task, solve: (part: Task) => Promise<void>): Promise<void> {
    // Partners know a task by its whole box.
    let spare = this.hooks.partners ? 0 : MAX_HALVINGS;
    for (const waiting = [task]; waiting.length > 0;) {
      const part = waiting.shift()!;
      try {
        await solve(part);
      } catch (error) {
        if (!(error instanceof OutOfDomain) || spare-- === 0) throw error;
        waiting.push(...this.tree.halve(part));
      }
    }
  }

  /** One task of many is most likely easy, and is attacked only once its first bounds have failed. */
  private async solve(task: Task, index: number, isOneOfMany: boolean): Promise<void> {
    if (task.disjuncts.some(({ rows }) => rows.length === 0)) this.counterexamples.tryCentre(task);
    const whole = this.boxOf(task);
    this.tree.enter(task);
    const top = zonotopeTop(whole, this.hooks.largeWork);
    await this.gpu.moveIfDue(
      top === undefined ? (whole.network.units * whole.network.weights) / CROWN_WORK_PER_MS : Infinity,
    );
    const place = { task, index, isOneOfMany };
    if (top === undefined) return this.solveOn(whole, task.disjuncts, place);
    await this.large.solve(task, whole, top, isOneOfMany, (first, open, large) =>
      this.solveOn(first, open, first === whole ? place : { ...place, index: undefined }, large),
    );
  }

  private async solveOn(
    first: BoundedNetwork,
    open: readonly DisjunctRows[],
    place: Place,
    large?: LargeRoot,
  ): Promise<void> {
    const { settings, tree } = this;
    const { task, index, isOneOfMany } = place;
    const stages = this.load(first);
    let { root } = stages;
    if (!isOneOfMany) await this.counterexamples.attack(task, root, open, ATTACK.initial);
    const crownStart = performance.now();
    const isPartial = await firstBounds(root);
    const crownMs = performance.now() - crownStart;
    const branching = fittedTo(first.network, settings.branching ?? chooseBranching(root.bounded, open));
    let disjuncts = await this.unrefuted(task, root, open);
    if (disjuncts.length === 0) return;

    large?.learn(root.bounded);
    if (!large) await this.gpu.moveIfDue(branching === 'input' ? 0 : ROOT_ASCENT.iterations * crownMs);
    root = stages.prune(rowsOf(disjuncts));
    const owesAttack = !isOneOfMany && !large && mayPostponeAttack(root);
    if (!owesAttack)
      await this.counterexamples.attack(task, root, disjuncts, isOneOfMany ? ATTACK_ONE_OF_MANY : ATTACK.focused);
    const ascends = branching !== 'input' && (!large || isWorthAscending(root));
    if (ascends && root.bounded.network.hasNonlinearities) {
      const unrefuted = (left: readonly DisjunctRows[]): Promise<DisjunctRows[]> => this.unrefuted(task, root, left);
      disjuncts = await narrowInSteps(this.scheduler, root, disjuncts, isPartial, unrefuted);
      if (disjuncts.length === 0) return;
    } else
      await root.tighten(ascends ? { ...ROOT_ASCENT, hulls: usesHulls(settings) } : isPartial ? 'crown' : 'interval');
    const mayChange = ascends && !large && !place.hasMaxima && !settings.branching && !settings.bounding;
    const maxima = mayChange && (await tighterWithMaxima(this.scheduler, this.problem, task, root, disjuncts));
    if (maxima) {
      tree.proof?.write({ kind: 'maxima' });
      return this.solveOn(maxima, disjuncts, { task, isOneOfMany, hasMaxima: true });
    }
    if (countUnstable(root.bounded) < WORTH_SPECIALISING * root.bounded.network.units) {
      disjuncts = await this.unrefuted(task, root, disjuncts);
      if (disjuncts.length === 0) return;
      large?.learn(root.bounded);
      root = stages.prune();
      await root.tighten('interval');
    }
    const kept = this.hooks.keptUnits ?? affordableUnits(root.bounded);
    const { units, hasNonlinearities } = root.bounded.network;
    if (large && branching !== 'input' && !hasNonlinearities && units > 1.5 * kept)
      return this.large.branchFrozen(root, large, disjuncts, kept, async (frozen, disjunct) => {
        const own = this.load(frozen).root;
        await own.tighten('interval');
        await this.branch(task, own, { disjuncts: [disjunct], branching, isFrozen: true }, [tree.start(disjunct)]);
      });
    const context = index === undefined ? undefined : { task: index, pruningSteps: stages.steps };
    const refines =
      !large && branching !== 'input' && !hasNonlinearities && (this.hooks.refinesAtOnce ?? refinesBounds(settings));
    const refinement = refines ? new Refinement(this.hooks.refinesAtOnce) : undefined;
    let boxes = disjuncts.map((disjunct) => tree.start(disjunct));
    let work: Work = { disjuncts, branching, context, owesAttack, refinement };
    while ((await this.branch(task, stages.root, work, boxes)) === 'to refine') {
      await this.refine(stages, refinement!);
      work = { ...work, disjuncts: tree.openDisjuncts(), owesAttack: false };
      boxes = work.disjuncts.map((disjunct) => tree.restart(disjunct));
    }
  }

  /** Refines a layer, and bounds the later ones anew. */
  private async refine(stages: RootStages, refinement: Refinement): Promise<void> {
    await refinement.refine(this.refining(stages.root));
    const root = stages.prune();
    const { neurons, starts } = root.bounded.network;
    await root.tighten({ ...ROOT_ASCENT, hulls: true }, new Uint8Array(neurons).fill(1, starts[refinement.layer + 1]));
    await stages.prune().tighten('interval');
  }

  private refining({ bounded }: Root): Refining {
    const { scheduler, problem, tree } = this;
    return { scheduler, bounded, shape: problem.graph.inputShape, plan: refiningPlan, proof: tree.proof };
  }

  private async takeOver(task: Task, partition: Partition): Promise<void> {
    const { root } = this.load(networkOf(partition, this.boxOf(task)));
    await root.tighten('interval');
    await this.branch(
      task,
      root,
      { ...partition, context: partition },
      partition.subdomains.map((subdomain) => this.tree.adopt(subdomainOf(subdomain))),
    );
  }

  private boxOf({ region, constraints }: Task): BoundedNetwork {
    return foldConstants(wholeNetwork(this.problem.network, constraints, region.outer));
  }

  /** Puts a network on the device in place of the last one. */
  private load(bounded: BoundedNetwork): RootStages {
    this.stages?.dispose();
    const { inputShape } = this.problem.graph;
    return (this.stages = new RootStages(this.scheduler, bounded, inputShape, this.tree));
  }

  private unrefuted(task: Task, root: Root, disjuncts: readonly DisjunctRows[]): Promise<DisjunctRows[]> {
    return unrefutedDisjuncts(this.scheduler, root, this.tree, disjuncts, (candidates) =>
      this.counterexamples.consider(task, root, candidates),
    );
  }

  private async branch(task: Task, root: Root, work: Work, open: readonly Waiting[]): Promise<'ended' | 'to refine'> {
    const { scheduler, tree, settings } = this;
    const { partners, trace } = this.hooks;
    const { disjuncts, branching, context, isFrozen } = work;
    const search = new BranchAndBound(
      scheduler,
      root,
      tree,
      this.statistics,
      { ...searchPlan(root, disjuncts, branching, settings), alwaysDpll: this.hooks.alwaysDpll },
      settings.queueBytes,
    );
    const attack = settings.attack ? new RecurringAttack(scheduler, root, disjuncts, settings.seed + 1) : undefined;
    for (const subdomain of open) search.add(subdomain);
    this.branching = branching;
    const start = performance.now();
    let replayMs = 0;
    let attackAt = work.owesAttack ? this.statistics.bounded + ATTACK.postponedBy : Infinity;
    // Most candidates of a network with frozen ReLUs are none of the true one, on which replaying is slow.
    const consider = (candidates: readonly ArrayLike<number>[]): void => {
      const now = performance.now();
      if (isFrozen && replayMs > ATTACK.fraction * (now - start)) return;
      this.counterexamples.consider(task, root, isFrozen ? candidates.slice(0, 1) : candidates);
      replayMs += performance.now() - now;
    };
    let { refinement } = work;
    refinement?.begin(root.bounded, this.statistics.bounded);
    let gpu: Device | undefined;
    let left: Waiting[] = [];
    try {
      while (search.open > 0) {
        gpu = isFrozen ? undefined : await this.gpu.openIfDue();
        if (gpu) {
          left = await search.takeAll();
          break;
        }
        consider(await search.round());
        settings.onRound?.(search.open, () => search.lowestBound);
        trace?.(search.open, search.lowestBound, this.statistics.bounded);
        const wanted = (context && partners?.wanted(search.open)) ?? 0;
        for (const subdomains of wanted > 0 ? await search.giveAway(wanted) : []) {
          const { lower, upper, origin } = root.bounded;
          partners!.give({ ...context!, disjuncts, branching, lower, upper, origin, subdomains });
          // Starting again would repeat the partners' work.
          refinement = undefined;
        }
        if (search.open > 0 ? this.statistics.bounded >= attackAt : attackAt < Infinity && !tree.isClosed) {
          attackAt = Infinity;
          await this.counterexamples.attack(task, root, disjuncts, ATTACK.focused);
        }
        if (
          attackAt === Infinity &&
          (await refinement?.isWorthwhile(this.refining(root), this.statistics.bounded, search.open))
        )
          return 'to refine';
        await attack?.takeTurn(() => search.lowestBound, consider);
      }
    } finally {
      this.branchingMs += performance.now() - start;
      await search.dispose();
      attack?.dispose();
    }
    if (!gpu) return 'ended';
    scheduler.moveTo(gpu);
    return this.branch(
      task,
      await this.stages!.reload(),
      { ...work, refinement, owesAttack: attackAt < Infinity },
      left,
    );
  }
}
