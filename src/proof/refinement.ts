// The tree of a `refine` step, which bounds one side of a neuron on the whole region.
import type { Certificate } from './certificate.js';
import { insist } from './codec.js';
import { LEAF, type RefineStep } from './steps.js';

export interface Leaf extends Pick<Certificate, 'slopes' | 'neurons' | 'multipliers'> {
  /** As in a `Subdomain`. */
  readonly splits: readonly number[];
}

/** The leaves, which together cover the region. Each split is of a neuron before `end`, at 0. */
export function leavesOf({ tree, slopes, multipliers }: RefineStep, end: number, basis: number): Leaf[] {
  const length = (2 * slopes.length) / (tree.length + 1);
  insist(Number.isInteger(length) && length <= basis, 'the slopes of a refinement are malformed');
  const leaves: Leaf[] = [];
  const waiting: number[][] = [[]];
  // A waiting subtree needs a multiplier for each split above it, so memory is within the step's size.
  let [used, needed] = [0, 0];
  for (const neuron of tree) {
    const limits = waiting.pop();
    insist(limits !== undefined && neuron >= LEAF && neuron < end, 'the tree of a refinement is malformed');
    if (neuron !== LEAF) {
      needed += limits.length + 2;
      insist(needed <= multipliers.length, 'a refinement has too few multipliers');
      waiting.push([...limits, 2 * neuron], [...limits, 2 * neuron + 1]);
      continue;
    }
    leaves.push({
      splits: limits.flatMap((limit) => [limit, 0]),
      slopes: slopes.subarray(leaves.length * length, (leaves.length + 1) * length),
      neurons: Int32Array.from(limits, (limit) => limit >> 1),
      multipliers: multipliers.subarray(used, (used += limits.length)),
    });
  }
  insist(waiting.length === 0, 'the tree of a refinement does not cover the region');
  return leaves;
}
