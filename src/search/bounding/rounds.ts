import { Batch, type BatchNeeds } from '../../../runtime/batch.js';
import type { Scheduler } from '../../../runtime/scheduler.js';
import type { DeviceNetwork } from '../../bounds/device-network.js';
import { LANES } from '../../device/layout/buffers.js';
import { Round, type RoundPlan, type RoundResults } from './round.js';
import type { Subdomain } from '../tree/subdomain.js';

/** Where to find what a round learnt about one subdomain. */
export interface Outcome {
  readonly results: RoundResults;
  readonly lane: number;
}

export const lowerOf = ({ results, lane }: Outcome): number => results.bound(lane).lower;

/** The points that these outcomes' rounds found, which may be counterexamples. */
export const candidatesIn = (outcomes: readonly Outcome[]): Float32Array[] =>
  [...new Set(outcomes.map(({ results }) => results))].flatMap(({ candidates }) => candidates);

/** Takes any number of subdomains through as many rounds as they need. Nothing is allocated until the first. */
export class Rounds {
  private readonly batch: Batch<Round>;

  constructor(
    private readonly scheduler: Scheduler,
    weights: DeviceNetwork,
    plan: RoundPlan,
    size: Omit<BatchNeeds, 'bytesPerGroup'> = {},
  ) {
    const needs = { bytesPerGroup: Round.bytesPerGroup(weights, plan), ...size };
    this.batch = new Batch(weights.device, needs, (workspace, groups) => new Round(workspace, weights, groups, plan));
  }

  /** How many subdomains the next round can take. */
  get room(): number {
    return this.batch.groups * LANES;
  }

  async run(subdomains: readonly Subdomain[], primals?: readonly Float32Array[]): Promise<Outcome[]> {
    const outcomes: Outcome[] = [];
    while (outcomes.length < subdomains.length) {
      const next = await this.batch.use(async (round, groups) => {
        const span = [outcomes.length, outcomes.length + groups * LANES];
        const taken = subdomains.slice(...span);
        const results = await round.run(this.scheduler, taken, primals?.slice(...span));
        return taken.map((_, lane) => ({ results, lane }));
      });
      for (const outcome of next) outcomes.push(outcome);
    }
    return outcomes;
  }

  dispose(): void {
    this.batch.dispose();
  }
}
