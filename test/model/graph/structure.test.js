// Convolutions keep their structure through the lowering and in evaluation.
import t from 'tap';
import { CpuDevice } from '../../../dist/runtime/cpu/cpu-device.js';
import { PatchNetwork } from '../../../dist/src/bounds/patches/patch-network.js';
import { readOnnx } from '../../../dist/src/formats/onnx/read.js';
import { evaluateGraph } from '../../../dist/src/model/graph/evaluate.js';
import { indexRange } from '../../../dist/src/model/graph/linear-map.js';
import { addProducts } from '../../../dist/src/model/graph/row-sets.js';
import { lower } from '../../../dist/src/model/lowering/lower.js';
import { convolutionalNetwork } from '../../support/convolutional-networks.js';
import { assertNear } from '../../support/kernel-rig.js';
import { apply, buildExpression, floats, X } from '../../support/onnx-models.js';
import { PATCH_NETWORKS, preActivations } from '../../support/patch-networks.js';
import { seededRandom } from '../../support/random.js';

t.test('a batch normalisation goes into the convolution before or after it', async (t) => {
  const { onnx, image } = convolutionalNetwork(1, [4, 5], (input, { convolution, batchNorm, relu }) =>
    relu(batchNorm(convolution(batchNorm(relu(batchNorm(convolution(input, 6)))), 4, { group: 2, stride: 2 }))),
  );
  const graph = await readOnnx(onnx);
  const kindsOf = ({ layers }) => layers.flatMap(({ terms }) => terms.map(({ map }) => map.kind));
  const network = lower(graph);
  t.same(kindsOf(network), ['convolution', 'convolution', 'dense']);
  const outputs = preActivations(network, image).subarray(network.starts[network.last]);
  assertNear(t, [...outputs], [...evaluateGraph(graph, image, 'f64')], 'the same function', 1e-12);
  t.same(kindsOf(lower(graph, { version: 2 })), ['sparse', 'sparse', 'dense'], 'but not for older proofs');
});

t.test('a MatMul of many tokens lists no connections on the device', async (t) => {
  const random = seededRandom(3);
  const times = (x, ...shape) => apply('MatMul', [x, floats(random.floats(shape[0] * shape[1]), shape)]);
  const hidden = apply('Relu', [times(apply('Relu', [times(X, 4, 6)]), 6, 3)]);
  const graph = await readOnnx(buildExpression([1, 5, 4], times(apply('Flatten', [hidden]), 15, 2)));
  const device = new CpuDevice({ threads: 1 });
  t.teardown(() => device.destroy());
  const patches = new PatchNetwork(device, lower(graph), graph.inputShape);
  const terms = patches.network.layers.flatMap(({ size }) => patches.add(indexRange(size)).terms);
  t.same(
    terms.map(({ transpose }) => transpose.kernel),
    Array(3).fill('patch/convolve'),
  );
  patches.dispose();
});

t.test('sets of rows give exactly the sums of single rows', async (t) => {
  const random = seededRandom(2);
  const maps = Object.values(PATCH_NETWORKS).flatMap(({ network }) => network.layers.flatMap(({ terms }) => terms));
  for (const [name, round] of Object.entries({ f32: Math.fround, f64: (value) => value })) {
    const differing = maps
      .flatMap(({ map }) => [map, map.transposed()])
      .filter((map) => {
        const operand = Float64Array.from(random.floats(map.columns, -1, 1), (value) => round(Math.max(value, 0) / 3));
        const sums = new Float64Array(map.rows).fill(0.5);
        addProducts(sums, map, operand, name === 'f32');
        const [columns, weights] = [new Int32Array(map.widestRow), new Float64Array(map.widestRow)];
        const plus = (sum, weight, entry) => round(sum + round(weight * operand[columns[entry]]));
        return sums.some(
          (sum, row) => sum !== weights.subarray(0, map.readRow(row, columns, weights, 0)).reduce(plus, 0.5),
        );
      });
    t.equal(differing.length, 0, name);
  }
});
