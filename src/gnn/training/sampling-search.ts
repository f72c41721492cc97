import { Frontier } from '../../../runtime/frontier.js';
import type { BatchBounder } from '../../search/bounding/batch-bounder.js';
import { lowerOf, type Outcome } from '../../search/bounding/rounds.js';
import { wholeBox, type Open, type Subdomain } from '../../search/tree/subdomain.js';
import type { DisjunctRows } from '../../model/task.js';

export interface Visited extends Open {
  readonly primals: Float32Array;
}

/** The open subdomains of a branch-and-bound that is run only for samples. It keeps no proof tree. */
export class SamplingSearch {
  private readonly open = new Frontier<Visited>(
    Infinity,
    ({ bound }) => bound,
    () => 0,
  );

  constructor(private readonly bounder: BatchBounder) {}

  async start(disjuncts: readonly DisjunctRows[]): Promise<Subdomain[]> {
    const boxes = disjuncts.map((disjunct) => wholeBox(disjunct));
    await this.bound(boxes);
    return boxes;
  }

  async bound(subdomains: readonly Subdomain[]): Promise<void> {
    const outcomes = await this.bounder.bound(subdomains);
    subdomains.forEach((subdomain, at) => this.add(subdomain, outcomes[at]));
  }

  add(subdomain: Subdomain, outcome: Outcome): void {
    const { results, lane } = outcome;
    const bound = Math.max(subdomain.bound, lowerOf(outcome));
    if (!(bound < 0)) return;
    const decision = results.decision(lane);
    if (!decision.split) return;
    const saved = results.saved(lane);
    this.open.push({ subdomain, saved, bound, stalls: 0, nearMisses: 0, decision, primals: results.primals(lane) });
  }

  /** Those with the lowest bounds. None means that the search has ended. */
  take(count: number): Visited[] {
    return this.open.take(count);
  }
}
