import t from 'tap';
import { inspect } from '../../dist/src/index.js';
import { workingFolder } from '../support/command-line.js';
import { apply, buildExpression, floats, scalar, X } from '../support/onnx-models.js';
import { outputAtMost, propertyOf } from '../support/random-networks.js';

t.setTimeout(120_000);

const dense = (from, weights, biases) =>
  apply('Gemm', [from, floats(weights, [weights.length / biases.length, biases.length]), floats(biases)]);
const fileOf = (expression) => Buffer.from(buildExpression([1, 1], expression));
const property = propertyOf({ box: { lower: [-1], upper: [1] }, outputs: [0] }, outputAtMost(0, 0));

/** One dead, one unstable and two alive. The next neuron is their difference plus 0.5, which intervals cannot show. */
const first = apply('Relu', [dense(X, [1, 1, 1, 1], [-2, 0, 2, 2])]);
const network = fileOf(dense(apply('Relu', [dense(first, [0, 0, 1, -1], [0.5])]), [1], [0]));

t.test("neurons' states follow the method", async (t) => {
  const { wgverify } = workingFolder(t, { 'states.onnx': network, 'box.vnnlib': property });
  const { stdout } = await wgverify('inspect states.onnx box.vnnlib --device cpu');
  t.match(stdout, /activation +dead +unstable +alive.*\n1 +4 +relu +1 +1 +2 .*\n2 +1 +relu +0 +0 +1 /);
  const { layers } = JSON.parse(
    (await wgverify('inspect states.onnx box.vnnlib --device cpu --method ibp --json')).stdout,
  );
  t.same(
    layers.map(({ states }) => states),
    [{ dead: 1, unstable: 1, alive: 2 }, { dead: 0, unstable: 1, alive: 0 }, undefined],
  );
  t.match((await wgverify('inspect states.onnx')).stdout, /5 activations[^]*activation +connections/);
  t.match(await wgverify('inspect states.onnx sat.vnnlib'), { status: 2, stderr: /inputs/ });
});

t.test('a ramp is dead on both of its flat parts', async (t) => {
  const ramps = apply('Clip', [dense(X, [1, 1, 1, 1, 1], [-2, 0, 2, 4, 6]), scalar(0), scalar(4)]);
  const { layers } = await inspect(fileOf(dense(ramps, [1, 1, 1, 1, 1], [0])), property, { device: 'cpu', threads: 1 });
  t.match(layers[0], { activation: 'paramRamp', states: { dead: 2, unstable: 2, alive: 1 } });
});
