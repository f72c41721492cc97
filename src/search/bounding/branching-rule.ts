import type { DeviceBuffer, Read, Workspace } from '../../../runtime/device.js';
import type { Stages } from '../../../runtime/scheduler.js';
import type { Lanes } from '../../bounds/lanes.js';
import type { IntermediateBounds } from '../../bounds/intermediate-bounds.js';
import type { Decision, Split } from '../tree/subdomain.js';

/** A way of splitting. The search bounds every subdomain between the rule's `before` and `after` stages. */
export interface BranchingRule {
  /** Device memory beyond that of the lanes. */
  readonly bytesPerGroup: number;
  /** Whether each subdomain has intermediate bounds of its own. */
  readonly ownBounds: boolean;
  intermediateFor(workspace: Workspace, groups: number): IntermediateBounds;
  record(lanes: Lanes): RecordedRule;
  /** The decision's split, with further ones below it to that depth in all. */
  deepened?(decision: Decision, levels: number): Split;
}

export interface RecordedRule {
  /** No lane has more than `unstable` unstable ReLUs in any one layer. */
  before(unstable: number): Stages;
  /** They must leave the lanes' duals as they found them. */
  readonly after: Stages;
  /** Each lane's box after clipping, which its children inherit. */
  readonly clipped?: DeviceBuffer;
  reads(groups: number): Read[];
  decide(results: Float32Array[], lane: number, allowance: number): Decision;
}
