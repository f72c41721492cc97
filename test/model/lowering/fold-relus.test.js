import t from 'tap';
import { openDevice } from '../../../dist/src/device/open.js';
import { readNetwork } from '../../../dist/src/formats/network.js';
import { readProblem } from '../../../dist/src/formats/problem.js';
import { outputAtMost, propertyOf, randomNetwork } from '../../support/random-networks.js';
import { seededRandom } from '../../support/random.js';
import { atMost, exactly, exactValuesAt, plus, times } from '../../support/rationals.js';
import { ReferenceNetwork } from '../../support/reference-network.js';
import { judgeAroundMinimum, SPLIT_FAMILIES, splitNetwork } from '../../support/split-networks.js';

const random = seededRandom(18);
const ZERO = exactly(0);

const readsAll = (reference) =>
  propertyOf(reference, `(and ${reference.outputs.map((_, output) => outputAtMost(output, 0)).join(' ')})`);
const layersOf = async (reference, options) =>
  (await readProblem(reference.onnx, readsAll(reference), options)).network;

/** The outputs' intervals at a point, in exact fractions, that the stored weights and the biases' errors give. */
function intervalsAt(network, point) {
  const values = Array.from(point, (value) => [exactly(value), exactly(value)]);
  network.layers.forEach(({ size, units, bias, biasError }, layer) => {
    const reader = network.rows(layer);
    for (let row = 0; layer > 0 && row < size; row++) {
      const count = reader.read(row);
      const ends = [0, 1].map((side) => {
        let sum = plus(exactly(bias[row]), exactly((2 * side - 1) * biasError[row]));
        reader.weights.subarray(0, count).forEach((weight, entry) => {
          sum = plus(sum, times(exactly(weight), values[reader.columns[entry]][weight > 0 ? side : 1 - side]));
        });
        return row < units && atMost(sum, ZERO) ? ZERO : sum;
      });
      values.push(ends);
    }
  });
  return values.slice(network.starts[network.last]);
}

/** Whether the layers hold the reference's outputs, within `width`, at corners and inner points of its box. */
function encloses(network, { units, outputs, box }, width = 1e-3) {
  return Array.from({ length: 8 }).every((_, trial) => {
    const choose = (least, most) => (trial % 2 ? random.pick([least, most]) : random.between(least, most));
    const point = Array.from(box.lower, (least, input) => choose(least, box.upper[input]));
    const exact = exactValuesAt(units, point);
    return intervalsAt(network, point).every(
      ([least, most], output) =>
        atMost(least, exact[outputs[output]]) &&
        atMost(exact[outputs[output]], most) &&
        atMost(most, plus(least, exactly(width))),
    );
  });
}

/** Dense layers, each given as rows of weights and then a bias. All but the last have a ReLU. */
function denseNetwork(...layers) {
  const inputs = layers[0][0].length - 1;
  const net = new ReferenceNetwork([1, inputs]);
  const output = layers.reduce((from, rows, at) => {
    const sums = net.dense(
      from,
      rows.map((row) => row.slice(0, -1)),
      rows.map((row) => row.at(-1)),
    );
    return at < layers.length - 1 ? net.relu(sums) : sums;
  }, net.input);
  return net.finish(output, { lower: new Array(inputs).fill(-1), upper: new Array(inputs).fill(1) });
}

const UNITS = { split: 7, repeated: 5, residual: 9, splitChannels: 8, repeatedChannels: 8, pointwise: 8 };

for (const family of SPLIT_FAMILIES) {
  await t.test(`${family}: the layers enclose the network, however near the multiples are`, async (t) => {
    for (const [at, noise] of [0, 2 ** -23, 2 ** -21, 2 ** -20, 2 ** -19, 2 ** -17, 2 ** -8].entries()) {
      const reference = splitNetwork(at + 1, family, noise);
      const network = await layersOf(reference);
      t.ok(encloses(network, reference), `noise ${noise}`);
      if (noise === 0) t.equal(network.units, UNITS[family]);
      if (noise === 2 ** -8 && family !== 'residual')
        t.equal(network.units, (await layersOf(reference, { version: 2 })).units);
    }
  });
}

