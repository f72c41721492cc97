import type { DeviceInfo } from '../../../runtime/device.js';
import { Batch, type BatchNeeds } from '../../../runtime/batch.js';
import type { Scheduler } from '../../../runtime/scheduler.js';
import type { Root } from '../../bounds/root.js';
import { groupsFor, LANES } from '../../device/layout/buffers.js';
import { SubdomainPool } from '../pool/subdomain-pool.js';
import { lanesPerJob, type Job } from '../pool/transfer.js';
import type { Saved } from '../tree/subdomain.js';
import { Round, type RoundOptions, type RoundPlan, type RoundResults } from './round.js';

/** Where to find what a round learnt about one subdomain. */
export interface Outcome {
  readonly results: RoundResults;
  readonly lane: number;
}

export const lowerOf = ({ results, lane }: Outcome): number => results.lower(lane);

/** The points that these outcomes' rounds found, which may be counterexamples. */
export const candidatesIn = (outcomes: readonly Outcome[]): Float32Array[] =>
  outcomes
    .filter(({ results }, at) => results !== outcomes[at - 1]?.results)
    .flatMap(({ results }) => results.candidates);

/** While the host works on the results of one round, a GPU has the other to run. The CPU executor is the host. */
export const roundsInFlight = ({ executor }: DeviceInfo): number => (executor === 'gpu' ? 2 : 1);

export interface RoundsOptions extends Omit<BatchNeeds, 'bytesPerGroup'> {
  /** One that is shared with other rounds, and that the caller disposes of. */
  readonly pool?: SubdomainPool;
}

export function poolFor(scheduler: Scheduler, root: Root, plan: RoundPlan, mostBytes?: number): SubdomainPool {
  const kind = { planet: plan.planet ?? false, ownBounds: plan.rule.ownBounds };
  return new SubdomainPool(scheduler, root.bounded, kind, mostBytes);
}

/** Takes any number of subdomains through as many rounds as they need. Nothing is allocated until the first. */
export class Rounds {
  readonly pool: SubdomainPool;
  private readonly batch: Batch<Round>;
  private readonly lanesPerJob: number;

  constructor(
    private readonly scheduler: Scheduler,
    root: Root,
    plan: RoundPlan,
    private readonly options: RoundsOptions = {},
  ) {
    const { weights } = root;
    this.pool = options.pool ?? poolFor(scheduler, root, plan);
    this.lanesPerJob = lanesPerJob(plan.trials);
    this.batch = new Batch(
      weights.device,
      { bytesPerGroup: Round.bytesPerGroup(weights, plan), ...options },
      (workspace, groups) => new Round(workspace, weights, groups, plan, this.pool),
    );
  }

  /** How many subdomains the next round can take. */
  get room(): number {
    return Math.floor((this.batch.groups * LANES) / this.lanesPerJob);
  }

  /** Without `held`, what is kept comes back to the host, and nothing stays in the pool. */
  async run(jobs: readonly Job[], options: Partial<RoundOptions> = {}): Promise<Outcome[]> {
    const { held = new Array<Saved>(), primals } = options;
    const outcomes: Outcome[] = [];
    while (outcomes.length < jobs.length) {
      const first = outcomes.length;
      const { results, count } = await this.batch.use(
        async (round, groups) => {
          const taken = jobs.slice(first, first + Math.floor((groups * LANES) / this.lanesPerJob));
          const own = { ...options, held, primals: primals?.slice(first, first + taken.length) };
          return { results: await round.run(this.scheduler, taken, own), count: taken.length };
        },
        groupsFor((jobs.length - first) * this.lanesPerJob),
      );
      for (let job = 0; job < count; job++) outcomes.push({ results, lane: job * this.lanesPerJob });
      if (options.held) continue;
      if (options.keeps) await this.pool.fetch(outcomes.slice(first).map(({ lane }) => results.saved(lane)));
      for (const saved of held.splice(0)) this.pool.release(saved);
    }
    return outcomes;
  }

  dispose(): void {
    this.batch.dispose();
    if (!this.options.pool) this.pool.dispose();
  }
}
