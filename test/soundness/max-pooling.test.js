// Max-pooling as the bounding methods relax it, which is not as the ReLUs that a search splits.
import t from 'tap';
import { CpuDevice } from '../../dist/runtime/cpu/cpu-device.js';
import { METHODS } from '../../dist/src/bounds/method-options.js';
import { readOnnx } from '../../dist/src/formats/onnx/read.js';
import { lower } from '../../dist/src/model/lowering/lower.js';
import { onExecutors } from '../support/devices.js';
import { outputBounds } from '../support/method-networks.js';
import { apply, buildExpression, floats, X } from '../support/onnx-models.js';
import { randomNetwork } from '../support/random-networks.js';
import { seededRandom } from '../support/random.js';
import { valuesAt } from '../support/reference-network.js';

t.setTimeout(240_000);

const hostile = new CpuDevice({ hostile: 'erratic' });
t.teardown(() => hostile.destroy());

const RELAXING = METHODS.filter((method) => method !== 'zonotope');

async function modelOf(onnx, { lower: least, upper: most }) {
  const graph = await readOnnx(onnx);
  const box = { lower: Float64Array.from(least), upper: Float64Array.from(most) };
  return { inputShape: graph.inputShape, network: lower(graph, { kinks: 'nonlinearities', maxima: true, box }), box };
}

/** The methods whose bounds miss the outputs at some corner or inner point. */
async function escapes(device, seed, family, methods) {
  const { onnx, box, units, outputs } = randomNetwork(seed, family);
  const model = await modelOf(onnx, box);
  if (!model.network.layers.some(({ nonlinearity }) => nonlinearity?.name === 'max')) return ['no maximum'];
  const { between, pick } = seededRandom(seed);
  const values = Array.from({ length: 300 }, (_, at) => {
    const inside = (least, input) => (at % 2 ? between(least, box.upper[input]) : pick([least, box.upper[input]]));
    const all = valuesAt(units, Array.from(box.lower, inside));
    return outputs.map((unit) => all[unit]);
  });
  const found = [];
  for (const method of methods) {
    const range = await outputBounds(device, model, { method });
    if (!values.every((all) => all.every((value, row) => range.lower[row] <= value && value <= range.upper[row])))
      found.push(method);
  }
  return found;
}

t.test('every method encloses pooled networks under hostile rounding', async (t) => {
  for (const [seed, family] of ['pooled', 'everything'].entries())
    t.same(await escapes(hostile, seed, family, RELAXING), [], family);
});

t.test('tight lines keep the planes of a maximum, and so cancel what intervals cannot', async (t) => {
  // max(x, y) − x is in [0, 0.5] here. Intervals give [−1, 1].
  const first = apply('MatMul', [X, floats([1, 0], [2, 1])]);
  const onnx = buildExpression([1, 1, 1, 2], apply('Sub', [apply('MaxPool', [X], { kernel_shape: [1, 2] }), first]));
  const model = await modelOf(onnx, { lower: [0, -1], upper: [1, 0.5] });
  const range = await outputBounds(hostile, model, { method: 'crown', slopes: 'tight' });
  const spare = [-range.lower[0], range.upper[0] - 0.5];
  t.ok(Math.min(...spare) >= 0 && Math.max(...spare) < 1e-4, 'the range is exact', { spare });
});

onExecutors(
  t,
  'the bounds on one maximum are exact, whichever operand is larger',
  async (t, device) => {
    const onnx = buildExpression([1, 1, 1, 2], apply('MaxPool', [X], { kernel_shape: [1, 2] }));
    for (const [least, most] of [
      [
        [-1, 0],
        [2, 1],
      ],
      [
        [-3, 1],
        [-2, 4],
      ],
      [
        [0.5, -1],
        [0.5, 1],
      ],
      [
        [2, 2],
        [2, 2],
      ],
    ]) {
      const range = await outputBounds(device, await modelOf(onnx, { lower: least, upper: most }), { method: 'crown' });
      const spare = [Math.max(...least) - range.lower[0], range.upper[0] - Math.max(...most)];
      t.ok(Math.min(...spare) >= 0 && Math.max(...spare) < 1e-4, `${least} to ${most}`, { spare });
    }
  },
  ['cpu', 'dawn'],
);
