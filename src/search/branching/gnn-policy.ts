// When a search asks the branching GNN. An answer costs as much as bounding two or three subdomains.
import type { DeviceNetwork } from '../../bounds/device-network.js';
import { EMPTY_FIELD } from '../../device/layout/receptive-fields.js';
import type { GnnPolicy } from '../bounding/batch-bounder.js';
import { gainsOf, improvementOf } from '../bounding/branching-score.js';

/** A split of the GNN's that closes less than this part of the distance from a proof is compared with BaBSR's. */
export const FAIL_SAFE_BELOW = 0.2;

/** Where FSB's best trial gains less than this, the subtree is large enough to repay a better split. */
const WEAK_TRIAL = 0.3;
/** A search with fewer such subdomains is too short to repay setting the GNN up. */
const WEAK_TRIALS_FIRST = 32;
/** Where every trial is weak, asking must not halve the rate: so many answers, and then one for each so many splits. */
const ALLOWANCE = { answers: 512, splits: 10 } as const;

export const always: GnnPolicy['wanted'] = () => true;

export function whereItPays(): GnnPolicy['wanted'] {
  let [splits, weakTrials, answers] = [0, 0, 0];
  return ({ bound, decision, rise = 0 }) => {
    const childBounds = decision.split?.childBounds;
    // The shipped weights were trained on bounds without hulls, and choose worse than FSB where those matter.
    const isWeak = rise === 0 && childBounds !== undefined && improvementOf(gainsOf(bound, childBounds)) < WEAK_TRIAL;
    const isAllowed = answers < ALLOWANCE.answers + ++splits / ALLOWANCE.splits;
    const asks = isWeak && ++weakTrials > WEAK_TRIALS_FIRST && isAllowed;
    if (asks) answers++;
    return asks;
  };
}

/** The shipped weights come from a convolutional network. On dense ones they choose worse than FSB. */
export function suitsShippedGnn({ network, fields }: DeviceNetwork): boolean {
  const isLocal = (neuron: number): boolean =>
    fields.subarray(4 * neuron, 4 * neuron + 4).some((margin) => margin > 0 && margin < EMPTY_FIELD);
  return !network.hasNonlinearities && network.unitNeurons().filter(isLocal).length > network.units / 2;
}
