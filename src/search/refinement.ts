// When a search that is not ending stops to refine a layer's bounds, and starts again on those.
import type { BoundedNetwork } from '../bounds/specialise.js';
import { refineRows, unstableRows, type Refining } from './refine-layer.js';

/** For each side of a neuron, in the first pass over the layers. Each further pass makes more. */
const SPLITS = { first: 16, growth: 4, most: 1024 } as const;
/** So many neurons are refined on trial. The layer is if their relaxations shrink by this part. */
const SAMPLE = { neurons: 8, leastGain: 0.08 } as const;
/** The search bounds this many subdomains for each that refining is about to, and more after a trial in vain. */
const SEARCHED = { beforeLayer: 0.5, afterSample: 16, least: 512 } as const;
/** A search with fewer subdomains open than this part of those that it has bounded is about to end. */
const ENDING = 1 / 8;

/** The height of each chord above its kink. */
function gapOf({ network, lower, upper }: BoundedNetwork, layer: number, rows: readonly number[]): number {
  return rows.reduce((sum, row) => {
    const [least, most] = [lower[network.starts[layer] + row], upper[network.starts[layer] + row]];
    return least < 0 && most > 0 ? sum - (least * most) / (most - least) : sum;
  }, 0);
}

/** Goes through the layers in turn, since each one's bounds tighten all the later ones. It counts in subdomains. */
export class Refinement {
  /** The next to be refined. */
  layer = 1;
  private splits: number = SPLITS.first;
  private start = 0;
  private dueAt = Infinity;

  /** For tests, `eager` refines every layer once, as soon as the search has begun. */
  constructor(private readonly eager = false) {}

  /** Called as each search begins, with the number of subdomains so far. */
  begin(bounded: BoundedNetwork, subdomains: number): void {
    this.start = subdomains;
    this.advance(bounded, subdomains, SEARCHED.least);
  }

  /** Asked after each round. If so, the search is to be given up for `refine`. */
  async isWorthwhile(refining: Refining, subdomains: number, open: number): Promise<boolean> {
    if (subdomains < this.dueAt || open === 0) return false;
    if (this.eager) return true;
    if (open < ENDING * (subdomains - this.start)) return false;
    const { bounded } = refining;
    const { layer, splits } = this;
    const all = unstableRows(bounded, layer);
    const rows = all.filter((_, at) => at % Math.ceil(all.length / SAMPLE.neurons) === 0);
    const copy = { ...bounded, lower: bounded.lower.slice(), upper: bounded.upper.slice() };
    await refineRows({ ...refining, bounded: copy, proof: undefined }, layer, rows, splits);
    if (gapOf(copy, layer, rows) < (1 - SAMPLE.leastGain) * gapOf(bounded, layer, rows)) return true;
    this.advance(bounded, subdomains, SEARCHED.afterSample * costOf(rows.length, splits));
    return false;
  }

  refine(refining: Refining): Promise<void> {
    return refineRows(refining, this.layer, unstableRows(refining.bounded, this.layer), this.splits);
  }

  /** On to the next layer with unstable ReLUs that has some before it. */
  private advance(bounded: BoundedNetwork, subdomains: number, leastWait: number): void {
    const { layers } = bounded.network;
    const [, ...refinable] = [...layers.keys()].filter((layer) => unstableRows(bounded, layer).length > 0);
    const later = refinable.find((layer) => layer > this.layer);
    if (later === undefined) this.splits *= SPLITS.growth;
    this.dueAt = Infinity;
    if (refinable.length === 0 || this.splits > (this.eager ? SPLITS.first : SPLITS.most)) return;
    this.layer = later ?? refinable[0];
    const cost = costOf(unstableRows(bounded, this.layer).length, this.splits);
    this.dueAt = this.eager ? subdomains : subdomains + Math.max(leastWait, SEARCHED.beforeLayer * cost);
  }
}

/** Two sides, and two children for each split. */
const costOf = (neurons: number, splits: number): number => 4 * neurons * splits;
