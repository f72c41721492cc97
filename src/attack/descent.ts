import type { DeviceBuffer, Dispatch } from '../../runtime/device.js';
import type { Lanes } from '../bounds/lanes.js';
import { QUADS, ROW_BYTES } from '../device/layout/buffers.js';
import { BackwardPass } from '../bounds/backward-pass.js';
import { BestPoints } from './best-points.js';

export interface DescentPlan {
  /** With none, the starting points are just evaluated. */
  readonly steps: number;
  /** The first and last step, as parts of the box's width. */
  readonly firstRate: number;
  readonly lastRate: number;
}

const MOMENTUM_DECAY = 0.6;
/** The steps of a longer descent share this many rates, and with them their dispatches. */
const MOST_RATES = 128;

/** Projected gradient descent on each lane's loss, within its domain. It only proposes points. */
export class Descent extends BestPoints {
  /** Chooses the points. */
  readonly start: Dispatch;
  readonly stages: Dispatch[][];
  private readonly buffers: Record<'iterates' | 'seeds', DeviceBuffer>;

  /** The loss is each lane's disjunct, or the target that the lanes were aimed at on the last layer. */
  constructor(lanes: Lanes, loss: 'disjunct' | 'target', plan: DescentPlan) {
    super(lanes);
    const { workspace, network, intermediate } = lanes;
    const items = network.inputs * QUADS;
    this.buffers = { iterates: lanes.rows(2 * network.inputs), seeds: workspace.buffer(4) };
    const buffers = { ...this.best, ...this.buffers };
    const pass = loss === 'target' ? new BackwardPass(lanes, { objective: network.last }) : undefined;
    const [judge, judgeFirst] = [0, 1].map((is_first) =>
      pass
        ? [lanes.record('attack/margin-loss', QUADS, { ...buffers, is_first }), pass.seed()]
        : [lanes.overConstraints('attack/loss', { ...buffers, is_first })],
    );
    const backward: Dispatch[] = [];
    for (let layer = network.last - 1; plan.steps > 0 && layer >= 0; layer--) {
      backward.push(...lanes.applyTransposes(layer), ...lanes.backPropagate(layer));
    }
    if (pass && intermediate.norm) backward.push(lanes.record('attack/unblock', items, buffers), ...pass.minimiser());
    this.start = lanes.record('attack/start', items, buffers);
    const place = lanes.record('attack/place', items, { points: buffers.iterates, stride: 2 });
    const forward = lanes.forward();
    const stage = (isFirst: boolean, rate: number): Dispatch[] => [
      ...(isFirst ? [place, ...forward, ...judgeFirst] : [...forward, ...judge]),
      ...(rate > 0 ? backward : []),
      lanes.record('attack/step', items, { ...buffers, rate, momentum_decay: MOMENTUM_DECAY }),
    ];
    const rates = Math.min(plan.steps, MOST_RATES);
    const byRate: Dispatch[][] = [];
    this.stages = Array.from({ length: plan.steps + 1 }, (_, step) => {
      if (step === plan.steps) return stage(step === 0, 0);
      const index = Math.floor((step * rates) / plan.steps);
      const rate = plan.firstRate * (plan.lastRate / plan.firstRate) ** (index / Math.max(1, rates - 1));
      return step === 0 ? stage(true, rate) : (byRate[index] ??= stage(false, rate));
    });
  }

  static bytesPerGroup(inputs: number): number {
    return 3 * inputs * ROW_BYTES;
  }

  reseed(seed: number): void {
    this.lanes.device.write(this.buffers.seeds, Uint32Array.of(seed));
  }
}
