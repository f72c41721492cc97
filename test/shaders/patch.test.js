import t from 'tap';
import { Scheduler } from '../../dist/runtime/scheduler.js';
import { condense } from '../../dist/src/bounds/patches/condense.js';
import { PointPass } from '../../dist/src/bounds/patches/point-pass.js';
import { Zonotope } from '../../dist/src/bounds/patches/zonotope.js';
import { straddlesZero, unbounded } from '../../dist/src/bounds/specialise.js';
import { CAP } from '../../dist/src/device/layout/buffers.js';
import { assertNear, testFolder } from '../support/kernel-rig.js';
import { forwardZonotope, gradientAt, PATCH_NETWORKS, preActivations } from '../support/patch-networks.js';
import { seededRandom } from '../support/random.js';
import { sequence } from '../support/twins.js';

const everyNeuron = (boxingOf) => (zonotope, layer) =>
  zonotope.refine(layer, sequence(zonotope.form.network.layers[layer].size), boxingOf(layer));

/** Calls `body` with the zonotope of each network on a random box. */
async function onZonotopes(device, { radius, offset = 0, boxingOf = () => undefined }, body) {
  for (const [name, { network, shape }] of Object.entries(PATCH_NETWORKS)) {
    const random = seededRandom(3);
    const lower = Float32Array.from(random.floats(network.inputs, offset - 1, offset + 1));
    // Every seventh input is fixed.
    const upper = lower.map((least, input) => (input % 7 === 3 ? least : least + 2 * radius));
    const zonotope = new Zonotope(new Scheduler(device), unbounded(network, { lower, upper }, CAP), shape);
    await zonotope.propagate(everyNeuron(boxingOf), network.last);
    const corner = () => lower.map((least, input) => random.pick([least, upper[input]]));
    await body(zonotope, name, corner);
    zonotope.dispose();
  }
}

