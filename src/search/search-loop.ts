import type { Device } from '../../runtime/device.js';
import type { Scheduler } from '../../runtime/scheduler.js';
import type { Root } from '../bounds/root.js';
import type { Problem } from '../model/problem.js';
import type { DisjunctRows, Task } from '../model/task.js';
import { Statistics } from './bounding/statistics.js';
import { BranchAndBound } from './branch-and-bound.js';
import type { Counterexamples } from './counterexamples.js';
import type { ExactTurn } from './exact/turn.js';
import type { GpuMove } from './gpu-move.js';
import type { Waiting } from './open-subdomains.js';
import type { PartitionContext } from './partition.js';
import { RecurringAttack } from './recurring-attack.js';
import type { Refining } from './refine-layer.js';
import type { Refinement } from './refinement.js';
import type { SearchHooks, SearchSettings } from './settings.js';
import { SharedBoxes } from './shared-boxes.js';
import type { Branching } from './strategy-options.js';
import { ROOT_ASCENT } from './ascents.js';
import { ATTACK, forFrozen, refiningPlan, searchPlan } from './strategy.js';
import type { ProofTree } from './tree/proof-tree.js';
import type { RootStages } from './tree/root-stages.js';
import type { Subdomain } from './tree/subdomain.js';

interface Work extends Pick<PartitionContext, 'disjuncts' | 'branching'> {
  readonly context?: Pick<PartitionContext, 'task' | 'pruningSteps'>;
  readonly isFrozen?: boolean;
  readonly refinement?: Refinement;
  /** Whether the focused attack has been postponed. */
  readonly owesAttack?: boolean;
}

/** Runs the rounds of branch-and-bound. Between them, the attack, partners and refinement get their turns. */
export class SearchLoop {
  /** The rule that was used, once there has been any branching, and the time spent on it. */
  branching?: Branching;
  branchingMs = 0;
  readonly statistics = new Statistics();

  constructor(
    private readonly scheduler: Scheduler,
    private readonly problem: Problem,
    private readonly tree: ProofTree,
    private readonly counterexamples: Counterexamples,
    private readonly exact: ExactTurn,
    private readonly gpu: GpuMove,
    private readonly settings: SearchSettings,
    private readonly hooks: SearchHooks,
  ) {}

  /** Goes on until no subdomain is left to split, and starts again after each refinement. */
  async run(task: Task, stages: RootStages, first: Work, subdomains: readonly Waiting[]): Promise<void> {
    const { tree } = this;
    let [work, open] = [first, subdomains];
    while ((await this.branch(task, stages, work, open)) === 'to refine') {
      await this.refine(stages, work.refinement!);
      work = { ...work, disjuncts: tree.openDisjuncts(), owesAttack: false };
      open = work.disjuncts.map((disjunct) => tree.restart(disjunct));
    }
  }

  /** Splits inputs alike for all disjuncts, and returns the subdomains that are left for `run`. */
  async shareBoxes(task: Task, stages: RootStages, wholeBox: readonly Subdomain[]): Promise<Subdomain[]> {
    const { scheduler } = this;
    const gpu = await this.gpu.openIfDue(Infinity);
    if (gpu) scheduler.moveTo(gpu);
    const root = gpu ? await stages.reload() : stages.root;
    const search = new SharedBoxes(scheduler, root, this.tree, this.statistics, wholeBox);
    const attack = this.recurringAttack(
      root,
      wholeBox.map(({ disjunct }) => disjunct),
    );
    const consider = (candidates: readonly Float32Array[]): void =>
      this.counterexamples.consider(task, root, candidates);
    const start = performance.now();
    this.branching = 'input';
    try {
      while (!search.isDone) {
        consider(await search.round());
        this.report(search.open.length, () => search.lowestBound);
        await attack?.takeTurn(() => search.lowestBound, consider);
      }
      return search.open;
    } finally {
      this.branchingMs += performance.now() - start;
      search.dispose();
      attack?.dispose();
    }
  }

  private recurringAttack(root: Root, disjuncts: readonly DisjunctRows[]): RecurringAttack | undefined {
    const { attack, seed } = this.settings;
    return attack ? new RecurringAttack(this.scheduler, root, disjuncts, seed + 1) : undefined;
  }

  private report(open: number, lowestBound: () => number): void {
    this.settings.onRound?.(open, lowestBound);
    this.hooks.trace?.(open, lowestBound(), this.statistics.bounded);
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

  private async branch(
    task: Task,
    stages: RootStages,
    work: Work,
    open: readonly Waiting[],
  ): Promise<'ended' | 'to refine'> {
    const { scheduler, tree, settings } = this;
    const { root } = stages;
    const { partners } = this.hooks;
    const { disjuncts, branching, context, isFrozen } = work;
    // DPLL splits any input, and a proof cannot split one that is a frozen ReLU's distance from its line.
    const { origin, network } = root.bounded;
    const hasDistances = origin.subarray(0, network.inputs).some((neuron) => neuron >= this.problem.network.inputs);
    const dpll = hasDistances ? 'never' : this.hooks.alwaysDpll ? 'always' : undefined;
    const plan = await searchPlan(root, disjuncts, branching, isFrozen ? forFrozen(settings) : settings);
    const search = new BranchAndBound(scheduler, root, tree, this.statistics, { ...plan, dpll }, settings.queueBytes);
    const attack = this.recurringAttack(root, disjuncts);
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
        this.report(search.open, () => search.lowestBound);
        if (search.hasMetZeroMargin) await this.exact.take();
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
    await stages.reload();
    return this.branch(task, stages, { ...work, refinement, owesAttack: attackAt < Infinity }, left);
  }
}
