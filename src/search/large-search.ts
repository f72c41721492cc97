// The search on a large network, as far as it differs from that on a small one.
import type { Scheduler } from '../../runtime/scheduler.js';
import { cheapestFirst } from '../bounds/patches/schedule.js';
import { Unpatchable } from '../bounds/patches/transposes.js';
import type { Root } from '../bounds/root.js';
import { specialise, type BoundedNetwork } from '../bounds/specialise.js';
import { OutOfRange } from '../device/layout/rounding.js';
import type { Problem } from '../model/problem.js';
import { rowsOf, type DisjunctRows, type Task } from '../model/task.js';
import type { Counterexamples } from './counterexamples.js';
import { isWorthAttacking, isWorthCondensing, slopesToFreeze } from './large-network.js';
import { ATTACK } from './strategy.js';
import { LargeRoot } from './tree/large-root.js';
import type { ProofTree } from './tree/proof-tree.js';
import { RootStages } from './tree/root-stages.js';

/** Goes on with some disjuncts on a network that is laid out in tiles. `large` is given if that is a condensed one. */
type SolveOn = (first: BoundedNetwork, open: readonly DisjunctRows[], large?: LargeRoot) => Promise<void>;

export interface LargeSettings {
  readonly attack: boolean;
  readonly seed: number;
  readonly onLayer?: (layer: number, layers: number) => void;
}

/** What patches cannot do, tiles may. */
function unlessOutOfReach(error: unknown): undefined {
  if (!(error instanceof Unpatchable || error instanceof OutOfRange)) throw error;
}

export class LargeSearch {
  constructor(
    private readonly scheduler: Scheduler,
    private readonly problem: Problem,
    private readonly tree: ProofTree,
    private readonly counterexamples: Counterexamples,
    private readonly settings: LargeSettings,
  ) {}

  /** A zonotope shows most ReLUs to be stable, and the search goes on with a network of the others. */
  async solve(task: Task, whole: BoundedNetwork, top: number, isOneOfMany: boolean, solveOn: SolveOn): Promise<void> {
    const { scheduler, problem, tree, settings } = this;
    const large = new LargeRoot(scheduler, whole, top, problem.graph.inputShape, tree);
    try {
      let isAttacked = isOneOfMany || !settings.attack;
      const onLayer = async (layer: number): Promise<void> => {
        settings.onLayer?.(layer, whole.network.last);
        if (isAttacked || !isWorthAttacking(whole, layer)) return;
        isAttacked = true;
        await this.attackWhole(task, whole);
      };
      const disjuncts = await large.bound(cheapestFirst(whole.network), task.disjuncts, onLayer).catch(unlessOutOfReach);
      if (!disjuncts) return await solveOn(whole, task.disjuncts);
      if (disjuncts.length === 0) return;
      const rows = rowsOf(disjuncts);
      const isCondensed = isWorthCondensing(
        large,
        top < whole.network.last ? whole.network.layers[top].size : rows.length,
      );
      const condensed = isCondensed ? await large.condensed(rows).catch(unlessOutOfReach) : undefined;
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
    const slopes: Map<number, number>[] = [];
    for (const disjunct of disjuncts) slopes.push(await slopesToFreeze(this.scheduler, exact, large, disjunct, kept));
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
}
