// Runs searches for the shortlist GNN's samples, and labels each candidate by bounding two levels below it.
import type { Scheduler } from '../../../../runtime/scheduler.js';
import type { Random } from '../../../base/random.js';
import { LANES, laneStart } from '../../../device/layout/buffers.js';
import { BatchBounder } from '../../../search/bounding/batch-bounder.js';
import { gainOf } from '../../../search/bounding/branching-score.js';
import { unitBranching } from '../../../search/branching/unit-branching.js';
import type { Chooser } from '../../../search/branching/unit-choice.js';
import { hasUnitsToRank, searchPlan } from '../../../search/strategy.js';
import { splitsOf } from '../../../search/tree/path.js';
import {
  childOf,
  wholeBox,
  type Open,
  type Saved,
  type ScoredSplit,
  type Subdomain,
} from '../../../search/tree/subdomain.js';
import type { Model, ShortlistArchitecture } from '../../model.js';
import { ShortlistGnn } from '../../shortlist-gnn.js';
import type { Tensor } from '../../tensor.js';
import type { OpenedRoot } from '../roots.js';
import { meritsOf, type ShortlistSample } from './sample.js';

/** A long search is sampled by following this many of its subdomains at a time, from the top down to this depth. */
const BEAM = { width: 2, depth: 24 } as const;

interface DescribedSplit extends ScoredSplit {
  features(): number[];
}

export interface Sampling {
  readonly scheduler: Scheduler;
  readonly opened: OpenedRoot;
  readonly model: Model<ShortlistArchitecture>;
  /** Whether the search follows the model, or else the best first-order gains. */
  readonly isTrained: boolean;
  readonly random: Random;
}

/** The whole shortlist with its features, in the order that the search would prefer. */
function describingChoice({ opened, model, isTrained }: Sampling): Chooser {
  return {
    bytesPerGroup: ShortlistGnn.bytesPerGroup(opened.root.bounded.network, model.architecture),
    listsSplits: true,
    record: (lanes) => {
      const { shortlist, store, layers } = new ShortlistGnn(lanes, model, true);
      return {
        stages: shortlist.stages,
        results: [...shortlist.results, store.tensors],
        choose: (results, lane) => {
          const cellsOf = ({ first, stride, channels }: Tensor, place: number): number[] => {
            const start = laneStart(lane, store.cells) + (first + place * stride) * LANES;
            return Array.from({ length: channels }, (_, channel) => results[1][start + channel * LANES]);
          };
          const described = shortlist.choose(results, lane).map((split, place) => ({
            ...split,
            features: () => cellsOf(layers.features, place),
            learned: isTrained ? cellsOf(layers.scores, place)[0] : 0,
          }));
          return described.sort((first, second) => second.learned - first.learned);
        },
      };
    },
  };
}

export async function shortlistSamples(sampling: Sampling, count: number): Promise<ShortlistSample[]> {
  const { root, disjuncts } = sampling.opened;
  if (!hasUnitsToRank(root.bounded.network)) return [];
  const plan = await searchPlan(root, disjuncts, 'fsb', { branching: 'fsb' });
  const rule = unitBranching(root, {
    rule: describingChoice(sampling),
    hasPrimals: true,
    updateBounds: false,
    seed: 0,
  });
  const bounder = new BatchBounder(sampling.scheduler, root, { ...plan, rule, primalCheck: undefined });
  try {
    return await new LookAhead(bounder, sampling).samples(count);
  } finally {
    bounder.dispose();
  }
}

const isOpen = ({ bound, decision }: Open): boolean => bound < 0 && decision.split !== undefined;

class LookAhead {
  private readonly isNonlinear: Uint8Array;

  constructor(
    private readonly bounder: BatchBounder,
    private readonly sampling: Sampling,
  ) {
    this.isNonlinear = sampling.opened.root.bounded.network.nonlinearMask();
  }

  /** Goes down from the top again and again, until there are enough or a descent finds no new subdomain. */
  async samples(count: number): Promise<ShortlistSample[]> {
    const { opened, random } = this.sampling;
    const tops = (await this.bound(opened.disjuncts.map(wholeBox))).filter(isOpen);
    const samples: ShortlistSample[] = [];
    const seen = new Set<string>();
    const isNew = ({ subdomain: { disjunct, path } }: Open): boolean =>
      seen.size < seen.add(`${disjunct.index} ${splitsOf(path).join()}`).size;
    for (let before = -1; samples.length > before && samples.length < count;) {
      before = samples.length;
      let beam = random.shuffled(tops).slice(0, BEAM.width);
      for (let depth = 0; depth < BEAM.depth && beam.length > 0 && samples.length < count; depth++) {
        for (const parent of beam.filter(isNew)) {
          const sample = await this.labelled(parent);
          if (new Set(meritsOf(sample)).size > 1) samples.push(sample);
        }
        beam = await this.nextBeam(beam);
      }
    }
    return samples.slice(0, count);
  }

  /** Some of the open children. One that gained less has the larger subtree, and is likelier to be kept. */
  private async nextBeam(beam: readonly Open[]): Promise<Open[]> {
    const children = await this.bound(beam.flatMap((parent) => this.childrenOf(parent)));
    return children
      .map((child, at) => ({ child, rank: gainOf(beam[at >> 1].bound, child.bound) + this.sampling.random.next() }))
      .filter(({ child }) => isOpen(child))
      .sort((first, second) => first.rank - second.rank)
      .slice(0, BEAM.width)
      .map(({ child }) => child);
  }

  private async labelled(parent: Open): Promise<ShortlistSample> {
    const shortlist = parent.decision.shortlist as DescribedSplit[];
    const held: Saved[] = [];
    const children = await this.bound(
      shortlist.flatMap((split) => this.childrenOf(parent, split)),
      held,
    );
    const open = children.filter(isOpen);
    const grandchildren = await this.bound(
      open.flatMap((child) => this.childrenOf(child)),
      held,
    );
    for (const saved of held) this.bounder.pool.release(saved);
    const gain = ({ bound }: Open): number => gainOf(parent.bound, bound);
    const gainsBelow = (child: Open): number[] => {
      const at = open.indexOf(child);
      return at < 0 ? [gain(child), gain(child)] : grandchildren.slice(2 * at, 2 * at + 2).map(gain);
    };
    const gains = shortlist.flatMap((_, place) => {
      const own = children.slice(2 * place, 2 * place + 2);
      return [...own.map(gain), ...own.flatMap(gainsBelow)];
    });
    return {
      features: Float32Array.from(shortlist.flatMap((split) => split.features())),
      gains: Float32Array.from(gains),
    };
  }

  private childrenOf(parent: Open, split = parent.decision.split!): Subdomain[] {
    return [0, 1].map((side) => childOf(this.isNonlinear, parent.subdomain, parent, split, side));
  }

  private async bound(subdomains: readonly Subdomain[], held?: Saved[]): Promise<Open[]> {
    return (await this.bounder.bound(subdomains, held)).map(({ results, lane }, at) => ({
      subdomain: subdomains[at],
      saved: results.saved(lane),
      bound: Math.max(results.lower(lane), subdomains[at].bound),
      stalls: 0,
      nearMisses: 0,
      decision: results.decision(lane),
    }));
  }
}
