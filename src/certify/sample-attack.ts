import { Batch, type Scheduler } from '../../runtime/scheduler.js';
import type { DeviceNetwork } from '../bounds/device-network.js';
import type { Domain } from '../bounds/domain.js';
import { Lanes } from '../bounds/lanes.js';
import { LANES } from '../bounds/layout.js';
import { Propagation } from '../bounds/propagation.js';
import type { Norm } from '../bounds/ranges.js';
import { Descent, lossOf, type DescentPlan } from '../search/descent.js';

export interface Victim {
  readonly domain: Domain;
  readonly label: number;
  /** The classes to aim for, the likeliest first. */
  readonly rivals: readonly number[];
}

const STEPS = 40;
const BOX_PLAN: DescentPlan = { from: 'random', steps: STEPS, firstRate: 0.25, lastRate: 0.02 };
/** In a ball, a step is the part of the way to the point that the gradient favours most. */
const BALL_PLAN: DescentPlan = { from: 'random', steps: STEPS, firstRate: 1, lastRate: 0.03 };
/** How far a point may lie outside its ball for being rounded to f32, relative to the radius and to the centre. */
const TOLERANCE = { radius: 1e-4, centre: 2 ** -22 } as const;

/** PGD on a batch of samples. Each has a block, whose lanes are shared among its likeliest rival classes. */
export class SampleAttack {
  private readonly domains: Propagation;
  private readonly batch: Batch<{ lanes: Lanes; descent: Descent }>;
  private runs = 0;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly weights: DeviceNetwork,
    norm: Norm,
    capacity: number,
    private readonly seed: number,
  ) {
    this.domains = new Propagation(scheduler, weights, { boxes: capacity, norm: norm === 'inf' ? undefined : norm });
    const bytesPerGroup = Lanes.bytesPerBlock(weights, false) + Descent.bytesPerGroup(weights.network.inputs);
    this.batch = new Batch(weights.device, { bytesPerGroup, usefulGroups: capacity }, (workspace, groups) => {
      const lanes = new Lanes(workspace, weights, this.domains.ranges, { groups, optimised: false });
      return { lanes, descent: new Descent(lanes, 'target', norm === 'inf' ? BOX_PLAN : BALL_PLAN) };
    });
  }

  /** Whether a point was found in each domain where a rival's output is at least the label's. */
  async breaks(victims: readonly Victim[]): Promise<boolean[]> {
    const broken: boolean[] = [];
    while (broken.length < victims.length) {
      broken.push(
        ...(await this.batch.use(({ lanes, descent }, groups) =>
          this.run(lanes, descent, victims.slice(broken.length, broken.length + groups)),
        )),
      );
    }
    return broken;
  }

  dispose(): void {
    this.batch.dispose();
    this.domains.dispose();
  }

  private async run(lanes: Lanes, descent: Descent, victims: readonly Victim[]): Promise<boolean[]> {
    const { starts, last } = this.weights.network;
    const within = Array.from({ length: LANES }, (_, lane) => lane);
    this.domains.load(victims.map(({ domain }) => domain));
    lanes.aim(
      victims.flatMap(({ label, rivals }, box) =>
        within.map((lane) => ({ box, plus: starts[last] + label, minus: starts[last] + rivals[lane % rivals.length] })),
      ),
    );
    descent.reseed(Math.imul(this.seed, 0x9e3779b1) + this.runs++);
    const [read] = await this.scheduler.run([[descent.start], ...descent.stages], victims.length, [
      descent.standings(victims.length),
    ]);
    const standings = new Float32Array(read);

    const successes = victims
      .flatMap((_, box) => within.map((lane) => box * LANES + lane))
      .filter((lane) => lossOf(standings, lane) <= 0);
    const points = victims[0].domain.ball ? await descent.bestPoints(successes) : [];
    const boxes = successes
      .filter((lane, index) => isInBall(victims[Math.floor(lane / LANES)].domain, points[index]))
      .map((lane) => Math.floor(lane / LANES));
    return victims.map((_, box) => boxes.includes(box));
  }
}

/** A tie between two inputs' gradients can take a step in an ℓ1 ball too far. */
function isInBall({ ball }: Domain, point: Float32Array): boolean {
  if (!ball) return true;
  const power = Number(ball.norm);
  const beyondRounding = (centre: number, input: number): number =>
    Math.max(0, Math.abs(point[input] - centre) - TOLERANCE.centre * Math.abs(centre));
  return (
    ball.centre.reduce((sum, centre, input) => sum + beyondRounding(centre, input) ** power, 0) ** (1 / power) <=
    ball.radius * (1 + TOLERANCE.radius)
  );
}
