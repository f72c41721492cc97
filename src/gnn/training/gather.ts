// Runs searches for the samples that the GNNs learn from.
import type { Scheduler } from '../../../runtime/scheduler.js';
import { LANES } from '../../device/layout/buffers.js';
import type { LoadedStrategy } from '../selection.js';
import type { Random } from '../../base/random.js';
import { bestOf, BatchBounder, type BatchPlan } from '../../search/bounding/batch-bounder.js';
import { improvementOf } from '../../search/bounding/branching-score.js';
import { lowerOf, Rounds } from '../../search/bounding/rounds.js';
import { searchPlan } from '../../search/strategy.js';
import { childOf } from '../../search/tree/subdomain.js';
import type { Shortlist } from '../../search/branching/unit-choice.js';
import type { OpenedRoot } from './roots.js';
import { jobOf, sampled, type BoundingSample, type BranchingSample } from './sample.js';
import { SamplingSearch } from './sampling-search.js';

export interface Gathering {
  readonly scheduler: Scheduler;
  readonly opened: OpenedRoot;
  readonly strategy: LoadedStrategy;
  readonly samples: number;
  readonly random: Random;
}

/** The fraction of searches that use strong branching throughout, and the factor on their number of samples. */
const ALL_STRONG = { fraction: 0.25, samples: 2 } as const;
/** The other searches make up to this many cheap splits between two samples. */
const MOST_CHEAP_SPLITS = 4;
/** A bounding sample is drawn from among this many subdomains. */
const VISITS_PER_SAMPLE = 3;
/** Each parent has two children, and a block bounds LANES subdomains. */
const PARENTS_AT_ONCE = LANES / 2;

/** Strong branching at intervals along a search that otherwise takes the best first-order gain. */
export async function branchingSamples(gathering: Gathering, shortlist: Shortlist): Promise<BranchingSample[]> {
  const { opened, strategy, random } = gathering;
  const isAllStrong = random.next() < ALL_STRONG.fraction;
  const wanted = gathering.samples * (isAllStrong ? ALL_STRONG.samples : 1);
  const nextGap = (): number => (isAllStrong ? 0 : random.below(MOST_CHEAP_SPLITS + 1));
  const plan = await searchPlan(
    opened.root,
    opened.disjuncts,
    'strong',
    { ...strategy, seed: random.word() },
    shortlist,
  );
  return withSearch(gathering, { ...plan, enough: Infinity }, async (search, bounder) => {
    const samples: BranchingSample[] = [];
    await search.start(opened.disjuncts);
    for (
      let untilStrong = nextGap(), parents;
      samples.length < wanted && (parents = search.take(PARENTS_AT_ONCE)).length > 0;
    ) {
      const asked = parents.map((parent) => {
        const { decision } = parent;
        const isStrong = untilStrong-- === 0;
        if (isStrong) untilStrong = nextGap();
        return { ...parent, decision: { candidates: (isStrong && decision.candidates) || [decision.split!] } };
      });
      (await bounder.tryOut(asked)).forEach((trials, at) => {
        const { subdomain, primals } = parents[at];
        const candidates = Float32Array.from(trials.flatMap(({ split, gains }) => [split.unit!, ...gains]));
        if (new Set(trials.map(({ gains }) => improvementOf(gains))).size > 1)
          samples.push({ subdomain: sampled(subdomain, parents[at]), primals, candidates });
        for (const child of bestOf(trials).children) search.add(child.subdomain, child.outcome);
      });
    }
    return samples.slice(0, wanted);
  });
}

/** Subdomains from all along a search, each with its bound after `baselineSteps` of supergradient ascent. */
export async function boundingSamples(gathering: Gathering, baselineSteps: number): Promise<BoundingSample[]> {
  const { scheduler, opened, strategy, samples, random } = gathering;
  const { root, disjuncts } = opened;
  const isNonlinear = root.bounded.network.nonlinearMask();
  return withSearch(
    gathering,
    await searchPlan(root, disjuncts, 'fsb', { ...strategy, branching: 'fsb' }),
    async (search) => {
      const visited = await search.start(disjuncts);
      for (
        let parents;
        visited.length < VISITS_PER_SAMPLE * samples && (parents = search.take(PARENTS_AT_ONCE)).length > 0;
      ) {
        const children = parents.flatMap((parent) =>
          [0, 1].map((side) => childOf(isNonlinear, parent.subdomain, parent, parent.decision.split!, side)),
        );
        visited.push(...children);
        await search.bound(children);
      }
      const chosen = random
        .shuffled(visited)
        .slice(0, samples)
        .map((subdomain) => sampled(subdomain, subdomain));
      const baselines = new Rounds(
        scheduler,
        root,
        await searchPlan(root, disjuncts, 'fsb', { bounding: 'supergradient', iterations: baselineSteps }),
        { brief: true },
      );
      try {
        return (await baselines.run(chosen.map(jobOf))).map((outcome, at) => ({
          subdomain: chosen[at],
          baseline: lowerOf(outcome),
        }));
      } finally {
        baselines.dispose();
      }
    },
  );
}

async function withSearch<Result>(
  { scheduler, opened }: Gathering,
  plan: BatchPlan,
  work: (search: SamplingSearch, bounder: BatchBounder) => Promise<Result>,
): Promise<Result> {
  const withoutPrimalCheck = { primalCheck: undefined, readsPrimals: true };
  const fallback = plan.fallback && { ...plan.fallback, ...withoutPrimalCheck };
  const bounder = new BatchBounder(scheduler, opened.root, { ...plan, ...withoutPrimalCheck, fallback });
  try {
    return await work(new SamplingSearch(bounder), bounder);
  } finally {
    bounder.dispose();
  }
}
