import t from 'tap';
import { Random } from '../../dist/src/base/random.js';
import { buildChain } from '../../dist/src/train/architectures.js';
import { valuesOf } from '../../dist/src/train/model.js';
import { recipeOf } from '../../dist/src/train/options.js';
import { sequence, sum } from '../support/twins.js';

/** Each layer's rows of weights, and its bias. */
function layersOf(list, init) {
  const settings = { shape: [1, 12, 12], classes: 3, activation: 'relu', init, random: new Random(4) };
  const { layers, initial } = buildChain(list, settings);
  return layers.slice(1).map(({ terms: [{ weights }], bias }) => {
    const fanIn = weights.length / bias.length;
    const rowAt = (row) => [...valuesOf(initial, { at: weights.at + row * fanIn, length: fanIn })];
    return { rows: sequence(bias.length).map(rowAt), bias: [...valuesOf(initial, bias)] };
  });
}

const isUniform = ({ rows }) => {
  const largest = Math.max(...rows.flat().map(Math.abs)) * Math.sqrt(rows[0].length);
  return largest > 0.9 && largest <= 1;
};

t.test('a sparse filter has one large weight, and the filters cover the inputs between them', async (t) => {
  const [first, second, ...dense] = layersOf('c4k4s2p1,c6k3,f20', 'sparse');
  const peaksOf = ({ rows }) =>
    rows.map((row) => row.flatMap((w, at) => (Math.abs(w) > 0.1 ? [at, Math.round(w)] : [])));
  t.same(
    peaksOf(first),
    [5, 6, 9, 10].map((at) => [at, 1]),
    'the middle 2 × 2 places, which a stride of 2 spreads over all',
  );
  t.same(
    peaksOf(second),
    [4, 13, 22, 31, 1, 10].map((at) => [at, -1]),
    "each channel's middle, and then a neighbour",
  );
  t.same(second.bias, Array(6).fill(0.5));
  t.same(dense.map(isUniform), [true, true]);
});

t.test('with IBP initialisation the magnitudes in a hidden row sum to 2, whatever its length', async (t) => {
  const layers = layersOf('c40k3,f20', 'ibp');
  for (const { rows } of layers.slice(0, -1)) t.ok(Math.abs(sum(rows.flat().map(Math.abs)) / rows.length - 2) < 0.15);
  t.ok(isUniform(layers.at(-1)));
});

t.test('the default is sparse for a new network whose loss has bounds', async (t) => {
  const methods = ['pgd', 'ibp', 'crown-ibp', 'mtl-ibp'];
  t.same(
    methods.map((method) => recipeOf({ method, eps: 0.1 }, false).init),
    ['uniform', 'sparse', 'sparse', 'sparse'],
  );
  t.equal(recipeOf({ method: 'standard' }, false).init, 'uniform');
});
