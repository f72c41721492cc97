import { Batch } from '../../runtime/batch.js';
import type { Scheduler } from '../../runtime/scheduler.js';
import { Lanes } from '../bounds/lanes.js';
import { groupsFor, LANES, laneStart } from '../device/layout/buffers.js';
import type { Root } from '../bounds/root.js';
import { lossOf } from './best-points.js';
import { Descent, type DescentPlan } from './descent.js';
import type { DisjunctRows } from '../model/task.js';

/** What a step costs a lane beside its multiply-adds. It keeps a tiny network from getting endless restarts. */
const STEP_OVERHEAD = 20_000;
/** A slow device gives up the rest of its restarts after this long. */
const MOST_MS = 500;
const MOST_NEAR_MISSES = 4;

interface Recorded {
  readonly lanes: Lanes;
  readonly descent: Descent;
}

/** PGD with restarts over the whole box. Each lane is one restart on one disjunct. */
export class Attack {
  /** The least loss seen for each disjunct: the nearer to 0, the more restarts it gets. */
  private readonly losses = new Map<DisjunctRows, number>();
  private batch?: Batch<Recorded>;
  private runs = 0;
  private turn = 0;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly root: Root,
    private readonly steps: number,
    private readonly seed: number,
    private readonly rates: Partial<Pick<DescentPlan, 'firstRate' | 'lastRate'>> = {},
  ) {}

  /**
   * Spends about `work` multiply-adds, and at least one restart on each disjunct not yet tried. Stops at the first
   * candidates. With none, it returns the near misses of thin disjuncts.
   */
  async run(disjuncts: readonly DisjunctRows[], work: number): Promise<Float32Array[]> {
    const { weights } = this.root;
    const untried = disjuncts.filter((disjunct) => !this.losses.has(disjunct)).length;
    const unit = LANES * Math.min(weights.device.info.parallelGroups, 2);
    const restarts = Math.max(untried, work / (Math.max(this.steps, 1) * (weights.work + STEP_OVERHEAD)));
    const start = performance.now();
    const nearMisses: Float32Array[] = [];
    let left = Math.ceil(restarts / unit) * unit;
    this.batch ??= this.batchFor(left);
    while (left > 0) {
      const { candidates, used } = await this.batch.use(async ({ lanes, descent }, most) => {
        const chosen = this.choose(disjuncts, Math.min(left, most * LANES));
        const groups = groupsFor(chosen.length);
        const phases = new Float32Array(groups * LANES * weights.dualCount);
        chosen.forEach((disjunct, lane) => {
          for (const row of disjunct.rows)
            phases[laneStart(lane, weights.dualCount) + (weights.network.units + row) * LANES] = 1;
        });
        weights.device.write(lanes.buffers.phases, phases);
        descent.reseed(Math.imul(this.seed, 0x9e3779b1) + Math.imul(++this.runs, 0x85ebca6b) + this.steps);
        const [read] = await this.scheduler.run([[descent.start], ...descent.stages], groups, [
          descent.bestLosses(groups),
        ]);
        const bestLosses = new Float32Array(read);
        chosen.forEach((disjunct, lane) =>
          this.losses.set(disjunct, Math.min(this.losses.get(disjunct) ?? Infinity, lossOf(bestLosses, lane))),
        );
        if (nearMisses.length < MOST_NEAR_MISSES) {
          nearMisses.push(...(await descent.bestPoints(nearestLanes(chosen, bestLosses))));
        }
        return { candidates: await descent.candidates(bestLosses, chosen.length), used: chosen.length };
      }, groupsFor(left));
      if (candidates.length > 0) return [...candidates, ...nearMisses];
      left -= used;
      if (performance.now() - start > MOST_MS && disjuncts.every((disjunct) => this.losses.has(disjunct))) break;
    }
    return nearMisses;
  }

  /** Of the disjuncts that have been tried, those with the least losses. */
  closest(count: number): DisjunctRows[] {
    return [...this.losses]
      .sort((a, b) => a[1] - b[1])
      .slice(0, count)
      .map(([disjunct]) => disjunct);
  }

  dispose(): void {
    this.batch?.dispose();
  }

  private batchFor(restarts: number): Batch<Recorded> {
    const { steps } = this;
    const { weights, intermediate } = this.root;
    const bytesPerGroup = Lanes.bytesPerBlock(weights, true) + Descent.bytesPerGroup(weights.network.inputs);
    const plan: DescentPlan = { steps, firstRate: 0.25, lastRate: 0.25 / steps, ...this.rates };
    const needs = { bytesPerGroup, usefulGroups: groupsFor(restarts), brief: true };
    return new Batch(weights.device, needs, (workspace, groups) => {
      const lanes = new Lanes(workspace, weights, intermediate, { groups, optimised: true });
      return { lanes, descent: new Descent(lanes, 'disjunct', plan) };
    });
  }

  /** Disjuncts not yet tried come first. After that, every other lane goes to the most promising one. */
  private choose(disjuncts: readonly DisjunctRows[], count: number): DisjunctRows[] {
    const untried = disjuncts.filter((disjunct) => !this.losses.has(disjunct));
    if (untried.length > 0) return Array.from({ length: count }, (_, lane) => untried[lane % untried.length]);
    const favourite = disjuncts.reduce((a, b) => (this.losses.get(b)! < this.losses.get(a)! ? b : a));
    return Array.from({ length: count }, (_, lane) =>
      lane % 2 ? favourite : disjuncts[this.turn++ % disjuncts.length],
    );
  }
}

/** The best lane of each of the few thin disjuncts that came closest to being met. */
function nearestLanes(chosen: readonly DisjunctRows[], bestLosses: Float32Array): number[] {
  const lanes = [...chosen.keys()].filter((lane) => chosen[lane].isThin && lossOf(bestLosses, lane) > 0);
  const best = new Map<DisjunctRows, number>();
  for (const lane of lanes.sort((a, b) => lossOf(bestLosses, a) - lossOf(bestLosses, b))) {
    if (!best.has(chosen[lane])) best.set(chosen[lane], lane);
  }
  return [...best.values()].slice(0, MOST_NEAR_MISSES);
}
