import type { BatchScore } from './learner.js';
import type { EpochLog, Recipe } from './options.js';
import type { Moment } from './schedule.js';

/** A total over the samples that it was measured on, and their number. */
type Tally = [number, number];

/** All that a checkpoint needs to carry the log on. */
export interface History {
  readonly log: EpochLog[];
  /** Of the epoch in hand. */
  tallies: Partial<Record<keyof BatchScore, Tally>>;
  seconds: number;
}

export function addScore({ tallies }: History, score: BatchScore, samples: number): void {
  for (const name of ['loss', 'misclassified', 'unsafe'] as const) {
    const [total, count] = tallies[name] ?? [0, 0];
    if (score[name] !== undefined) tallies[name] = [total + score[name], count + samples];
  }
}

/** The epoch in hand, so far. */
export function summarise({ log, tallies, seconds }: History, { method }: Recipe, moment: Moment): EpochLog {
  const mean = (tally?: Tally): number | undefined => tally && tally[0] / tally[1];
  const bounds = method === 'ibp' || method === 'crown-ibp';
  return {
    epoch: log.length + 1,
    eps: moment.eps,
    kappa: bounds ? moment.kappa : undefined,
    beta: method === 'crown-ibp' ? moment.beta : undefined,
    learningRate: moment.learningRate,
    loss: mean(tallies.loss)!,
    cleanError: mean(tallies.misclassified),
    verifiedError: bounds ? mean(tallies.unsafe) : undefined,
    pgdError: method === 'pgd' ? mean(tallies.unsafe) : undefined,
    seconds,
  };
}
