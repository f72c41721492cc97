// Where a search turns candidates into counterexamples.
import type { Scheduler } from '../../runtime/scheduler.js';
import { Attack } from '../attack/pgd.js';
import { repair } from '../attack/repair.js';
import { replay, type Witness } from '../attack/witness.js';
import type { Root } from '../bounds/root.js';
import type { Problem } from '../model/problem.js';
import type { Region } from '../model/property/property.js';
import type { DisjunctRows, Task } from '../model/task.js';
import { ATTACK } from './strategy.js';

/** Ends the search from wherever a counterexample turns up. */
export class Found extends Error {
  constructor(readonly witness: Witness) {
    super('a counterexample was found');
  }
}

/** Each method throws `Found`, or returns if it has found nothing. */
export class Counterexamples {
  constructor(
    private readonly scheduler: Scheduler,
    private readonly problem: Problem,
    private readonly settings: { readonly attack: boolean; readonly seed: number },
  ) {}

  tryCentre(task: Task): void {
    this.replay(task, centreOf(task));
  }

  /** For a point of any region. */
  tryPoint(point: Float64Array): void {
    const holdsPoint = ({ outer: { lower, upper } }: Region): boolean =>
      point.every((value, input) => lower[input] <= value && value <= upper[input]);
    const region = this.problem.property.regions.find(holdsPoint);
    if (region) this.replay({ region }, point);
  }

  /** A candidate gives the first inputs of the root's network. All others are taken from the middle of the box. */
  consider(task: Task, { bounded }: Root, candidates: readonly ArrayLike<number>[]): void {
    for (const candidate of candidates) {
      const point = centreOf(task);
      // A frozen ReLU's distance from its line is no input of the task.
      for (let input = 0; input < candidate.length && bounded.origin[input] < point.length; input++)
        point[bounded.origin[input]] = candidate[input];
      this.replay(task, point);
    }
  }

  async attack(
    task: Task,
    root: Root,
    disjuncts: readonly DisjunctRows[],
    effort: { steps: number; work: number },
  ): Promise<void> {
    if (!this.settings.attack) return;
    const withinWork = Math.floor(ATTACK.mostWork / (effort.steps * root.weights.work));
    const affordable = Math.max(ATTACK.leastDisjuncts, withinWork);
    let chosen = disjuncts;
    // Where there are too many to attack, one point for each tells which are nearest to being met.
    for (const steps of disjuncts.length > affordable ? [0, effort.steps] : [effort.steps]) {
      const attack = new Attack(this.scheduler, root, steps, this.settings.seed);
      try {
        this.consider(task, root, await attack.run(chosen, steps && effort.work));
        chosen = attack.closest(affordable);
      } finally {
        attack.dispose();
      }
    }
  }

  private replay({ region }: Pick<Task, 'region'>, point: Float64Array): void {
    for (const repaired of repair(this.problem, region, point)) {
      const witness = replay(this.problem.graph, this.problem.property, region, repaired);
      if (witness) throw new Found(witness);
    }
  }
}

const centreOf = ({ region: { inner } }: Task): Float64Array =>
  Float64Array.from(inner.lower, (least, input) => least / 2 + inner.upper[input] / 2);
