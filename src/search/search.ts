import type { Scheduler } from '../../runtime/scheduler.js';
import { foldConstants } from '../bounds/fold-constants.js';
import { OutOfDomain } from '../bounds/function-domains.js';
import type { Root } from '../bounds/root.js';
import { generatedImage } from '../device/layout/receptive-fields.js';
import { OutOfRange } from '../device/layout/rounding.js';
import { countUnstable, type BoundedNetwork } from '../bounds/specialise.js';
import type { Problem } from '../model/problem.js';
import { Counterexamples, Found } from './counterexamples.js';
import { ExactTurn, RefutedExactly } from './exact/turn.js';
import { GpuMove } from './gpu-move.js';
import { tighterWithMaxima } from './maxima.js';
import { firstBounds, narrowInSteps } from './nonlinear-root.js';
import type { ProofTree } from './tree/proof-tree.js';
import { unrefutedDisjuncts } from './initial-bounds.js';
import { networkOf, subdomainOf, type Partition } from './partition.js';
import { affordableUnits, isQuicklyTiled, isWorthAscending, zonotopeTop } from './large-network.js';
import { LargeSearch } from './large-search.js';
import { Refinement } from './refinement.js';
import { SearchLoop } from './search-loop.js';
import type { SearchHooks, SearchSettings } from './settings.js';
import { isWorthSharing } from './shared-boxes.js';
import type { LargeRoot } from './tree/large-root.js';
import { RootStages, wholeNetwork } from './tree/root-stages.js';
import { ROOT_ASCENT } from './ascents.js';
import { ATTACK, chooseBranching, fittedTo, mayPostponeAttack, refinesBounds, usesHulls } from './strategy.js';
import { rowsOf, tasksOf, type DisjunctRows, type Task } from '../model/task.js';
import type { Witness } from '../attack/witness.js';

/** A task's place among the property's. Other searches can take over subdomains only of one that has an index. */
interface Place {
  readonly task: Task;
  readonly index?: number;
  readonly isOneOfMany: boolean;
  /** Whether max-pools are layers of `max` by now. */
  readonly hasMaxima?: boolean;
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
  readonly loop: SearchLoop;
  private readonly counterexamples: Counterexamples;
  private readonly large: LargeSearch;
  private readonly gpu: GpuMove;
  private readonly exact: ExactTurn;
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
    // A partner answers for a part of the property only.
    const exactly = hooks.partners?.partition ? undefined : problem.exactly;
    this.exact = new ExactTurn(scheduler, exactly, tree, (point) => this.counterexamples.tryPoint(point));
    this.loop = new SearchLoop(scheduler, problem, tree, this.counterexamples, this.exact, this.gpu, settings, hooks);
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
      if (reasons.length === 0 && !this.tree.isClosed) await this.exact.take();
    } catch (error) {
      if (error instanceof Found) return { verdict: 'sat', witness: error.witness };
      if (!(error instanceof RefutedExactly)) throw error;
      reasons.length = 0;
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
        const own = this.load(frozen);
        await own.root.tighten('interval');
        await this.loop.run(task, own, { disjuncts: [disjunct], branching, isFrozen: true }, [tree.start(disjunct)]);
      });
    const context = index === undefined ? undefined : { task: index, pruningSteps: stages.steps };
    const refines =
      !large && branching !== 'input' && !hasNonlinearities && (this.hooks.refinesAtOnce ?? refinesBounds(settings));
    const refinement = refines ? new Refinement(this.hooks.refinesAtOnce) : undefined;
    const boxes = disjuncts.map((disjunct) => tree.start(disjunct));
    // Shared boxes have their own way of bounding, and are not handed to partners.
    const isFree = !settings.bounding && settings.iterations === undefined && !(context && this.hooks.partners);
    const shares = branching === 'input' && isFree && isWorthSharing(root, disjuncts, this.hooks.sharedWork);
    const left = shares ? await this.loop.shareBoxes(task, stages, boxes) : boxes;
    await this.loop.run(task, stages, { disjuncts, branching, context, owesAttack, refinement }, left);
  }

  private async takeOver(task: Task, partition: Partition): Promise<void> {
    const stages = this.load(networkOf(partition, this.boxOf(task)));
    await stages.root.tighten('interval');
    await this.loop.run(
      task,
      stages,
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
    const { graph, network } = this.problem;
    return (this.stages = new RootStages(
      this.scheduler,
      bounded,
      graph.inputShape,
      this.tree,
      generatedImage(network),
    ));
  }

  private unrefuted(task: Task, root: Root, disjuncts: readonly DisjunctRows[]): Promise<DisjunctRows[]> {
    return unrefutedDisjuncts(this.scheduler, root, this.tree, disjuncts, (candidates) =>
      this.counterexamples.consider(task, root, candidates),
    );
  }
}
