import type { BatchScore } from './learner.js';
import { usesBounds } from './names.js';
import type { EpochLog, Recipe } from './options.js';
import type { ScheduleValues } from './schedule.js';

/** A total over the samples that it was measured on, and their number. */
type Tally = [number, number];

/** All that a checkpoint needs to continue the log. */
export interface History {
  readonly log: EpochLog[];
  /** Of the current epoch. */
  tallies: Partial<Record<keyof BatchScore, Tally>>;
  seconds: number;
}

export function addScore({ tallies }: History, score: BatchScore, samples: number): void {
  for (const name of ['loss', 'misclassified', 'unsafe', 'attacked'] as const) {
    const [total, count] = tallies[name] ?? [0, 0];
    if (score[name] !== undefined) tallies[name] = [total + score[name], count + samples];
  }
}

/** The current epoch's log entry, so far. */
export function summarise({ log, tallies, seconds }: History, { method }: Recipe, scheduled: ScheduleValues): EpochLog {
  const mean = (tally?: Tally): number | undefined => tally && tally[0] / tally[1];
  return {
    epoch: log.length + 1,
    eps: scheduled.eps,
    kappa: usesBounds(method) ? scheduled.kappa : undefined,
    beta: method === 'crown-ibp' ? scheduled.beta : undefined,
    learningRate: scheduled.learningRate,
    loss: mean(tallies.loss)!,
    cleanError: mean(tallies.misclassified),
    verifiedError: usesBounds(method) ? mean(tallies.unsafe) : undefined,
    pgdError: mean(method === 'pgd' ? tallies.unsafe : tallies.attacked),
    seconds,
  };
}
