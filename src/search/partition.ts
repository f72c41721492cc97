import type { BoundedNetwork } from '../bounds/specialise.js';
import type { Branching } from './strategy-options.js';
import { pruned, type PruningStep } from './tree/root-stages.js';
import { pathOf } from './tree/path.js';
import type { Subdomain } from './tree/subdomain.js';
import type { DisjunctRows } from '../model/task.js';

/**
 * What gives subdomains their meaning. Their numbering of neurons follows from bounds that differ between devices, so
 * those bounds go with them, and whoever takes them over repeats the host's steps alone.
 */
export interface PartitionContext {
  /** The index among the property's tasks. */
  readonly task: number;
  readonly pruningSteps: readonly PruningStep[];
  readonly disjuncts: readonly DisjunctRows[];
  readonly branching: Branching;
}

/** Open subdomains that one search hands to another, as plain data. */
export interface Partition extends PartitionContext, Omit<BoundedNetwork, 'network'> {
  readonly subdomains: readonly SharedSubdomain[];
}

export interface SharedSubdomain extends Omit<Subdomain, 'node' | 'path'> {
  readonly splits: readonly number[];
}

/** It has no number in the tree yet. */
export function subdomainOf({ disjunct, splits, cuts, saved, bound, stalls, nearMisses }: SharedSubdomain): Subdomain {
  return { node: 0, disjunct, path: pathOf(splits), cuts, saved, bound, stalls, nearMisses };
}

/** Other searches on the same problem. With these, `unsat` leaves out whatever was given to them. */
export interface Partners {
  /** What to search in place of the whole property. */
  readonly partition?: Partition;
  /** Asked after every round: how many partitions to give away now. */
  wanted(open: number): number;
  give(partition: Partition): void;
}

/** The network that the giver searched, from the same task's whole one. */
export function networkOf(partition: Partition, whole: BoundedNetwork): BoundedNetwork {
  const { network, origin } = partition.pruningSteps.reduce(pruned, whole);
  if (origin.length !== partition.origin.length || origin.some((neuron, index) => neuron !== partition.origin[index]))
    throw new Error('the shared subdomains belong to another network');
  return { network, origin, lower: partition.lower.slice(), upper: partition.upper.slice() };
}