await t.test('a split convolution becomes the one that it was made from', async (t) => {
  const { layers } = await layersOf(splitNetwork(3, 'splitChannels'));
  const shapes = layers.map(({ size, units, terms }) => [size, units, ...terms.map(({ map }) => map.kind)]);
  t.same(shapes, [
    [8, 0],
    [8, 8, 'convolution'],
    [2, 0, 'dense'],
  ]);
});

await t.test('what only looks as if it could be folded', async (t) => {
  const long = [...random.floats(40, -1, 1), 0.25];
  const pair = [
    [1, 2, 0.5],
    [-1, -2, -0.5],
    [2, -1, 0.25],
  ];
  const through = (...row) => [pair, [[1, -1, 0, 0], row], [[1, -2, 0]]];
  const cases = {
    'rows that differ only in a late weight': [[[long, long.with(38, long[38] + 0.01)], [[1, -1, 0]]], 2],
    'a late weight that is nearly the same': [[[long, long.with(38, long[38] + 2 ** -18)], [[1, -1, 0]]], 0],
    'rows that differ in their bias': [
      [
        [
          [1, 2, 0.5],
          [1, 2, 0.501],
        ],
        [[1, -1, 0]],
      ],
      2,
    ],
    'a bias that is nearly the same': [
      [
        [
          [1, 2, 0.5],
          [1, 2, 0.5 + 2 ** -21],
        ],
        [[1, -1, 0]],
      ],
      0,
    ],
    'weights that nearly cancel': [[pair, [[1, -1 + 2 ** -22, 1, 0]]], 1],
    'weights that do not': [[pair, [[1, -1 + 2 ** -12, 1, 0]]], 2],
    'weights that cancel for one output only': [
      [
        pair,
        [
          [1, -1, 1, 0],
          [1, 1, 1, 0],
        ],
      ],
      2,
    ],
    'a second ReLU that repeats the first': [through(0, 0, 3, -0.5), 2],
    'a second ReLU with a positive bias': [through(0, 0, 3, 2 ** -30), 3],
    'a second ReLU with a negative weight': [through(0, 0, -3, 0), 3],
    'a second ReLU that reads more': [through(1, -1, 3, 0), 3],
    'rows of zeros': [
      [
        [
          [0, 0, 1],
          [0, 0, -1],
          [0, 0, 0],
        ],
        [[1, 1, 1, 0]],
      ],
      3,
    ],
  };
  for (const [title, [layers, units]] of Object.entries(cases)) {
    const reference = denseNetwork(...layers);
    const network = await layersOf(reference);
    t.equal(network.units, units, title);
    t.ok(encloses(network, reference), title);
  }
});

await t.test('channels whose biases differ at one position stay apart', async (t) => {
  for (const [offset, units] of [
    [0.125, 8],
    [2 ** -21, 4],
  ]) {
    const net = new ReferenceNetwork([1, 1, 2, 2]);
    const sums = net.convolution(net.input, [1.5, -1.5], [0.25, -0.25], { kernel: 1, stride: 1, pad: 0 });
    const hidden = net.relu(net.shift(sums, [0, 0, 0, 0, 0, 0, 0, offset]));
    const box = { lower: new Array(4).fill(-1), upper: new Array(4).fill(1) };
    const reference = net.finish(net.dense(hidden, [random.floats(8, 0.5, 1)], [0]), box);
    const network = await layersOf(reference);
    t.equal(network.units, units);
    t.ok(encloses(network, reference));
  }
});

await t.test('older proofs keep their neurons, and a network that was read before folds alike', async (t) => {
  const reference = splitNetwork(1, 'split');
  for (const version of [1, 2]) t.equal((await layersOf(reference, { version })).units, reference.reluInputs.length);
  const { network } = await readProblem(await readNetwork(reference.onnx), readsAll(reference));
  t.same(network.layers, (await layersOf(reference)).layers);

  const plain = randomNetwork(0, 'dense');
  const read = await readNetwork(plain.onnx);
  t.equal((await readProblem(read, readsAll(plain))).network, read.network, 'with nothing to fold, it is not copied');
});

await t.test('verdicts on either side of the exact minimum, with their proofs', async (t) => {
  const device = await openDevice('cpu', 1);
  t.teardown(() => device.destroy());
  for (const family of ['split', 'repeatedChannels'])
    t.same(await judgeAroundMinimum(device, splitNetwork(20, family, 2 ** -22)), ['right', 'right'], family);
});
