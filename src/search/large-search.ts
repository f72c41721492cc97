// The search on a large network, as far as it differs from that on a small one.
import type { Scheduler } from '../../runtime/scheduler.js';
import { fitsTiles } from '../bounds/patches/large.js';
import { cheapestFirst } from '../bounds/patches/schedule.js';
import { Unpatchable } from '../bounds/patches/transposes.js';
import type { Root } from '../bounds/root.js';
import { liveConnections, specialise, type BoundedNetwork } from '../bounds/specialise.js';
import { OutOfRange } from '../device/layout/rounding.js';
import type { Problem } from '../model/problem.js';
import { rowsOf, type DisjunctRows, type Task } from '../model/task.js';
import type { Counterexamples } from './counterexamples.js';
import { attackInPatches, FIRST_EFFORT, focusedEffort } from './large-attack.js';
import {
  chooseFrozen,
  chooseNetwork,
  isWorthAttacking,
  MOST_CONDENSED_WEIGHTS,
  slopesToFreeze,
} from './large-network.js';
import { ATTACK, chooseBranching } from './strategy.js';
import type { Branching } from './strategy-options.js';
import { LargeRoot } from './tree/large-root.js';
import type { ProofTree } from './tree/proof-tree.js';
import { RootStages } from './tree/root-stages.js';

/** Goes on with some disjuncts on a network that is laid out in tiles. `large` is given if that is a condensed one. */
type SolveOn = (first: BoundedNetwork, open: readonly DisjunctRows[], large?: LargeRoot) => Promise<void>;

export interface LargeSettings {
  readonly attack: boolean;
  readonly seed: number;
  readonly branching?: Branching;
  readonly onLayer?: (layer: number, layers: number) => void;
}

export class LargeSearch {
  constructor(
    private readonly scheduler: Scheduler,
    private readonly problem: Problem,
    private readonly tree: ProofTree,
    private readonly counterexamples: Counterexamples,
    private readonly settings: LargeSettings,
    private readonly mostWeights = MOST_CONDENSED_WEIGHTS,
  ) {}

  /** A zonotope shows most ReLUs to be stable, and the search goes on with a network of the others. */
  async solve(task: Task, whole: BoundedNetwork, top: number, isOneOfMany: boolean, solveOn: SolveOn): Promise<void> {
    const { scheduler, problem, tree, settings } = this;
    const { seed } = settings;
    let isAttacked =
      isOneOfMany ||
      !settings.attack ||
      (await attackInPatches(scheduler, problem, task, whole, { ...FIRST_EFFORT, seed }));
    if (!isAttacked && !fitsTiles(whole.network)) this.counterexamples.tryCentre(task);
    const onLayer = async (layer: number): Promise<void> => {
      settings.onLayer?.(layer, whole.network.last);
      if (isAttacked || !isWorthAttacking(whole, layer)) return;
      isAttacked = true;
      await this.attackWhole(task, whole);
    };
    // What patches cannot do, tiles may. But after an overflow, they would take long only to overflow too.
    const unlessOutOfReach = (error: unknown): undefined => {
      const mayFitTiles = error instanceof OutOfRange && liveConnections(whole) <= MOST_CONDENSED_WEIGHTS;
      if (!(error instanceof Unpatchable || mayFitTiles)) throw error;
    };
    const large = new LargeRoot(scheduler, whole, top, problem.graph.inputShape, tree);
    try {
      const disjuncts = await large
        .bound(cheapestFirst(whole.network), task.disjuncts, onLayer)
        .catch(unlessOutOfReach);
      if (!disjuncts) return await solveOn(whole, task.disjuncts);
      if (disjuncts.length === 0) return;
      const condensed = await this.condensed({ ...task, disjuncts }, whole, top, large).catch(unlessOutOfReach);
      await solveOn(condensed ?? specialise(whole), disjuncts, condensed && large);
    } finally {
      large.dispose();
    }
  }

  /** Searches each disjunct on a network of the `kept` ReLUs that matter most to it. The others keep the root's lines. */
  async branchFrozen(
    exact: Root,
    large: LargeRoot,
    disjuncts: readonly DisjunctRows[],
    kept: number,
    branchOn: (frozen: BoundedNetwork, disjunct: DisjunctRows) => Promise<void>,
  ): Promise<void> {
    large.learn(exact.bounded);
    const slopes = await slopesToFreeze(this.scheduler, exact, large, disjuncts, kept);
    for (const [at, disjunct] of disjuncts.entries())
      await branchOn(await large.condensed(disjunct.rows, slopes[at]), disjunct);
  }

  /** Attacks a task before anything is known of its neurons. */
  async attackWhole(task: Task, whole: BoundedNetwork): Promise<void> {
    const stages = new RootStages(this.scheduler, whole, this.problem.graph.inputShape);
    try {
      await this.counterexamples.attack(task, stages.root, task.disjuncts, ATTACK.initial);
    } finally {
      stages.dispose();
    }
  }

  /** The network for the disjuncts that the zonotope has left, or nothing if the whole one is to be searched. */
  private async condensed(
    task: Task,
    whole: BoundedNetwork,
    top: number,
    large: LargeRoot,
  ): Promise<BoundedNetwork | undefined> {
    const { scheduler, problem, mostWeights } = this;
    const { attack, seed, branching = chooseBranching(whole, task.disjuncts) } = this.settings;
    const { network } = whole;
    const rows = rowsOf(task.disjuncts);
    const choice = chooseNetwork(large, top < network.last ? network.layers[top].size : rows.length, mostWeights);
    if (choice !== 'frozen') return choice === 'condensed' ? large.condensed(rows) : undefined;
    // From here on the attacks see another function, so this is the last on the true one.
    if (attack) await attackInPatches(scheduler, problem, task, whole, { ...focusedEffort(network), seed });
    const { frozen, merged } = await chooseFrozen(large, task.disjuncts, mostWeights, branching === 'input');
    large.merged = merged;
    return large.condensed(rows, frozen);
  }
}
