import { Batch } from '../../runtime/batch.js';
import type { Scheduler } from '../../runtime/scheduler.js';
import { lossOf } from '../attack/best-points.js';
import { Descent, type DescentPlan } from '../attack/descent.js';
import type { DeviceNetwork } from '../bounds/device-network.js';
import type { Domain } from '../bounds/domain.js';
import type { Norm } from '../bounds/intermediate-bounds.js';
import { Lanes } from '../bounds/lanes.js';
import { Propagation } from '../bounds/propagation.js';
import { LANES } from '../device/layout/buffers.js';
import type { Condition } from './task.js';

export interface AttackedSample {
  readonly domain: Domain;
  /** In place of the domain's own: each input's radius in an ℓ1 or ℓ2 ball around the middle of its box. */
  readonly radii?: Float32Array;
  /** The conditions to break, the likeliest first. */
  readonly conditions: readonly Condition[];
}

export interface AttackSettings {
  readonly norm: Norm;
  /** In a ball, a step is the part of the way to the point that the gradient favours most. */
  readonly plans: Readonly<Record<'box' | 'ball', DescentPlan>>;
  /** The most samples that one call may take. */
  readonly capacity: number;
  readonly seed: number;
}

/** Given the least margin that each of a sample's lanes reached: the lanes whose points are wanted. */
type LaneChoice = (margins: readonly number[]) => number[];

const BLOCK = Array.from({ length: LANES }, (_, lane) => lane);

/** PGD on a batch of samples. Each has a block, whose lanes share its conditions. It only proposes points. */
export class SampleAttack {
  private readonly domains: Propagation;
  private readonly batch: Batch<{ lanes: Lanes; descent: Descent }>;
  private runs = 0;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly weights: DeviceNetwork,
    private readonly settings: AttackSettings,
  ) {
    const { norm, plans, capacity } = settings;
    this.domains = new Propagation(scheduler, weights, { boxes: capacity, norm: norm === 'inf' ? undefined : norm });
    const bytesPerGroup = Lanes.bytesPerBlock(weights, false) + Descent.bytesPerGroup(weights.network.inputs);
    this.batch = new Batch(weights.device, { bytesPerGroup, usefulGroups: capacity }, (workspace, groups) => {
      const lanes = new Lanes(workspace, weights, this.domains.intermediate, { groups, optimised: false });
      return { lanes, descent: new Descent(lanes, 'target', norm === 'inf' ? plans.box : plans.ball) };
    });
  }

  /** For each sample, the best points of the chosen lanes. */
  async points(samples: readonly AttackedSample[], choose: LaneChoice): Promise<Float32Array[][]> {
    const found: Float32Array[][] = [];
    while (found.length < samples.length) {
      const next = await this.batch.use(({ lanes, descent }, groups) =>
        this.run(lanes, descent, samples.slice(found.length, found.length + groups), choose),
      );
      found.push(...next);
    }
    return found;
  }

  dispose(): void {
    this.batch.dispose();
    this.domains.dispose();
  }

  private async run(
    lanes: Lanes,
    descent: Descent,
    samples: readonly AttackedSample[],
    choose: LaneChoice,
  ): Promise<Float32Array[][]> {
    const { network, device } = this.weights;
    const first = network.starts[network.last];
    const aims = samples.map(({ conditions }) => BLOCK.map((lane) => conditions[lane % conditions.length]));
    this.domains.load(samples.map(({ domain }) => domain));
    for (const [box, { radii }] of samples.entries())
      if (radii) device.write(this.domains.intermediate.buffers.radii, radii, 4 * box * network.inputs);
    lanes.aim(
      aims.flatMap((own, box) => own.map(({ plus, minus }) => ({ box, plus: first + plus, minus: first + minus }))),
    );
    descent.reseed(Math.imul(this.settings.seed, 0x9e3779b1) + this.runs++);
    const stages = [[descent.start], ...descent.stages];
    const [read] = await this.scheduler.run(stages, samples.length, [descent.bestLosses(samples.length)]);
    const losses = new Float32Array(read);
    const chosen = aims.map((own, box) =>
      choose(own.map(({ offset }, lane) => lossOf(losses, box * LANES + lane) + offset)),
    );
    const points = await descent.bestPoints(chosen.flatMap((own, box) => own.map((lane) => box * LANES + lane)));
    return chosen.map(({ length }) => points.splice(0, length));
  }
}
