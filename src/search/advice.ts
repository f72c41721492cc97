// When a search asks the branching GNN. An answer costs about as much as bounding two subdomains.
import type { Adviser, Open } from './examiner.js';
import { gainsOf, improvementOf } from './merit.js';

/** A split of the GNN's that closes less than this part of the distance from a proof is compared with BaBSR's. */
export const FAIL_SAFE_BELOW = 0.2;

/** Where FSB's best trial gains less than this, the subtree is large enough to repay a better split. */
const WEAK_TRIAL = 0.4;
/** A search that ends within this many subdomains would not repay setting the GNN up. */
const SHORT_SEARCH = 0;

export const always: Adviser['wanted'] = () => true;

export function whereItPays({ subdomain, decision }: Open, bounded: number): boolean {
  const childBounds = decision.split?.childBounds;
  if (!childBounds || bounded < SHORT_SEARCH) return false;
  return improvementOf(gainsOf(subdomain.bound, childBounds)) < WEAK_TRIAL;
}
