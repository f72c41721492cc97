// Folds ReLUs whose pre-activations are multiples of each other. With y = relu(z),
//
//   relu(k z) = k y for k > 0,   and |k| (y − z) for k < 0,
//
// so one unit serves them all, and goes too if the weights on y cancel. A ReLU is 1-Lipschitz, so a pre-activation
// that is within r of a multiple gives an output within r of this, and r goes into the errors of the readers' biases.
import {
  atPositions,
  filtersOf,
  forEachWeight,
  isPlainConvolution,
  mixColumns,
  mixRows,
  rowSums,
} from '../graph/filters.js';
import { indexRange, SparseMap, type LinearMap } from '../graph/linear-map.js';
import type { Box } from '../property/property.js';
import { familyOf, LayeredNetwork, type Layer } from './layers.js';
import { errorSum, inputMagnitudes, magnitudesOf, sumError, type Magnitudes } from './magnitudes.js';
import { findMultiples, type Multiples } from './multiples.js';
import { multiplyOut, reads, replaceLayer } from './multiply-out.js';

/** A fold may add this part of a neuron's typical size to its error, which is about what the kernels' sums lose. */
const TOLERANCE = 2 ** -16;
/** The weights that may be read for each neuron that looks like a multiple, and for a whole layer. */
const WORK = { perNeuron: 2 ** 18, most: 2 ** 24 } as const;

/** A network that equals this one on the box, but for its stated errors. It is the same object if nothing folds. */
export function foldRelus(network: LayeredNetwork, boxOf: () => Box<Float64Array>): LayeredNetwork {
  let { layers } = network;
  const known: Magnitudes[] = [];
  const magnitudesUpTo = (index: number): Magnitudes[] => {
    if (known.length === 0) known.push(inputMagnitudes(boxOf()));
    while (known.length <= index) known.push(magnitudesOf(layers[known.length], known));
    return known;
  };
  for (let index = 1; index < layers.length - 1; index++) {
    const layer = layers[index];
    const multiples = layer.units === layer.size && !layer.nonlinearity ? findMultiples(layer) : undefined;
    if (!multiples || !mayFold(layers, index, multiples)) continue;
    const folded = foldLayer(layers, index, multiples, magnitudesUpTo(index));
    if (!folded) continue;
    layers = folded.layers;
    known.length = index;
    index += folded.replacements.length - 1;
    if (folded.replacements.at(-1)?.units !== 0) continue;
    const shorter = multiplyOut(layers, index, magnitudesUpTo(index)[index].gross);
    if (!shorter) continue;
    layers = shorter;
    known.length = index--;
  }
  const logits = network.logits && foldRelus(network.logits, boxOf);
  return layers === network.layers && logits === network.logits ? network : new LayeredNetwork(layers, logits);
}

const mapsOn = (layers: readonly Layer[], index: number): LinearMap[] =>
  layers.flatMap(({ terms }) => terms.filter(({ source }) => source === index).map(({ map }) => map));

/** Whether the layer's readers can take other channels in its place, and the work is in proportion to the gain. */
function mayFold(layers: readonly Layer[], index: number, { leaders }: Multiples): boolean {
  const maps = mapsOn(layers, index);
  const fits = (map: LinearMap): boolean =>
    map.kind !== 'convolution' || (isPlainConvolution(map) && map.geometry.inputChannels === leaders.length);
  // An error in the argument of a root or a step could carry it over the edge.
  const bearsErrors = (layer: Layer): boolean => ['relu', 'nonlinear'].includes(familyOf(layer).family);
  if (!maps.every(fits) || !layers.every((layer) => !reads(layer, index) || bearsErrors(layer))) return false;
  const read = [...layers.slice(0, index + 1).flatMap(({ terms }) => terms.map(({ map }) => map)), ...maps];
  const work = read.reduce((sum, map) => sum + filtersOf(map).entries + map.rows, 0);
  const followers = leaders.filter((leader, channel) => leader !== channel).length;
  return work <= Math.min(WORK.most, WORK.perNeuron * followers * (layers[index].size / leaders.length));
}

