import t from 'tap';
import { CpuDevice } from '../../dist/runtime/cpu/cpu-device.js';
import { dualsOf } from '../../dist/src/proof/certificate.js';
import { CondensedNetwork, rowNeurons, rowOf, selectionOf } from '../../dist/src/proof/condensed.js';
import { F64Bounds, minimumOf } from '../../dist/src/proof/f64-bounds.js';
import { F64Hull } from '../../dist/src/proof/hull.js';
import { assertNear } from '../support/kernel-rig.js';
import { PATCH_NETWORKS, preActivations } from '../support/patch-networks.js';
import { checkSteps, prove } from '../support/proofs.js';
import { outputAtMost, propertyOf } from '../support/random-networks.js';
import { seededRandom } from '../support/random.js';
import { ReferenceNetwork } from '../support/reference-network.js';
import { sequence } from '../support/twins.js';

t.setTimeout(240_000);

for (const [name, { network }] of Object.entries(PATCH_NETWORKS)) {
  const random = seededRandom(7);
  const { inputs, starts, last } = network;
  const f64 = new F64Bounds(network);
  const [lower, upper] = [-Infinity, Infinity].map((value) => new Float64Array(starts[last]).fill(value));
  const root = { lower, upper };
  const corner = random.floats(inputs);
  lower.set(corner);
  upper.set(corner.map((least) => least + 0.1));
  for (let layer = 1; layer < last; layer++) f64.enclose(layer, root);
  // Stable ReLUs are among those named, and slopes go beyond 0 and 1.
  const basis = network.unitNeurons();
  const neurons = basis.filter(() => random.next() < 0.5);
  const slopes = random.floats(neurons.length, -0.5, 1.5);
  f64.freeze(neurons, slopes);
  const selection = selectionOf(network, root, { neurons, slopes });
  const { frozen, kept } = selection;
  const targets = rowNeurons(network, selection);
  const rows = targets.map((neuron) => rowOf(f64, root, selection, neuron));
  const condensed = new CondensedNetwork(f64, root, { ...selection, rows });

  t.test(`${name}: at any point, each row gives its neuron to within its error`, async (t) => {
    t.ok(frozen.length > 0 && kept.length > 0 && frozen.length + kept.length < basis.length);
    const wrong = sequence(5).flatMap(() => {
      const z = preActivations(
        network,
        corner.map((_, input) => random.pick([lower, upper])[input]),
      );
      const gaps = Array.from(frozen, (neuron) => Math.max(z[neuron], 0) - slopes[neurons.indexOf(neuron)] * z[neuron]);
      const values = [...z.subarray(0, inputs), ...gaps, ...Array.from(kept, (neuron) => Math.max(z[neuron], 0))];
      const box = condensed.neuronBounds;
      return [
        ...gaps.filter((gap, at) => !(box.lower[inputs + at] <= gap && gap <= box.upper[inputs + at])),
        ...rows.filter(({ weights, offset, error }, row) => {
          const value = weights.reduce((sum, weight, at) => sum + weight * values[at], offset);
          return !(Math.abs(value - z[targets[row]]) <= error && error < 1e-6);
        }),
      ];
    });
    t.same(wrong, []);
  });

  t.test(`${name}: a certificate has the bound that it has on the whole network`, async (t) => {
    // The two networks have different first layers, and so different hulls.
    t.capture(F64Hull.prototype, 'bound', () => -Infinity);
    const [found, wanted] = [[], []];
    for (let round = 0; round < 10; round++) {
      const split = kept.filter(() => random.next() < 0.2);
      const certificate = {
        weights: Float64Array.from(random.floats(2, 0, 1)),
        slopes: Uint8Array.from(basis, () => random.integer(0, 255)),
        neurons: split,
        multipliers: Float64Array.from(random.floats(split.length, -0.1, 0.1)),
      };
      const objective = { neurons: [starts[last] + 1, starts[last]], coefficients: certificate.weights };
      found.push(condensed.bound(objective.neurons, condensed.neuronBounds, basis, certificate));
      wanted.push(minimumOf(f64.linearBound(objective, root, dualsOf(starts[last], basis, certificate)), root));
    }
    assertNear(t, found, wanted, 'the same', 1e-8);
  });
}

t.test('a proof with many leaves goes on with the condensed network, which refutes no false leaf', async (t) => {
  // Each term is relu(x) − relu(x + y / 1000) on [−1, 1], which is seen to be small only once both ReLUs are split.
  // Wide layers of active ReLUs add them up, with biases that keep them from being folded.
  const [terms, width] = [4, 40];
  const net = new ReferenceNetwork([1, terms]);
  const twins = sequence(2 * terms).map((row) =>
    sequence(terms).map((input) =>
      input === row >> 1 ? 1 : input === ((row >> 1) + 1) % terms ? (row % 2) / 1000 : 0,
    ),
  );
  let x = net.relu(net.dense(net.input, twins, Array(2 * terms).fill(0)));
  const differences = sequence(2 * terms).map((column) => (column % 2 ? -1 : 1));
  x = net.relu(
    net.dense(
      x,
      Array(width).fill(differences),
      sequence(width).map((row) => 10 + row),
    ),
  );
  const mean = Array(width).fill(1 / width);
  x = net.relu(net.dense(x, Array(width).fill(mean), sequence(width)));
  const network = net.finish(net.dense(x, [mean], [-10 - (width - 1)]), {
    lower: Array(terms).fill(-1),
    upper: Array(terms).fill(1),
  });
  const holds = propertyOf(network, outputAtMost(0, -0.01));
  const device = new CpuDevice({ threads: 1 });
  t.teardown(() => device.destroy());
  const { verdict, steps } = await prove(device, network.onnx, holds, { branching: 'fsb' });
  t.equal(verdict, 'unsat');

  const bounds = t.capture(CondensedNetwork.prototype, 'bound', CondensedNetwork.prototype.bound);
  t.match(await checkSteps(network.onnx, holds, steps), { valid: true });
  const condensedBounds = bounds().map(({ returned }) => returned);
  t.ok(condensedBounds.length > 0 && condensedBounds.every((bound) => bound > 0), `${condensedBounds.length} leaves`);
  const index = steps.findLastIndex(({ kind }) => kind === 'refute');
  const forged = { ...steps[index], multipliers: steps[index].multipliers.map(() => 1e3) };
  t.match(await checkSteps(network.onnx, holds, steps.with(index, forged)), {
    valid: false,
    reason: `leaf ${forged.node} is not refuted`,
  });
});
