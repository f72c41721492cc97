// Random networks with ReLUs whose pre-activations are multiples of each other, or nearly so.
import { exactMinimum } from './exact-minimum.js';
import { outputAtMost, propertyOf } from './random-networks.js';
import { seededRandom } from './random.js';
import { ReferenceNetwork } from './reference-network.js';
import { judge, MARGIN } from './soundness-trial.js';

const range = (length) => Array.from({ length }, (_, index) => index);

const FAMILIES = {
  /** Some neurons are split into two that cancel, and the others pass through both ReLUs. */
  split: { shape: [1, 3], body: ({ net, split }) => split(split(net.input, 4), 3) },
  repeated: { shape: [1, 3], body: ({ net, repeated }) => repeated(repeated(net.input, 3), 2) },
  residual: {
    shape: [1, 3],
    body: ({ net, repeated, affine, rows }) => {
      const trunk = repeated(net.input, 2);
      const [row] = rows(1, trunk.units.length);
      const branch = net.relu(affine(trunk, [row, row.map((weight) => -2 * weight)]));
      return net.relu(net.add(trunk, affine(branch, rows(trunk.units.length, 2))));
    },
  },
  splitChannels: {
    shape: [1, 2, 2, 2],
    body: ({ net, split }) => split(net.input, 2, { kernel: 2, stride: 2, pad: 1 }),
  },
  repeatedChannels: {
    shape: [1, 1, 2, 2],
    body: ({ net, repeated, affine, rows }) => {
      const first = repeated(net.input, 1, { kernel: 2, stride: 2, pad: 1 });
      return net.relu(affine(first, rows(1, 4 * first.shape[1]), { kernel: 2, stride: 2, pad: 1 }));
    },
  },
  pointwise: {
    shape: [1, 1, 2, 2],
    body: ({ net, repeated, affine, rows }) => {
      const first = repeated(net.input, 1, { kernel: 1, stride: 1, pad: 0 });
      return net.relu(affine(first, rows(1, 4 * first.shape[1]), { kernel: 2, stride: 2, pad: 1 }));
    },
  },
};

export const SPLIT_FAMILIES = Object.keys(FAMILIES);

/** Each multiple's weights are off by up to `noise` of their size, before they are rounded to f32. */
export function splitNetwork(seed, family, noise = 0) {
  const { between, floats, pick } = seededRandom(seed);
  const net = new ReferenceNetwork(FAMILIES[family].shape);
  // A row is its weights and then its bias.
  const rows = (count, fanIn) => range(count).map(() => [...floats(fanIn, -1, 1), Math.fround(between(-0.3, 0.3))]);
  const times = (row, factor) => row.map((weight) => weight * factor * (1 + between(-noise, noise)));
  const fanIn = (from, window) => (window ? from.shape[1] * window.kernel ** 2 : from.units.length);
  const affine = (from, given, window) => {
    const [weights, biases] = [given.map((row) => row.slice(0, -1)), given.map((row) => row.at(-1))];
    return window ? net.convolution(from, weights.flat(), biases, window) : net.dense(from, weights, biases);
  };
  const repeated = (from, count, window) => {
    const copies = (row) => [row, times(row, pick([1, 0.3, 7])), times(row, pick([-1, -0.6, -3, 2]))];
    return net.relu(affine(from, rows(count, fanIn(from, window)).flatMap(copies), window));
  };
  const split = (from, count, window) => {
    const scales = range(count).map((at) => (at % 2 ? [1] : [pick([1, 0.7, 3]), pick([-1, -0.3, -5])]));
    const own = rows(count, fanIn(from, window));
    const halves = own.flatMap((row, at) => scales[at].map((scale) => times(row, scale)));
    const merge = range(count).map((row) => [
      ...scales.flatMap((each, at) => each.map((scale) => (at === row ? 1 / scale : 0))),
      row % 2 ? 0 : between(-0.3, 0.3),
    ]);
    return net.relu(affine(net.relu(affine(from, halves, window)), merge, window && { kernel: 1, stride: 1, pad: 0 }));
  };

  const hidden = FAMILIES[family].body({ net, rows, affine, repeated, split });
  const centre = floats(net.input.units.length, -0.5, 0.5);
  const box = { lower: centre.map((x) => x - 0.75), upper: centre.map((x) => x + 0.75) };
  return net.finish(affine(hidden, rows(2, hidden.units.length)), box);
}

/** The outcomes of `judge` with a threshold just below the network's exact minimum, and just above it. */
export async function judgeAroundMinimum(device, network, options) {
  const minimum = exactMinimum(network);
  const below = (threshold) => propertyOf(network, outputAtMost(0, threshold));
  return [
    await judge(device, network, below(minimum - MARGIN), 'unsat', options),
    await judge(device, network, below(minimum + MARGIN), 'sat', options),
  ];
}
