import type { PruningStep } from '../../search/tree/root-stages.js';
import type { Job } from '../../search/pool/transfer.js';
import { pathOf, splitsOf } from '../../search/tree/path.js';
import { NO_CUTS, type Inheritance, type SavedDuals, type Subdomain } from '../../search/tree/subdomain.js';

/** A subdomain as a file of samples has it. */
export interface SampledSubdomain extends Pick<Subdomain, 'disjunct' | 'bound'> {
  readonly splits: readonly number[];
  readonly duals: SavedDuals;
}

export function sampled({ disjunct, path }: Subdomain, { bound, saved }: Inheritance): SampledSubdomain {
  return { disjunct, splits: splitsOf(path), bound, duals: saved.duals };
}

export function jobOf({ disjunct, splits, bound, duals }: SampledSubdomain): Job {
  return { disjunct, path: pathOf(splits), cuts: NO_CUTS, saved: { duals }, bound };
}

/** A subdomain after its bound, with what strong branching found out about its splits. */
export interface BranchingSample {
  readonly subdomain: SampledSubdomain;
  readonly primals: Float32Array;
  /** Each candidate's unit and its children's two gains, in turn. */
  readonly candidates: Float32Array;
}

/** A subdomain before its bound, with its parent's duals. */
export interface BoundingSample {
  readonly subdomain: SampledSubdomain;
  /** The bound that supergradient ascent reaches from there. */
  readonly baseline: number;
}

export type Sample = BranchingSample | BoundingSample;

/** The samples from one task of a property, with the pruning steps that give the network they belong to. */
export interface Shard<Kind extends Sample = Sample> {
  readonly task: number;
  readonly pruningSteps: readonly PruningStep[];
  readonly samples: readonly Kind[];
}
