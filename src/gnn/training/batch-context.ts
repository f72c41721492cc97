import type { Workspace } from '../../../runtime/device.js';
import type { Scheduler } from '../../../runtime/scheduler.js';
import { Lanes } from '../../bounds/lanes.js';
import { BackwardPass } from '../../bounds/backward-pass.js';
import type { Root } from '../../bounds/root.js';
import type { Parameters } from '../tensor-store.js';
import { SubdomainPool } from '../../search/pool/subdomain-pool.js';
import { Transfer } from '../../search/pool/transfer.js';
import { jobOf, type SampledSubdomain } from './sample.js';

/** For the loss on one block of samples of one network. Gradients are computed if `weights` has a buffer for them. */
export interface BatchContext {
  readonly scheduler: Scheduler;
  readonly workspace: Workspace;
  readonly root: Root;
  readonly weights: Parameters;
}

/** How a GNN did on one sample. */
export interface Metrics {
  readonly loss: number;
  /** Whether it did about as well as the method that it learns from. */
  readonly matches: boolean;
  /** Its gain divided by that method's. */
  readonly relativeGain: number;
}

/** Lanes with the subdomains' duals in them. */
export async function loadLanes(
  { scheduler, workspace, root }: BatchContext,
  subdomains: readonly SampledSubdomain[],
  planet: boolean,
): Promise<{ lanes: Lanes; pass: BackwardPass }> {
  const lanes = new Lanes(workspace, root.weights, root.intermediate, { groups: 1, optimised: true });
  const pool = new SubdomainPool(scheduler, root.bounded, { planet, ownBounds: false });
  try {
    const { unpack } = await new Transfer(lanes, pool).load(subdomains.map(jobOf), false, []);
    await scheduler.run([unpack], 1);
  } finally {
    pool.dispose();
  }
  return { lanes, pass: new BackwardPass(lanes, { objective: 'disjunct', planet }) };
}