/** The layer becomes one of the ReLUs that are left, and a linear one of the pre-activations that are read. */
function foldLayer(
  layers: readonly Layer[],
  index: number,
  proposed: Multiples,
  known: readonly Magnitudes[],
): { layers: Layer[]; replacements: Layer[] } | undefined {
  const layer = layers[index];
  const { gross, typical } = known[index];
  const maps = mapsOn(layers, index);
  const widths = [...maps, ...layer.terms.map(({ map }) => map)].map((map) => filtersOf(map).widestRow);
  const relative = sumError(2 * Math.max(...widths));
  const looseness = total(gross) / total(typical);
  if (!(relative * looseness <= TOLERANCE)) return undefined;
  const { leaders, factors, residues } = measured(layer, proposed, known, index, relative);
  if (leaders.every((leader, channel) => leader === channel)) return undefined;

  const channels = leaders.length;
  const positions = layer.size / channels;
  const sizes = factors.map(Math.abs);
  const isSpare = spareRelus(layers, index, leaders);
  const isCancelled = cancelled(maps, leaders, sizes, TOLERANCE / Math.max(looseness, 16));
  // The old outputs are the sum of three mixes: of the ReLUs that stay, of those that cancel, and of pre-activations.
  const mixOf = (weightOf: (channel: number) => number): Part =>
    partOf(
      leaders,
      sizes.map((_, at) => weightOf(at)),
    );
  const units = mixOf((at) => (isSpare[at] || isCancelled[leaders[at]] ? 0 : sizes[at]));
  const dropped = mixOf((at) => (!isSpare[at] && isCancelled[leaders[at]] ? sizes[at] : 0));
  const linear = mixOf((at) => (isSpare[at] ? 1 : Math.min(factors[at], 0)));

  const pickedFrom = (values: Float64Array, { kept }: Part): Float64Array =>
    new Float64Array(kept.length * positions).map(
      (_, at) => values[kept[Math.floor(at / positions)] * positions + (at % positions)],
    );
  const rounding = gross.map((size) => relative * size);
  const parts = [units, linear].filter(({ kept }) => kept.length > 0);
  const replacements = parts.map((part): Layer => {
    const size = part.kept.length * positions;
    const rows = SparseMap.gather(channels, part.kept);
    return {
      size,
      units: part === units ? size : 0,
      terms: layer.terms.map(({ source, map }) => ({ source, map: mixRows(rows, map) })),
      bias: pickedFrom(layer.bias, part),
      biasError: errorSum(size, [pickedFrom(layer.biasError, part), pickedFrom(rounding, part)]),
    };
  });
  // A reader's new weights are sums, once for y and once for z.
  const summing = rowSums(atPositions(SparseMap.gather(channels, leaders, sizes), positions), rounding);
  const errors = errorSum(layer.size, [residues, summing, summing]);
  const rewrite = (reader: Layer): Layer => {
    const own = mapsOn([reader], index);
    const lost = dropped.kept.length > 0 ? own.map((map) => mixColumns(map, dropped.mix)) : [];
    const terms = own.flatMap((map) => parts.map(({ mix }, at) => ({ source: ~at, map: mixColumns(map, mix) })));
    return {
      ...reader,
      terms: [...reader.terms.filter(({ source }) => source !== index), ...terms.filter(({ map }) => map.entries > 0)],
      biasError: errorSum(reader.size, [
        reader.biasError,
        ...own.map((map) => rowSums(map, errors)),
        ...lost.map((map) => rowSums(map, pickedFrom(gross, dropped))),
      ]),
    };
  };
  return { layers: replaceLayer(layers, index, replacements, rewrite), replacements };
}

const total = (values: Float64Array): number => values.reduce((a, b) => a + b, 0);

/** Some of the leaders, and the map from them to the old channels. */
interface Part {
  readonly kept: readonly number[];
  readonly mix: SparseMap;
}

function partOf(leaders: Int32Array, weights: Float64Array): Part {
  const kept = [...new Set(leaders.filter((_, channel) => weights[channel] !== 0).sort())];
  const places = new Map(kept.map((leader, place) => [leader, place]));
  const picks = leaders.map((leader, channel) => (weights[channel] === 0 ? -1 : places.get(leader)!));
  return { kept, mix: SparseMap.gather(kept.length, picks, weights) };
}

