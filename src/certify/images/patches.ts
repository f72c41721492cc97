// The stages of a cascade that keep a large network's structure.
import type { Scheduler } from '../../../runtime/scheduler.js';
import { descend } from '../../bounds/patches/point-descent.js';
import { withPointPass } from '../../bounds/patches/point-pass.js';
import { Unpatchable } from '../../bounds/patches/transposes.js';
import { zonotopeBounds } from '../../bounds/patches/whole-zonotope.js';
import { groupsFor } from '../../device/layout/buffers.js';
import { OutOfRange } from '../../device/layout/rounding.js';
import type { LayeredNetwork } from '../../model/lowering/layers.js';
import type { Condition } from '../task.js';
import { DEFAULT_RUNS, type AttackEffort } from './attack-effort.js';
import { openConditions, type Claim } from './margins.js';
import { constraintOf, innerBox } from './robustness.js';

const ATTACK_STEPS = 20;

export class Patches {
  /** By claim: the multiply-adds of its zonotope. */
  readonly work = new WeakMap<Claim, number>();

  /** `network` has only ReLUs, and its outputs are those that conditions compare. */
  constructor(
    private readonly scheduler: Scheduler,
    private readonly network: LayeredNetwork,
    private readonly inputShape: readonly number[],
  ) {}

  /** Raises the margins of the open conditions by a zonotope. False if some claim had too many live neurons for the kernels. */
  async tighten(claims: readonly Claim[]): Promise<boolean> {
    let tookAll = true;
    for (const claim of claims) {
      const conditions = openConditions(claim);
      const network = this.network.withConstraints(conditions.map(constraintOf));
      try {
        const { boundsOf, work } = await zonotopeBounds(this.scheduler, network, this.inputShape, claim.domain.box);
        this.work.set(claim, work);
        boundsOf(network.last).lower.forEach((margin, row) => {
          if (margin > claim.margins.get(conditions[row])!) claim.margins.set(conditions[row], margin);
        });
      } catch (error) {
        // One sample's failure must not cost the others their bounds.
        if (error instanceof Unpatchable) tookAll = false;
        else if (error instanceof OutOfRange) this.work.set(claim, Infinity);
        else throw error;
      }
    }
    return tookAll;
  }

  /** For each claim, the first point of a PGD that seems to break one of those conditions, if there is any. */
  async attack(
    claims: readonly Claim[],
    chosen: readonly Condition[][],
    settings: AttackEffort & { readonly seed: number },
  ): Promise<Float32Array[][]> {
    const { attackRuns = DEFAULT_RUNS, attackSteps: steps = ATTACK_STEPS, seed } = settings;
    const found = claims.map((): Float32Array[] => []);
    await withPointPass(this.scheduler, this.network, this.inputShape, async (pass) => {
      for (const [at, claim] of claims.entries()) {
        const objectives = chosen[at].map(constraintOf).map(({ outputs, constant }) => [{ ...outputs, constant }]);
        // Until a zonotope has failed, the sample is most likely robust.
        const effort = { steps, blocks: groupsFor(attackRuns), restarts: true, givesUp: !this.work.has(claim), seed };
        const first = await descend(pass, innerBox(claim.domain.box), objectives, effort).next();
        if (!first.done) found[at].push(first.value);
      }
    });
    return found;
  }
}
