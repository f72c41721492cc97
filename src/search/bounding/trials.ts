import { NO_CUTS, type Open, type Saved, type ScoredSplit, type Split } from '../tree/subdomain.js';
import type { Outcome, Rounds } from './rounds.js';

/**
 * The trials of filtered smart branching (FSB): one back-substitution, with the parent's duals, for either child of
 * each of the first `count` ReLUs on a shortlist. Every child is a lane, so closed subdomains cost nothing. The bounds
 * are rounding-safe, and a child may be closed on them. Each parent's decision gets its best trial's split.
 */
export async function runTrials(rounds: Rounds, all: readonly Open[], count: number, held: Saved[]): Promise<void> {
  const parents = all.filter(({ decision }) => decision.split);
  const jobs = parents.map(({ subdomain: { disjunct, path }, saved, bound, decision }) => {
    return { disjunct, path, cuts: NO_CUTS, saved, bound, trials: decision.shortlist };
  });
  (await rounds.run(jobs, { held })).forEach((outcome, at) => {
    const { decision, rise = 0 } = parents[at];
    decision.split = bestTrial(decision.shortlist!, count, rise, outcome);
  });
}

/** The hulls are expected to raise the children's bounds by `rise`, as they did the parent's. */
function bestTrial(shortlist: readonly ScoredSplit[], count: number, rise: number, { results, lane }: Outcome): Split {
  let best = 0;
  for (let place = 0, bestMerit = -Infinity; place < count && place < shortlist.length; place++) {
    // Fixed duals understate a split's worth, and the score makes up for that. Nothing is gained beyond a proof.
    const children =
      Math.min(results.lower(lane + 2 * place), -rise) + Math.min(results.lower(lane + 2 * place + 1), -rise);
    const merit = children + 2 * shortlist[place].score;
    if (!(merit > bestMerit)) continue;
    best = place;
    bestMerit = merit;
  }
  const { neuron, value, unit } = shortlist[best];
  return { neuron, value, unit, childBounds: [results.lower(lane + 2 * best), results.lower(lane + 2 * best + 1)] };
}
