import t from 'tap';
import { unbounded } from '../../dist/src/bounds/specialise.js';
import { F64Bounds } from '../../dist/src/proof/f64-bounds.js';
import { F64Zonotope } from '../../dist/src/proof/zonotope.js';
import { assertNear } from '../support/kernel-rig.js';
import { forwardZonotope, PATCH_NETWORKS, preActivations } from '../support/patch-networks.js';
import { seededRandom } from '../support/random.js';
import { sequence } from '../support/twins.js';

function boundsOf(network, box, floorOf, boxesRelus = 0) {
  const { lower, upper } = unbounded(network, box, Infinity);
  const bounds = { lower: Float64Array.from(lower), upper: Float64Array.from(upper) };
  const zonotope = new F64Zonotope(network);
  for (let layer = 1; layer <= network.last; layer++) {
    const neurons = Int32Array.from(sequence(network.layers[layer].size), (row) => network.starts[layer] + row);
    zonotope.narrow({ layer, floor: floorOf(layer), boxesRelus, neurons }, bounds);
  }
  return bounds;
}

for (const [name, { network }] of Object.entries(PATCH_NETWORKS)) {
  const random = seededRandom(5);
  const lower = Float32Array.from(random.floats(network.inputs, -1, 1));
  const box = { lower, upper: lower.map((least) => least + 0.04) };

  t.test(`${name}: the bounds are those of a forward zonotope, and enclose the corners`, async (t) => {
    const bounds = boundsOf(network, box, () => 0);
    const { centres, radii } = forwardZonotope({ network, ...bounds });
    const twin = [-1, 1].map((side) => centres.map((centre, neuron) => centre + side * radii[neuron]));
    assertNear(t, [[...bounds.lower], [...bounds.upper]], twin, 'the same', 1e-6);
    const corners = sequence(20).map(() => lower.map((least, input) => random.pick([least, box.upper[input]])));
    const isWithin = (value, neuron) => bounds.lower[neuron] <= value && value <= bounds.upper[neuron];
    t.ok(corners.every((corner) => preActivations(network, corner).every(isWithin)));
  });

  t.test(`${name}: with the ReLUs boxed, only linear layers are substituted`, async (t) => {
    const bounds = boundsOf(network, box, () => 0, 1);
    const halfWidths = bounds.upper.map((most, neuron) => (Math.max(most, 0) - Math.max(bounds.lower[neuron], 0)) / 2);
    const { radii } = forwardZonotope({ network, ...bounds }, (layer) => network.layers[layer].units > 0, halfWidths);
    const found = Array.from(bounds.upper, (most, neuron) => (most - bounds.lower[neuron]) / 2);
    assertNear(t, found, radii, 'the same radii', 1e-6);
  });

  t.test(`${name}: with every earlier layer boxed, they are interval arithmetic`, async (t) => {
    const found = boundsOf(network, box, (layer) => layer - 1);
    const { lower, upper } = unbounded(network, box, Infinity);
    const intervals = { lower: Float64Array.from(lower), upper: Float64Array.from(upper) };
    const f64 = new F64Bounds(network);
    for (let layer = 1; layer <= network.last; layer++) f64.enclose(layer, intervals);
    // Two terms with one source are added before they are boxed, which intervals do not do.
    const end = network.starts[name === 'residual' ? 4 : network.last + 1];
    const sides = ({ lower, upper }) => [lower, upper].map((side) => [...side.subarray(0, end)]);
    assertNear(t, sides(found), sides(intervals), 'the same', 1e-8);
  });
}
