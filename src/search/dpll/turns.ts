import type { Scheduler } from '../../../runtime/scheduler.js';
import type { BoundedNetwork } from '../../bounds/specialise.js';
import type { DisjunctRows } from '../../model/task.js';
import { Dpll, lpLagrangian, type Plan } from './dpll.js';
import { Inequalities, termAt, type Inequality } from './inequalities.js';
import { Propagator } from './propagator.js';

/** The most connections, with linear neurons multiplied out, and the most for an LP on the whole box. */
const MOST_WEIGHTS = { all: 2 ** 18, lp: 2 ** 16 } as const;
const MOST_ROWS = 256;
const MANY_NEURONS = 12;
/** Each holds a copy of the network. */
const MOST_SEARCHES = 8;
/** A search takes several times what it costs to examine its bound, before that is done. */
const WAIT = { msPerConnection: 1 / 200, unstalled: 8, unstalledMs: 250, lpMs: 1500 } as const;
/** The lowest bound has stalled if it has not risen by this part while the subdomains have grown by these factors. */
const STALLED = { progress: 0.01, crown: 4, lp: 64 } as const;
/** The host gets `most` times the device's time if its progress points to an end within `sightMs`. */
const TURN = { most: 6, least: 1 / 8, sightMs: 300_000, firstMs: 50 } as const;

interface Attempt {
  /** What has been tried to find a degenerate bound. */
  stage: 'crown' | 'lp' | 'over';
  search?: {
    readonly dpll: Dpll;
    readonly steps: ReturnType<Dpll['run']>;
    /** Whether a bound is degenerate in many neurons, and not, say, just in a final ReLU. */
    readonly isCombinatorial: boolean;
    ms: number;
  };
}

/**
 * Gives `Dpll` turns between the device's rounds, for a disjunct whose bound is degenerate or has stalled. Networks that
 * encode combinatorial problems are like that, and the device's scores are blind on them. Their bound is often
 * degenerate: nearer to 0 than most ReLUs' relaxations are loose, so that those must be near an end of their ranges.
 */
export class DpllTurns {
  private readonly attempts = new Map<DisjunctRows, Attempt>();
  private system?: Inequalities;
  private isPossible: boolean;
  /** For tests: every disjunct gets turns from the start. */
  private readonly isForced: boolean;
  private lastRise = { bound: -Infinity, bounded: 0 };
  private readonly start = performance.now();
  private lastTurn = { end: this.start, open: 0 };
  private bounded = 0;
  private creditMs: number = TURN.firstMs;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly root: BoundedNetwork,
    when?: 'always' | 'never',
  ) {
    this.isForced = when === 'always';
    this.isPossible = when !== 'never' && !root.network.hasNonlinearities && root.network.weights <= MOST_WEIGHTS.all;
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

    const start = performance.now();
    this.creditMs += this.ratioFor(attempt, open) * (start - this.lastTurn.end);
    if (this.isDue(disjunct, attempt, start - this.start)) await this.examine(disjunct, attempt);
    const { search } = attempt;
    let plan: Plan | undefined;
    for (const known = points.length; attempt.search && points.length === known;) {
      if (performance.now() - start > this.creditMs) break;
      await this.scheduler.checkpoint();
      const next = await attempt.search.steps.next();
      if (next.done) [plan, attempt.search] = [next.value, undefined];
      else points.push(...next.value);
    }
    this.lastTurn = { end: performance.now(), open };
    this.creditMs -= this.lastTurn.end - start;
    if (search) search.ms += this.lastTurn.end - start;
    else this.creditMs = Math.min(this.creditMs, TURN.firstMs);
    return plan;
  }

  /** The host's time over the device's. */
  private ratioFor({ search }: Attempt, open: number): number {
    if (!search) return TURN.least;
    // While the device's frontier shrinks, it is about to finish by itself.
    const isInSight = search.ms <= TURN.sightMs * search.dpll.progress && open >= this.lastTurn.open;
    return isInSight || search.isCombinatorial ? TURN.most : TURN.least;
  }

  private isDue({ rows }: DisjunctRows, { stage }: Attempt, searchMs: number): boolean {
    if (stage === 'over' || this.isForced) return stage !== 'over';
    const isStalled = this.bounded >= STALLED[stage] * this.lastRise.bounded;
    if (this.creditMs <= 0) return false;
    if (stage === 'lp') return isStalled && searchMs >= WAIT.lpMs;
    const costMs = WAIT.msPerConnection * this.root.network.weights * rows.length;
    if (isStalled) return searchMs >= costMs;
    return this.root.network.inputs >= MANY_NEURONS && searchMs >= Math.max(WAIT.unstalled * costMs, WAIT.unstalledMs);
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
    const degenerate = lagrangians.filter((lagrangian) => narrowedBy(lagrangian, atRoot) > 0);
    const isCombinatorial = degenerate.some((lagrangian) => narrowedBy(lagrangian, atRoot) >= MANY_NEURONS);
    attempt.stage = degenerate.length > 0 || attempt.stage === 'lp' || this.isForced ? 'over' : 'lp';
    if (attempt.stage !== 'over') return;
    const dpll = new Dpll(scheduler, system, rows, degenerate);
    const live = [...this.attempts.values()].filter(({ search }) => search);
    if (live.length >= MOST_SEARCHES) live[0].search = undefined;
    attempt.search = { dpll, steps: dpll.run(), isCombinatorial, ms: 0 };
  }
}

/** How many of a bound's terms vary by more than its distance from a proof, or 0 unless most of them do. */
function narrowedBy(lagrangian: Inequality, atRoot: Propagator): number {
  const { neurons, below, above, margin } = lagrangian;
  const spans = Array.from(neurons, (neuron, at) => {
    const [low, high] = atRoot.limits.subarray(2 * neuron);
    const ends = [low, high, Math.min(Math.max(low, 0), high)].map((z) => termAt(below[at], above[at], z));
    return Math.max(...ends) - Math.min(...ends);
  }).filter((span) => span > 16 * margin);
  const slack = atRoot.slackOf(lagrangian);
  const { length } = spans.filter((span) => span > slack);
  return 2 * length > spans.length ? length : 0;
}
