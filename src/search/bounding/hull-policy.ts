import { lowerOf, type Outcome } from './rounds.js';

/** The hulls add about a tenth to a round, so they are dropped where they close less of the way to a proof than this. */
const LEAST_GAIN = 0.02;
/** The subdomains that a judgement rests on. */
const SAMPLE = 64;
/** Once dropped, they are tried again when the search is this many times as long, and its shortfalls are smaller. */
const RETRY = 4;

/** Decides whether a search's rounds use the first layer's hulls, by how much these have raised its bounds. */
export class HullPolicy {
  private bounded = 0;
  private resumesAt = 0;
  private sample = { count: 0, rise: 0, shortfall: 0 };

  get isOn(): boolean {
    return this.bounded >= this.resumesAt;
  }

  note(outcomes: readonly Outcome[], usedHulls: boolean): void {
    this.bounded += outcomes.length;
    if (!usedHulls) return;
    const { sample } = this;
    for (const outcome of outcomes.slice(0, SAMPLE)) {
      const rise = outcome.results.rise(outcome.lane);
      const shortfall = Math.max(rise - lowerOf(outcome), 0);
      sample.rise += Math.min(rise, shortfall);
      sample.shortfall += shortfall;
      sample.count++;
    }
    if (sample.count < SAMPLE) return;
    if (sample.rise < LEAST_GAIN * sample.shortfall) this.resumesAt = RETRY * this.bounded;
    this.sample = { count: 0, rise: 0, shortfall: 0 };
  }
}
