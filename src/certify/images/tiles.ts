// The stages of a cascade on a network that is laid out connection by connection.
import type { Scheduler } from '../../../runtime/scheduler.js';
import { DeviceNetwork } from '../../bounds/device-network.js';
import { LANES } from '../../device/layout/buffers.js';
import type { LayeredNetwork } from '../../model/lowering/layers.js';
import { SampleAttack, type AttackSettings } from '../sample-attack.js';
import type { Condition } from '../task.js';
import { DEFAULT_RUNS, type AttackEffort } from './attack-effort.js';
import type { BoundingStage } from './cascade.js';
import { Evaluator } from './evaluator.js';
import { MarginBounder, type Claim } from './margins.js';

const plansOf = (steps = 40): AttackSettings['plans'] => ({
  box: { steps, firstRate: 0.25, lastRate: 0.02 },
  ball: { steps, firstRate: 1, lastRate: 0.03 },
});
/** For a larger network, only one stage of a cascade holds device memory at a time. */
const MOST_NEURONS_KEPT = 2 ** 14;

export class Tiles {
  readonly evaluator: Evaluator;
  /** The most samples that one call may take. */
  readonly capacity: number;
  private readonly weights: DeviceNetwork;
  private readonly bounders: readonly MarginBounder[];
  private readonly descent?: SampleAttack;
  private readonly runs: number;

  constructor(
    scheduler: Scheduler,
    network: LayeredNetwork,
    shape: readonly number[],
    stages: readonly BoundingStage[],
    settings: Pick<AttackSettings, 'norm' | 'seed'> & AttackEffort & { readonly attack: boolean },
    samples: number,
  ) {
    const { norm, seed, attack, attackRuns = DEFAULT_RUNS, attackSteps } = settings;
    const weights = new DeviceNetwork(scheduler.device, network, { shape });
    this.weights = weights;
    this.evaluator = new Evaluator(scheduler, weights);
    this.bounders = stages.map((stage) => new MarginBounder(scheduler, weights, stage, norm, samples));
    const { capacity } = this.bounders[0];
    this.capacity = capacity;
    this.runs = attackRuns;
    if (attack)
      this.descent = new SampleAttack(scheduler, weights, { norm, plans: plansOf(attackSteps), capacity, seed });
  }

  /** Raises the margins of the open conditions. False if a stage after the first does not fit on the device. */
  async tighten(stage: BoundingStage, claims: readonly Claim[]): Promise<boolean> {
    const { bounders } = this;
    const bounder = bounders.find((each) => each.stage === stage)!;
    if (bounder === bounders[0]) await bounder.tighten(claims);
    else if (!(await bounder.tightenIfItFits(claims))) return false;
    if (bounders.length > 1 && this.weights.network.neurons > MOST_NEURONS_KEPT) bounder.release();
    return true;
  }

  /** For each claim, the points of a PGD that seem to break one of those conditions. */
  async attack(claims: readonly Claim[], chosen: readonly Condition[][]): Promise<Float32Array[][]> {
    const found = claims.map((): Float32Array[] => []);
    // A lane is a run, and the runs take the conditions in turn.
    for (let first = 0; first < this.runs; first += LANES) {
      const runs = Array.from({ length: Math.min(LANES, this.runs - first) }, (_, lane) => first + lane);
      const open = [...claims.keys()].filter((at) => found[at].length === 0);
      const points = await this.descent!.points(
        open.map((at) => ({
          domain: claims[at].domain,
          conditions: runs.map((run) => chosen[at][run % chosen[at].length]),
        })),
        (margins) => [...runs.keys()].filter((lane) => margins[lane] <= 0),
      );
      open.forEach((at, index) => (found[at] = points[index]));
    }
    return found;
  }

  dispose(): void {
    this.descent?.dispose();
    for (const bounder of this.bounders) bounder.release();
    this.evaluator.dispose();
    this.weights.dispose();
  }
}
