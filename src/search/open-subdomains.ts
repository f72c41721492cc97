import { Frontier } from '../../runtime/frontier.js';
import type { SharedSubdomain } from './partition.js';
import type { SubdomainPool } from './pool/subdomain-pool.js';
import { splitsOf } from './tree/path.js';
import { NO_CUTS, type Open, type Saved, type Subdomain } from './tree/subdomain.js';

/** A subdomain that has yet to be bounded, or one that a choice among splits has bounded already. */
export type Waiting = Subdomain | Open;

export const isBounded = (waiting: Waiting): waiting is Open => 'decision' in waiting;

/** On the host. */
const BYTES = { subdomain: 300, candidate: 80 } as const;
/** What is divided at once, the part that the giver keeps included. */
const MAX_DIVIDED_BYTES = 2 ** 25;

/** The frontier of a search. Each subdomain in it holds the pool's record that it starts from. */
export class OpenSubdomains {
  private readonly frontier: Frontier<Waiting>;

  constructor(
    private readonly pool: SubdomainPool,
    budgetBytes: number,
  ) {
    this.frontier = new Frontier<Waiting>(
      budgetBytes,
      ({ bound }) => bound,
      (waiting) => this.bytesOf(waiting),
    );
  }

  get size(): number {
    return this.frontier.size;
  }

  /** Infinity if there are none. */
  get lowestBound(): number {
    return this.frontier.lowestPriority;
  }

  push(waiting: Waiting): void {
    this.pool.retain(waiting.saved);
    this.frontier.push(waiting);
  }

  /** Their records are added to `held`, for the caller to release. */
  take(count: number, held: Saved[]): Waiting[] {
    const taken = this.frontier.take(count);
    for (const { saved } of taken) held.push(saved);
    return taken;
  }

  /** Divides the hardest subdomains round-robin. One part stays, and up to `count` others are taken out. */
  divide(count: number, held: Saved[]): Waiting[][] {
    const parts: Waiting[][] = [];
    for (let turn = 0, bytes = 0; this.size > 0 && bytes < MAX_DIVIDED_BYTES; turn++) {
      const [waiting] = this.take(1, held);
      (parts[turn % (count + 1)] ??= []).push(waiting);
      bytes += this.bytesOf(waiting);
    }
    for (const kept of parts.shift() ?? []) this.push(kept);
    return parts;
  }

  /** As plain data for another device, with nothing left in the pool. One that was bounded will be so again. */
  async onHost(all: readonly Waiting[]): Promise<SharedSubdomain[]> {
    await this.pool.fetch(all.map(({ saved }) => saved));
    return all.map((waiting) => {
      const { bound, stalls, nearMisses, saved } = waiting;
      const { disjunct, path, cuts } = isBounded(waiting) ? { ...waiting.subdomain, cuts: NO_CUTS } : waiting;
      const own = { duals: saved.duals, neuronBounds: saved.neuronBounds };
      return { disjunct, splits: splitsOf(path), cuts, saved: own, bound, stalls, nearMisses };
    });
  }

  /** Siblings share a record, but each is charged for all of it: the pool has room to grow, and a proof has a copy. */
  private bytesOf(waiting: Waiting): number {
    const { path, disjunct } = isBounded(waiting) ? waiting.subdomain : waiting;
    const record = 4 * this.pool.layout.firstEntry + 8 * (path.length + disjunct.rows.length);
    const candidates = isBounded(waiting) ? (waiting.decision.candidates?.length ?? 0) : 0;
    return BYTES.subdomain + BYTES.candidate * candidates + record;
  }
}
