import { seededRandom } from './random.js';
import { decimalAbove, exactly } from './rationals.js';
import { ReferenceNetwork } from './reference-network.js';

const OUTPUTS = 3;

const FAMILIES = {
  dense: {
    shape: ({ integer }) => [1, integer(2, 6)],
    body: ({ net, dense, integer }) => {
      let tensor = net.input;
      for (let depth = integer(1, 3); depth > 0; depth--) tensor = net.relu(dense(tensor, integer(4, 10)));
      return tensor;
    },
  },
  convolutional: {
    shape: () => [1, 1, 3, 3],
    body: ({ net, dense, convolution, integer }) => {
      const first = net.relu(convolution(net.input, 2, { kernel: 3, stride: 2, pad: 1 }));
      return net.relu(dense(net.relu(convolution(first, integer(1, 2), { kernel: 2, stride: 2, pad: 1 })), 4));
    },
  },
  residual: {
    shape: ({ integer }) => [1, integer(2, 5)],
    body: ({ net, dense, integer }) => {
      const width = integer(3, 6);
      let tensor = net.relu(dense(net.input, width));
      for (let blocks = integer(1, 2); blocks > 0; blocks--) {
        tensor = net.relu(net.add(tensor, dense(net.relu(dense(tensor, integer(3, 5))), width)));
      }
      return net.add(tensor, dense(net.input, width));
    },
  },
  pooled: {
    shape: () => [1, 1, 3, 3],
    body: ({ net, dense, convolution, batchNorm, activation, integer }) => {
      const features = batchNorm(convolution(net.input, integer(1, 2), { kernel: 2, stride: 1, pad: 0 }));
      return net.relu(dense(net.maxPool(activation(features), 2, 1), 4));
    },
  },
  activations: {
    shape: ({ integer }) => [1, integer(2, 4)],
    body: ({ net, dense, batchNorm, activation, integer }) =>
      activation(dense(activation(batchNorm(dense(net.input, integer(3, 6)))), integer(3, 6))),
  },
  everything: {
    shape: () => [1, 1, 2, 2],
    body: ({ net, dense, convolution, batchNorm }) => {
      const features = batchNorm(convolution(net.input, 1, { kernel: 2, stride: 1, pad: 1 }));
      const skip = net.leakyRelu(dense(net.maxPool(features, 2, 1), 4), 0.1);
      return net.relu(net.add(skip, dense(net.clip(dense(skip, 3), -0.25, 0.5), 4)));
    },
  },
};

export const FAMILY_NAMES = Object.keys(FAMILIES);

/** A small network with three outputs, and a box: see `ReferenceNetwork.finish`. Seeds take the families in turn. */
export function randomNetwork(seed, family = FAMILY_NAMES[seed % FAMILY_NAMES.length]) {
  const random = seededRandom(seed);
  const { between, floats, pick } = random;
  const net = new ReferenceNetwork(FAMILIES[family].shape(random));
  const weights = (count, fanIn) => floats(count, -2 / Math.sqrt(fanIn), 2 / Math.sqrt(fanIn));
  const dense = (from, rows) => {
    const matrix = Array.from({ length: rows }, () => weights(from.units.length, from.units.length));
    return net.dense(from, matrix, floats(rows, -0.3, 0.3));
  };
  const convolution = (from, channels, window) => {
    const fanIn = from.shape[1] * window.kernel ** 2;
    return net.convolution(from, weights(channels * fanIn, fanIn), floats(channels, -0.3, 0.3), window);
  };
  const channel = () => ({
    scale: pick([1, -1]) * between(0.5, 1.5),
    shift: between(-0.2, 0.2),
    mean: between(-0.2, 0.2),
    deviation: pick([0.75, 1, 1.5]),
  });
  const batchNorm = (from) => net.batchNorm(from, Array.from({ length: from.shape[1] }, channel));
  const activation = (from) =>
    pick([
      () => net.relu(from),
      () => net.leakyRelu(from, pick([0.01, 0.3, -0.5])),
      () => net.clip(from, pick([0, -0.4]), between(0.2, 1)),
    ])();

  const hidden = FAMILIES[family].body({ ...random, net, dense, convolution, batchNorm, activation });
  const output = dense(hidden, OUTPUTS);
  const centre = floats(net.input.units.length, -0.5, 0.5);
  const radius = between(0.5, 2) / Math.sqrt(centre.length);
  return net.finish(output, { lower: centre.map((x) => x - radius), upper: centre.map((x) => x + radius) });
}

/** A number as the decimal that equals it. Text stays as it is. */
export const decimal = (value) => (typeof value === 'string' ? value : decimalAbove(exactly(value)));

export const outputAtMost = (output, threshold) => `(<= Y_${output} ${decimal(threshold)})`;

/** VNN-LIB bytes which assert that the input is in one of the boxes and that `condition` holds. */
export function propertyOf({ box, outputs }, condition, boxes = [box]) {
  const sides = ({ lower, upper }) =>
    Array.from(lower, (least, input) => `(>= X_${input} ${decimal(least)}) (<= X_${input} ${decimal(upper[input])})`);
  const lines = [
    ...Array.from(box.lower, (_, input) => `(declare-const X_${input} Real)`),
    ...outputs.map((_, output) => `(declare-const Y_${output} Real)`),
    `(assert (or ${boxes.map((each) => `(and\n  ${sides(each).join('\n  ')})`).join(' ')}))`,
    `(assert ${condition})`,
  ];
  return Buffer.from(`${lines.join('\n')}\n`);
}

/** VNN-LIB bytes with an `assert` for each assertion, over inputs in [−1, 1]. */
export function onUnitBox(inputs, outputs, ...assertions) {
  const names = (letter, length) => Array.from({ length }, (_, index) => `${letter}_${index}`);
  const lines = [
    ...[...names('X', inputs), ...names('Y', outputs)].map((name) => `(declare-const ${name} Real)`),
    ...names('X', inputs).map((name) => `(assert (>= ${name} -1.0)) (assert (<= ${name} 1.0))`),
    ...assertions.map((assertion) => `(assert ${assertion})`),
  ];
  return Buffer.from(lines.join('\n'));
}

/** The box cut in two across its first input. */
export function halves({ lower, upper }) {
  const middle = (lower[0] + upper[0]) / 2;
  return [
    { lower, upper: upper.with(0, middle) },
    { lower: lower.with(0, middle), upper },
  ];
}
