import t from 'tap';
import { dualsOf } from '../../dist/src/proof/certificate.js';
import { F64Bounds, minimumOf } from '../../dist/src/proof/f64-bounds.js';
import { PairBounds } from '../../dist/src/proof/pair-bounds.js';
import { PATCH_NETWORKS } from '../support/patch-networks.js';
import { seededRandom } from '../support/random.js';

for (const [name, { network }] of Object.entries(PATCH_NETWORKS)) {
  t.test(`${name}: the bounds are those of one pass for each side, and never tighter`, async (t) => {
    const random = seededRandom(4);
    const { neurons, starts, last } = network;
    const f64 = new F64Bounds(network);
    const pairs = new PairBounds(f64);
    const adaptive = dualsOf(neurons, new Int32Array(0), {});
    const [lower, upper, gross] = [-Infinity, Infinity, Infinity].map((value) => new Float64Array(neurons).fill(value));
    const bounds = { lower, upper, gross };
    lower.set(random.floats(network.inputs));
    upper.set(lower.subarray(0, network.inputs).map((least) => least + 0.1));
    const single = (neuron, sign) =>
      minimumOf(f64.linearBound({ neurons: [neuron], coefficients: [sign] }, bounds, adaptive), bounds);
    const shortfalls = [];
    for (let layer = 1; layer <= last; layer++) {
      f64.enclose(layer, bounds);
      for (let first = starts[layer]; first < starts[layer + 1]; first += 5) {
        const pair = [first, first === starts[layer] ? first : random.integer(starts[layer], first - 1)];
        for (const neuron of pair) [lower[neuron], upper[neuron]] = [-Infinity, Infinity];
        pairs.narrow(layer, ...pair, bounds);
        // The four lanes share one error term, which is relative to the magnitudes of both neurons' sums.
        const scale = 1 + gross[pair[0]] + gross[pair[1]];
        for (const neuron of pair)
          shortfalls.push((single(neuron, 1) - lower[neuron]) / scale, (single(neuron, -1) + upper[neuron]) / scale);
      }
    }
    t.same(
      shortfalls.filter((shortfall) => !(shortfall >= 0 && shortfall < 1e-9)),
      [],
    );
    t.ok(shortfalls.length > 50);
  });
}
