import type { Scheduler } from '../../runtime/scheduler.js';
import type { BoundedNetwork } from '../bounds/specialise.js';
import { intervalCertificate } from './bounding/interval-certificate.js';
import { lpBound } from './bounding/lp-bound.js';
import { SingleConstraints } from './bounding/single-constraints.js';
import type { SubdomainPool } from './pool/subdomain-pool.js';
import { certificateOf } from './tree/evidence.js';
import { F64Fallback } from './tree/f64-fallback.js';
import { Gaps } from './tree/gaps.js';
import type { ProofTree } from './tree/proof-tree.js';
import type { Open } from './tree/subdomain.js';

/** An LP is worth its time after this many stalls, and one more for each so many connections. */
const STALLS_BEFORE_LP = { least: 1, connections: 1000 } as const;
/** LPs for stalls that refute nothing may take this part of the search's time, after a first allowance. */
const WASTED_LPS = { fraction: 1 / 4, firstMs: 500 } as const;
/** A constraint is loose if its upper bound is this many times a subdomain's distance from a proof. */
const LOOSE = 1024;
/** A split usually gains more than the allowance, and costs far less than a bound in f64. */
const NEAR_MISSES_TO_SPLIT = 2;

/** Bounds in f64, for the few subdomains where the device's are not enough. It fetches their records from the pool. */
export class HostBounds {
  readonly f64: F64Fallback;
  readonly gaps: Gaps;
  private readonly singles: SingleConstraints;
  private readonly stallsBeforeLp: number;
  private readonly unitNeurons: Int32Array;
  private readonly start = performance.now();
  private wastedMs = 0;

  constructor(
    private readonly scheduler: Scheduler,
    bounded: BoundedNetwork,
    private readonly pool: SubdomainPool,
    private readonly tree: ProofTree,
    alwaysLp = false,
  ) {
    const { network } = bounded;
    this.f64 = new F64Fallback(bounded);
    this.gaps = new Gaps(this.f64);
    this.singles = new SingleConstraints(this.f64);
    const stalls = alwaysLp ? 0 : STALLS_BEFORE_LP.least + network.weights / STALLS_BEFORE_LP.connections;
    this.stallsBeforeLp = network.hasNonlinearities ? Infinity : stalls;
    this.unitNeurons = network.unitNeurons();
  }

  /** Tries near misses, boxes within a gap, and single constraints. Returns those that it closed. */
  async refute(all: readonly Open[]): Promise<Set<Open>> {
    const { f64, tree } = this;
    const isNearMiss = ({ nearMisses, decision }: Open): boolean =>
      nearMisses > (decision.split ? NEAR_MISSES_TO_SPLIT : 0);
    const due = new Set(
      this.pool.layout.kind.ownBounds ? all.filter((open) => this.singles.isDue(open.subdomain)) : [],
    );
    // Splits do nothing for an output that saturates, so the whole box need not wait for further near misses.
    const mayBeSaturated = (open: Open): boolean =>
      isNearMiss(open) || (open.nearMisses > 0 && open.subdomain.bound === -Infinity);
    const tried = all.filter((open) => mayBeSaturated(open) || open.subdomain.disjunct.gaps || due.has(open));
    await this.pool.fetch(tried.map(({ saved }) => saved));
    return new Set(
      tried.filter((open) => {
        const { subdomain } = open;
        const { duals, neuronBounds: own } = open.saved;
        const certificate = certificateOf(this.unitNeurons, subdomain.path, duals);
        if (isNearMiss(open) && tree.close(subdomain.node, f64.evidence(subdomain, certificate, own))) return true;
        if (mayBeSaturated(open) && this.isRefutedByIntervals(open)) return true;
        const single = (own && this.gaps.evidence(subdomain, own)) ?? (due.has(open) && this.singles.evidence(open));
        return single && tree.close(subdomain.node, single);
      }),
    );
  }

  private isRefutedByIntervals({ subdomain, saved: { neuronBounds: own } }: Open): boolean {
    const { f64 } = this;
    const { rows } = subdomain.disjunct;
    const certificate =
      rows.length > 0 && intervalCertificate(f64.bounded.network, rows, f64.neuronBoundsOf(subdomain, own));
    return !!certificate && this.tree.close(subdomain.node, f64.evidence(subdomain, certificate, own));
  }

  /** Whether, beside a constraint whose margin is all but 0, there is another that may fail by far. */
  private hasLooseConstraint({ subdomain: { disjunct }, saved, bound }: Open): boolean {
    const { starts, last } = this.f64.bounded.network;
    const upper = (row: number): number => saved.neuronBounds![2 * (starts[last] + row) + 1];
    return disjunct.rows.length > 1 && disjunct.rows.some((row) => upper(row) > -LOOSE * bound);
  }

  /** Where gradient ascent stalls or nothing is left to split. Splitting inputs brings its own progress. */
  wantsLp({ stalls, decision: { split } }: Open): boolean {
    if (!split || this.stallsBeforeLp === 0) return true;
    if (stalls < this.stallsBeforeLp || split.unit === undefined) return false;
    return this.wastedMs < WASTED_LPS.firstMs + WASTED_LPS.fraction * (performance.now() - this.start);
  }

  /** An LP gives the relaxation's exact bound, and a point. Returns the subdomain unless that refutes it. */
  async afterLp(open: Open, points: ArrayLike<number>[]): Promise<Open | undefined> {
    const { scheduler } = this;
    await scheduler.checkpoint();
    // It may have become due since the round's records were fetched.
    await this.pool.fetch([open.saved]);
    const start = performance.now();
    const solution = await lpBound(this.f64, open, (scheduler.deadline - start) / 1000);
    if (solution && this.tree.close(open.subdomain.node, solution.evidence)) return undefined;
    this.wastedMs += performance.now() - start;
    if (open.decision.unweighted && this.hasLooseConstraint(open)) open.decision.split = open.decision.unweighted;
    if (!solution) return { ...open, stalls: 0 };
    points.push(solution.point);
    // A child that a trial refuted rests on the device's duals.
    const keepsDuals = open.decision.split?.childBounds?.some((bound) => bound > 0);
    const saved = keepsDuals ? open.saved : { duals: solution.duals, neuronBounds: open.saved.neuronBounds };
    return { ...open, saved, bound: Math.max(open.bound, solution.bound), stalls: 0 };
  }
}
