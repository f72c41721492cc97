// The shortlist GNN's samples. They hold features and not subdomains, so training needs no network.
import { loadCheckpoint, saveCheckpoint } from '../../../optim/checkpoint.js';
import { savingOf } from '../../../search/bounding/branching-score.js';
import { FEATURES } from '../../model.js';
import type { SampleFile } from '../folder.js';

/** A split's two children and then its four grandchildren. */
const DESCENDANTS = 6;

export interface ShortlistSample {
  /** `[place][feature]`, for as many places as there are candidates. */
  readonly features: Float32Array;
  /** `[place][descendant]`: the part of the subdomain's distance from a proof that each closes. */
  readonly gains: Float32Array;
}

/** Each candidate's merit, from 0 to 1. */
export function meritsOf({ gains }: ShortlistSample): number[] {
  const places = Array.from({ length: gains.length / DESCENDANTS }, (_, place) => DESCENDANTS * place);
  const children = relativeSavings(places.map((at) => [...gains.subarray(at, at + 2)]));
  const grandchildren = relativeSavings(places.map((at) => [...gains.subarray(at + 2, at + DESCENDANTS)]));
  return children.map((saving, place) => (saving + grandchildren[place]) / 2);
}

/** A subtree is taken to halve with every two levels at the pace of the best split. Steeper merits made larger trees. */
function relativeSavings(splits: readonly (readonly number[])[]): number[] {
  const bestMean = Math.max(...splits.map((gains) => gains.reduce((sum, gain) => sum + gain) / gains.length));
  const steepness = Math.min(Math.max(Math.log(splits[0].length) / (2 * bestMean), 1.5), 100);
  const savings = splits.map((gains) => savingOf(gains, steepness));
  const best = Math.max(...savings);
  return savings.map((saving) => (best > 0 ? saving / best : 0));
}

/** The features of shaders/gnn/describe-shortlist.wgsl are part of this format. */
const FORMAT = { kind: 'shortlist sample file', version: 1 } as const;
const WIDTHS = { features: FEATURES.candidate, gains: DESCENDANTS } as const;

/** Both tensors have a row for each candidate, and the details say how many each sample has. */
export const SAMPLE_FILE: SampleFile<ShortlistSample[]> = {
  save(path, samples) {
    const places = samples.map(({ gains }) => gains.length / DESCENDANTS);
    const tensors = (['features', 'gains'] as const).map((name) => {
      const values = Float32Array.from(samples.flatMap((sample) => [...sample[name]]));
      return [name, { shape: [values.length / WIDTHS[name], WIDTHS[name]], values }] as const;
    });
    saveCheckpoint(path, FORMAT, { tensors: new Map(tensors), details: { places } });
  },

  async load(path) {
    const { details, values } = await loadCheckpoint<{ places: number[] }>(path, FORMAT);
    const rows = details.places.reduce((sum, count) => sum + count, 0);
    const [features, gains] = (['features', 'gains'] as const).map((name) => values(name, rows * WIDTHS[name]));
    let end = 0;
    return details.places.map((count) => {
      end += count;
      return {
        features: features.subarray((end - count) * WIDTHS.features, end * WIDTHS.features),
        gains: gains.subarray((end - count) * WIDTHS.gains, end * WIDTHS.gains),
      };
    });
  },
};