/** The multiples that are close enough, and for each neuron a bound on |z − k z'|, where z' is its leader's. */
function measured(
  { size, terms, bias, biasError }: Layer,
  proposed: Multiples,
  known: readonly Magnitudes[],
  index: number,
  relative: number,
): Multiples & { residues: Float64Array } {
  const { gross, typical } = known[index];
  const [leaders, factors] = [proposed.leaders.slice(), proposed.factors.slice()];
  const positions = size / leaders.length;
  const followers = indexRange(leaders.length).filter((channel) => leaders[channel] !== channel);
  const differences = new SparseMap(
    leaders.length,
    indexRange(followers.length + 1).map((row) => 2 * row),
    Int32Array.from([...followers].flatMap((channel) => [channel, leaders[channel]])),
    Float64Array.from([...followers].flatMap((channel) => [1, -factors[channel]])),
  );
  const mix = atPositions(differences, positions);
  const ofBiases = new Float64Array(mix.rows);
  forEachWeight(mix, (row, neuron, weight) => (ofBiases[row] += weight * bias[neuron]));
  const errors = biasError.map((error, at) => error + relative * gross[at]);
  const found = errorSum(mix.rows, [
    ofBiases.map(Math.abs),
    rowSums(mix, errors),
    ...terms.map(({ source, map }) => rowSums(mixRows(differences, map), known[source].reach)),
  ]);
  const residues = new Float64Array(size);
  followers.forEach((channel, row) => {
    const own = found.subarray(row * positions, (row + 1) * positions);
    const scale = total(typical.subarray(channel * positions, (channel + 1) * positions));
    if (total(own) <= TOLERANCE * scale) residues.set(own, channel * positions);
    else [leaders[channel], factors[channel]] = [channel, 1];
  });
  return { leaders, factors, residues };
}

/** By leader: whether the readers' weights on its output sum to at most `tolerance` of their magnitudes. */
function cancelled(maps: readonly LinearMap[], leaders: Int32Array, sizes: Float64Array, tolerance: number): boolean[] {
  const channels = leaders.length;
  const [left, whole] = [new Float64Array(channels), new Float64Array(channels)];
  const overChannels = (map: LinearMap, visit: (channel: number, weight: number) => void): void => {
    const filters = filtersOf(map);
    const width = filters.columns / channels;
    forEachWeight(filters, (_, column, weight) => visit(Math.floor(column / width), Math.abs(weight)));
  };
  for (const map of maps) {
    overChannels(map, (channel, weight) => (whole[leaders[channel]] += weight * sizes[channel]));
    overChannels(mixColumns(map, SparseMap.gather(channels, leaders, sizes)), (at, weight) => (left[at] += weight));
  }
  return Array.from(left, (sum, leader) => sum <= tolerance * whole[leader]);
}

/**
 * 1 for each channel without multiples that only feeds ReLUs of its own. These can read its pre-activation, since
 * relu(w relu(z) + b) = relu(w z + b) for w > 0 and b <= 0.
 */
function spareRelus(layers: readonly Layer[], index: number, leaders: Int32Array): Uint8Array {
  const isSpare = new Uint8Array(leaders.length).fill(1);
  leaders.forEach((leader, channel) => leader === channel || (isSpare[leader] = isSpare[channel] = 0));
  for (const reader of layers) {
    const { size, units, terms, bias, biasError, nonlinearity } = reader;
    for (const filters of mapsOn([reader], index).map(filtersOf)) {
      const entries = new Int32Array(filters.rows);
      forEachWeight(filters, (row) => entries[row]++);
      const isOwn = entries.map((count) =>
        Number(count === 1 && terms.length === 1 && units === size && !nonlinearity),
      );
      for (let at = 0; at < size; at++)
        if (!(bias[at] + biasError[at] <= 0)) isOwn[Math.floor(at / (size / filters.rows))] = 0;
      forEachWeight(filters, (row, column, weight) => {
        if (!isOwn[row] || weight < 0) isSpare[Math.floor(column / (filters.columns / leaders.length))] = 0;
      });
    }
  }
  return isSpare;
}
