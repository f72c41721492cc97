import type { Scheduler } from '../../runtime/scheduler.js';
import { Attack } from '../attack/pgd.js';
import type { Root } from '../bounds/root.js';
import { LANES } from '../device/layout/buffers.js';
import type { DisjunctRows } from '../model/task.js';
import { ATTACK } from './strategy.js';

/** Ever longer and finer, for counterexamples at the end of narrow valleys, which long steps jump over. */
const PLANS = [
  { steps: ATTACK.focused.steps },
  { steps: 250, firstRate: 2 ** -4, lastRate: 2 ** -11 },
  { steps: 1000, firstRate: 2 ** -7, lastRate: 2 ** -13 },
  { steps: 4000, firstRate: 2 ** -6, lastRate: 2 ** -17 },
] as const;

/** The first plan gets this many times the time of each other one. */
const SHORT_PLAN_WEIGHT = 3;

/**
 * A search is stuck if, after `ms`, its lowest bound has closed less than `progress` of its distance from a proof while
 * its time has doubled. The attack then gets this `fraction`.
 */
const STUCK = { ms: 4000, progress: 0.1, fraction: 0.3 } as const;
/** The attack before the search counts as the first turn. */
const FIRST_TURN_MS = 20;

interface Level {
  readonly attack: Attack;
  readonly steps: number;
  spentMs: number;
  /** What its last run took. */
  runMs?: number;
}

/** The attack's turns during a search. The plans share its time, so a long one starts only in a long search. */
export class RecurringAttack {
  private readonly levels: Level[];
  private readonly start = performance.now();
  private creditMs = -FIRST_TURN_MS;
  private lastCall = this.start;
  private lastCheck = { ms: STUCK.ms / 4, bound: -Infinity };
  private fraction: number = ATTACK.fraction;
  private nextDisjunct = 0;

  constructor(
    scheduler: Scheduler,
    root: Root,
    private readonly disjuncts: readonly DisjunctRows[],
    seed: number,
  ) {
    this.levels = PLANS.map(({ steps, ...rates }) => ({
      attack: new Attack(scheduler, root, steps, seed, rates),
      steps,
      spentMs: 0,
    }));
  }

  /** Called between rounds. It runs plans for as long as the attack's part of the time allows. */
  async takeTurn(lowestBound: () => number, consider: (candidates: readonly Float32Array[]) => void): Promise<void> {
    const { levels } = this;
    const [first] = levels;
    this.updateFraction(performance.now() - this.start, lowestBound);
    for (;;) {
      const now = performance.now();
      this.creditMs += this.fraction * (now - this.lastCall);
      this.lastCall = now;
      const finishes = levels.map(({ spentMs }, at) => (spentMs + this.costOf(at)) / (at > 0 ? 1 : SHORT_PLAN_WEIGHT));
      const next = finishes.indexOf(Math.min(...finishes));
      const level = levels[next];
      // A long run is saved up for.
      if (this.creditMs <= (level === first ? 0 : this.costOf(next))) return;
      consider(await level.attack.run(level === first ? this.disjuncts : this.someDisjuncts(), ATTACK.focused.work));
      level.runMs = performance.now() - now;
      level.spentMs += level.runMs;
      this.creditMs -= level.runMs;
    }
  }

  dispose(): void {
    for (const { attack } of this.levels) attack.dispose();
  }

  /** What a level's next run is expected to take. */
  private costOf(at: number): number {
    const { runMs, steps } = this.levels[at];
    return runMs ?? (at > 0 ? (this.costOf(at - 1) * steps) / this.levels[at - 1].steps : 0);
  }

  private updateFraction(ms: number, lowestBound: () => number): void {
    if (ms < 2 * this.lastCheck.ms) return;
    const bound = lowestBound();
    const isStuck = ms >= STUCK.ms && bound <= (1 - STUCK.progress) * this.lastCheck.bound;
    this.fraction = isStuck ? STUCK.fraction : ATTACK.fraction;
    this.lastCheck = { ms, bound };
  }

  /** The one that has come closest, and a block's worth of the others in turn. */
  private someDisjuncts(): DisjunctRows[] {
    const { disjuncts } = this;
    const others = Array.from({ length: LANES - 1 }, () => disjuncts[this.nextDisjunct++ % disjuncts.length]);
    return [...new Set([...this.levels[0].attack.closest(1), ...others])];
  }
}
