import t from 'tap';
import { CpuDevice } from '../../dist/runtime/cpu/cpu-device.js';
import { BackwardPass } from '../../dist/src/bounds/backward-pass.js';
import { hasHull, HullPass, HullWeights } from '../../dist/src/bounds/hull.js';
import { F64Bounds, minimumOf } from '../../dist/src/proof/f64-bounds.js';
import { F64Hull } from '../../dist/src/proof/hull.js';
import { assertNear, Rig, testFolder } from '../support/kernel-rig.js';
import { layered, NETWORKS } from '../support/layered-networks.js';
import { evaluate, neuronsOf, objectiveOf, sequence, sum } from '../support/twins.js';

const { dense, convolutional, residual, tanh } = NETWORKS;
/** With few inputs, the corners of a box can all be tried. One layer has linear neurons, and the last reads the input. */
function shallow(seed) {
  // With one or two ReLUs the bound is often exact, which leaves only the allowance for rounding.
  const units = [19, 1, 2][seed % 3];
  const layers = ({ layer, dense }) => [
    layer({ 0: dense(units + 2, 6) }, units),
    layer({ 0: dense(9, 6), 1: dense(9, units + 2) }, 0),
  ];
  return layered([6], layers, seed);
}

/** Each lane's bound before and after the hulls, on the device and in f64. */
async function boundsOf(device, network, optimised) {
  const rig = new Rig(device, network, { boxes: 1, optimised });
  await rig.propagate();
  const [box] = rig.boxes;
  const states = optimised ? rig.randomDuals() : [];
  const targets = optimised ? [] : rig.aimAt(network.last);
  const weights = new HullWeights(rig.weights, { network, ...box });
  const pass = new BackwardPass(rig.lanes, { objective: optimised ? 'disjunct' : network.last });
  const hull = new HullPass(rig.lanes, pass, weights);
  const lowers = async () => (await rig.get(rig.buffers.bounds, 2)).map(([[lower]]) => lower);
  await rig.run([pass.bound()]);
  const plain = await lowers();
  await rig.run([hull.dispatches]);
  const [tight, rises] = [await lowers(), [...(await rig.floats(hull.rises(rig.groups).buffer))]];
  weights.dispose();
  rig.dispose();

  const f64 = new F64Bounds(network);
  const units = [...network.unitNeurons()];
  const twins = rig.laneNumbers.map((lane) => {
    const { duals = [], phases = [] } = states[lane] ?? {};
    const rows = neuronsOf(network, network.last).map((neuron, row) => [
      neuron,
      phases[units.length + row] * duals[units.length + row],
    ]);
    const terms = optimised ? rows : objectiveOf(targets[lane]);
    const objective = { neurons: terms.map(([neuron]) => neuron), coefficients: terms.map(([, factor]) => factor) };
    const bounds = { lower: Float64Array.from(box.lower), upper: Float64Array.from(box.upper) };
    const own = { slopes: new Float64Array(network.neurons).fill(-1), multipliers: new Float64Array(network.neurons) };
    units.forEach((neuron, unit) => {
      if (phases[unit])
        [own.multipliers[neuron], bounds[phases[unit] > 0 ? 'lower' : 'upper'][neuron]] = [
          phases[unit] * duals[unit],
          0,
        ];
      else own.slopes[neuron] = duals[unit] ?? -1;
    });
    const without = minimumOf(f64.linearBound(objective, bounds, own), bounds);
    return { terms, bound: Math.max(without, new F64Hull(f64).bound(objective, bounds, own) || -Infinity) };
  });
  return { box, plain, tight, rises, twins };
}

async function assertEnclosed(t, device, seeds) {
  let [wrong, gap, closed] = [0, 0, 0];
  for (const seed of seeds) {
    const network = shallow(seed);
    const { box, plain, tight, twins } = await boundsOf(device, network, false);
    const corners = sequence(2 ** network.inputs).map((bits) =>
      evaluate(
        network,
        sequence(network.inputs).map((input) => ((bits >> input) & 1 ? box.upper : box.lower)[input]),
      ),
    );
    twins.forEach(({ terms, bound }, lane) => {
      const least = Math.min(...corners.map((z) => sum(terms.map(([neuron, factor]) => factor * z[neuron]))));
      if (!(tight[lane] <= least && bound <= least)) wrong++;
      [gap, closed] = [gap + least - plain[lane], closed + tight[lane] - plain[lane]];
    });
  }
  t.equal(wrong, 0, 'no bound passes the value at a corner');
  t.ok(closed > 0.2 * gap, `the hulls close ${closed} of a gap of ${gap}`);
}

testFolder(t, 'hull', {
  async "the bound is the checker's, and never below the plain one"(t, device) {
    for (const [name, network] of Object.entries({ dense, convolutional, residual })) {
      for (const optimised of [false, true]) {
        const { plain, tight, rises, twins } = await boundsOf(device, network, optimised);
        const wanted = twins.map(({ bound }) => bound);
        assertNear(t, tight, wanted, `${name}, ${optimised ? 'subdomains' : 'targets'}`, 1e-3);
        const differences = tight.map((lower, lane) => lower - plain[lane]);
        assertNear(t, rises, differences, 'rises');
        t.ok(differences.every((rise) => rise >= 0) && differences.some((rise) => rise > 1e-3));
      }
    }
  },

  'it stays below the network, and closes much of the gap': (t, device) => assertEnclosed(t, device, [1, 2, 3]),
});

t.test('so it does on many networks, however the device rounds', async (t) => {
  for (const [at, hostile] of ['up', 'down', 'reassociating'].entries()) {
    const device = new CpuDevice({ hostile });
    await assertEnclosed(t, device, sequence(10, 10 * at + 4));
    device.destroy();
  }
});

t.test('only networks of ReLUs have hulls', async (t) => {
  t.same([dense, convolutional, tanh].map(hasHull), [true, true, false]);
});
