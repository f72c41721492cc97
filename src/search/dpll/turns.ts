import type { Scheduler } from '../../../runtime/scheduler.js';
import type { BoundedNetwork } from '../../bounds/specialise.js';
import type { DisjunctRows } from '../../model/task.js';
import { Dpll, lpLagrangian, type Plan } from './dpll.js';
import { Inequalities, termAt, type Inequality } from './inequalities.js';
import { Propagator } from './propagator.js';

/** The most connections, with linear neurons multiplied out, and the most for an LP on the whole box. */
const MOST_WEIGHTS = { all: 2 ** 18, lp: 2 ** 16 } as const;
const MOST_ROWS = 256;
/** The lowest bound has stalled if it has not risen by this part while the subdomains have grown by these factors. */
const STALLED = { progress: 0.01, crown: 4, lp: 64 } as const;
/** The host's time over the device's, if the end of its search is in sight, and otherwise. */
const TURN = { inSight: 8, otherwise: 1 / 8, sightMs: 300_000, firstMs: 50 } as const;

interface Attempt {
  /** What has been tried to find a degenerate bound. */
  stage: 'crown' | 'lp' | 'over';
  search?: { readonly dpll: Dpll; readonly steps: ReturnType<Dpll['run']>; ms: number };
}

/**
 * Gives `Dpll` turns between the device's rounds, for a disjunct whose bound splitting does not raise. Networks that
 * encode combinatorial problems are like that, and the device's scores are blind on them. Their bound is often
 * degenerate: nearer to 0 than most ReLUs' relaxations are loose, so that those must be near an end of their ranges.
 */
export class DpllTurns {
  private readonly attempts = new Map<DisjunctRows, Attempt>();
  private system?: Inequalities;
  private isPossible: boolean;
  private lastRise = { bound: -Infinity, bounded: 0 };
  private lastTurn = { end: performance.now(), open: 0 };
  private bounded = 0;
  private creditMs: number = TURN.firstMs;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly root: BoundedNetwork,
    /** For tests: every disjunct gets turns from the start. */
    private readonly isForced = false,
  ) {
    this.isPossible = !root.network.hasNonlinearities && root.network.weights <= MOST_WEIGHTS.all;
  }

  /**
   * Called after a round that bounded `count` subdomains, with the disjunct and the bound of the lowest one. Adds
   * possible counterexamples to `points`, and returns a plan for the disjunct's whole box once there is one.
   */
  async take(
    { disjunct, bound, count, open }: { disjunct: DisjunctRows; bound: number; count: number; open: number },
    points: ArrayLike<number>[],
  ): Promise<Plan | undefined> {
    if (!this.isPossible || disjunct.gaps || disjunct.rows.length > MOST_ROWS) return undefined;
    this.bounded += count;
    if (bound > (1 - STALLED.progress) * this.lastRise.bound) this.lastRise = { bound, bounded: this.bounded };
    const attempt = this.attempts.get(disjunct) ?? { stage: 'crown' };
    this.attempts.set(disjunct, attempt);
    if (attempt.stage !== 'over' && (this.isForced || this.bounded >= STALLED[attempt.stage] * this.lastRise.bounded))
      await this.examine(disjunct, attempt);
    const { search } = attempt;
    if (!search) return undefined;

    // While the device's frontier shrinks, it is about to finish by itself.
    const start = performance.now();
    const isInSight = search.ms <= TURN.sightMs * search.dpll.progress && open >= this.lastTurn.open;
    this.creditMs += (isInSight ? TURN.inSight : TURN.otherwise) * (start - this.lastTurn.end);
    let plan: Plan | undefined;
    for (const known = points.length; attempt.search && points.length === known;) {
      if (performance.now() - start > this.creditMs) break;
      await this.scheduler.checkpoint();
      const next = await search.steps.next();
      if (next.done) [plan, attempt.search] = [next.value, undefined];
      else points.push(...next.value);
    }
    this.lastTurn = { end: performance.now(), open };
    this.creditMs -= this.lastTurn.end - start;
    search.ms += this.lastTurn.end - start;
    return plan;
  }

  /** Starts a search if CROWN's bound on one of the constraints is degenerate, or else after a much longer stall. */
  private async examine({ rows }: DisjunctRows, attempt: Attempt): Promise<void> {
    const { root, scheduler } = this;
    const { network } = root;
    const system = (this.system ??= Inequalities.of(root, MOST_WEIGHTS.all));
    this.isPossible = system !== undefined;
    if (!system) return;
    const constraints = rows.map((row) => network.starts[network.last] + row);
    let lagrangians: Inequality[] = [];
    if (attempt.stage === 'crown') {
      lagrangians = constraints.flatMap((neuron) => [0, 1, -1].map((slope) => system.backSubstituted(neuron, slope)));
    } else if (network.weights <= MOST_WEIGHTS.lp) {
      const [lower, upper] = [Float64Array.from(root.lower), Float64Array.from(root.upper)];
      const solved = await lpLagrangian(scheduler, system, rows, { lower, upper });
      lagrangians = solved ? [solved.lagrangian] : [];
    }
    const atRoot = new Propagator(root, []);
    const degenerate = lagrangians.filter((lagrangian) => isDegenerate(lagrangian, atRoot));
    attempt.stage = degenerate.length > 0 || attempt.stage === 'lp' || this.isForced ? 'over' : 'lp';
    if (attempt.stage !== 'over') return;
    const dpll = new Dpll(scheduler, system, rows, degenerate);
    attempt.search = { dpll, steps: dpll.run(), ms: 0 };
  }
}

/** Whether most of a bound's terms vary by more than its distance from a proof, so that it narrows their neurons. */
function isDegenerate(lagrangian: Inequality, atRoot: Propagator): boolean {
  const { neurons, below, above, margin } = lagrangian;
  const spans = Array.from(neurons, (neuron, at) => {
    const [low, high] = atRoot.limits.subarray(2 * neuron);
    const ends = [low, high, Math.min(Math.max(low, 0), high)].map((z) => termAt(below[at], above[at], z));
    return Math.max(...ends) - Math.min(...ends);
  }).filter((span) => span > 16 * margin);
  const slack = atRoot.slackOf(lagrangian);
  return 2 * spans.filter((span) => span > slack).length > spans.length;
}