testFolder(t, 'patch', {
  'the radii are those of a forward zonotope, and no smaller': (t, device) =>
    onZonotopes(device, { radius: 0.02 }, ({ form, bounded }, name) => {
      const { centres, radii } = forwardZonotope(bounded);
      const inner = (values) => [...values.slice(bounded.network.inputs)];
      assertNear(t, inner(form.centre), inner(centres), `${name}: centres`, 1e-6);
      assertNear(t, inner(form.radius), inner(radii), `${name}: radii`, 1e-3);
      t.ok(
        inner(radii).every((radius, at) => inner(form.radius)[at] >= radius),
        `${name}: enclosed`,
      );
      t.ok(form.unstable().length > 2, `${name}: some ReLUs are unstable`);
    }),

  'a floor is boxed': (t, device) => {
    const boxingOf = (layer) => ({ floor: Math.min(layer - 1, 2), boxesRelus: false });
    return onZonotopes(device, { radius: 0.02, boxingOf }, ({ form, bounded }, name) => {
      const { network } = bounded;
      const third = (values) => [...values.slice(network.starts[3], network.starts[4])];
      const { radii } = forwardZonotope(bounded, (layer) => layer <= 2, form.outputRadius);
      assertNear(t, third(form.radius), third(radii), name, 1e-3);
    });
  },

  'boxed ReLUs end a pass, and linear layers do not': (t, device) =>
    onZonotopes(
      device,
      { radius: 0.02, boxingOf: () => ({ floor: 0, boxesRelus: true }) },
      ({ form, bounded }, name) => {
        const { network } = bounded;
        const hidden = (values) => [...values.slice(network.inputs, network.starts[network.last])];
        const { radii } = forwardZonotope(bounded, (layer) => network.layers[layer].units > 0, form.outputRadius);
        assertNear(t, hidden(form.radius), hidden(radii), name, 1e-3);
        t.ok(
          hidden(radii).every((radius, at) => hidden(form.radius)[at] >= radius),
          `${name}: enclosed`,
        );
      },
    ),

  'points get their values and gradients': async (t, device) => {
    for (const [name, { network, shape }] of Object.entries(PATCH_NETWORKS)) {
      const random = seededRandom(4);
      const pass = new PointPass(new Scheduler(device), network, shape);
      for (const count of [8, 3]) {
        const points = sequence(count).map(() => Float32Array.from(random.floats(network.inputs, -1, 1)));
        const coefficients = points.map(() => random.floats(network.layers[network.last].size, -1, 1));
        const values = points.map((point) => preActivations(network, point));
        const listed = (lanes) => lanes.map((lane) => [...lane]);
        const outputs = values.map((own) => own.subarray(network.starts[network.last]));
        assertNear(t, listed(await pass.forward(points)), listed(outputs), `${name}: ${count} values`);
        const gradients = values.map((own, lane) => gradientAt(network, own, coefficients[lane]));
        assertNear(t, listed(await pass.backward(coefficients)), listed(gradients), `${name}: ${count} gradients`);
      }
      pass.dispose();
    }
  },

  'the allowance scales with the box, not with the values': (t, device) =>
    onZonotopes(device, { radius: 2 ** -14, offset: 100 }, ({ form, bounded }, name) => {
      const { network } = bounded;
      const { radii } = forwardZonotope(bounded);
      const last = (values) => values.slice(network.starts[network.last]).reduce((a, b) => a + b);
      // The whole box is narrower than one rounding of a sum of these values.
      t.ok(last(form.radius) >= last(radii) && last(form.radius) < 1.1 * last(radii) + 1e-6, name);
    }),

  'a condensed network is the same function, to within its biases’ errors': (t, device) =>
    onZonotopes(device, { radius: 0.02 }, async (zonotope, name, corner) => {
      const { network } = zonotope.bounded;
      const unstable = [...zonotope.form.unstable()];
      const rows = sequence(network.layers[network.last].size);
      const halfFrozen = new Map(unstable.filter((_, at) => at % 2).map((neuron, at) => [neuron, (at % 5) / 4]));
      const quarter = new Set([...halfFrozen.keys()].filter((_, at) => at % 2 === 0));
      for (const [frozen, merged] of [
        [new Map(), new Set()],
        [halfFrozen, new Set()],
        [halfFrozen, quarter],
      ]) {
        const small = await condense(zonotope, { top: network.last, rows, frozen, merged });
        t.equal(small.network.units, unstable.length - frozen.size, `${name}: units`);
        t.ok(small.network.unitNeurons().every((neuron) => straddlesZero(small, neuron)));
        let [worst, largestError] = [-Infinity, 0];
        for (let trial = 0; trial < 10; trial++) {
          const truth = preActivations(network, corner());
          // Each row is given the true values of what it reads.
          const valueOf = (neuron) => {
            const own = small.origin[neuron];
            if (neuron >= small.network.inputs || !frozen.has(own)) return truth[own];
            const { centre, outputCentre } = zonotope.form;
            const distance = Math.max(truth[own], 0) - outputCentre[own] - frozen.get(own) * (truth[own] - centre[own]);
            worst = Math.max(worst, small.lower[neuron] - distance, distance - small.upper[neuron]);
            return distance;
          };
          const found = preActivations(small.network, [], valueOf);
          small.network.layers.forEach(({ biasError }, layer) =>
            biasError.forEach((error, row) => {
              const neuron = small.network.starts[layer] + row;
              if (layer > 0) worst = Math.max(worst, Math.abs(found[neuron] - truth[small.origin[neuron]]) - error);
              largestError = Math.max(largestError, error);
            }),
          );
        }
        t.ok(worst <= 0, `${name}: ${frozen.size} frozen, ${merged.size} merged`);
        t.equal(
          small.origin.filter((neuron) => frozen.has(neuron)).length,
          frozen.size - merged.size,
          `${name}: inputs`,
        );
        if (merged.size === 0) t.ok(largestError < 1e-3, `${name}: the errors are those of rounding`);
      }
    }),
});
