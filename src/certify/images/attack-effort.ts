import { MAX_ITERATIONS, OptionCheck } from '../../base/options.js';

export interface AttackEffort {
  /** How many runs each PGD makes on a sample, shared among its open target classes; 8 by default. */
  readonly attackRuns?: number;
  /** The steps of each run; 40 by default, or 20 where a large network is attacked in patches. */
  readonly attackSteps?: number;
}

export const DEFAULT_RUNS = 8;
const MAX_RUNS = 10_000;

export function checkAttackEffort(options: AttackEffort, attacks: boolean): void {
  new OptionCheck(options)
    .wholeNumber('attackRuns', 1, MAX_RUNS)
    .wholeNumber('attackSteps', 1, MAX_ITERATIONS)
    .that('attackRuns', 'left out where no attack runs', () => attacks)
    .that('attackSteps', 'left out where no attack runs', () => attacks);
}
