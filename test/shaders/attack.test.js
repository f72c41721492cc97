import t from 'tap';
import { LANES } from '../../dist/src/device/layout/buffers.js';
import { NONLINEARITIES } from '../../dist/src/model/lowering/layers.js';
import { Descent } from '../../dist/src/attack/descent.js';
import { PrimalCheck } from '../../dist/src/attack/primal-check.js';
import { assertNear, onRigs, testFolder } from '../support/kernel-rig.js';
import {
  nonlinearNetwork,
  functionNetwork,
  NETWORKS,
  productNetwork,
  RELU_NETWORKS,
} from '../support/layered-networks.js';
import { clamp, derivative, evaluate, neuronsOf, sequence, sum } from '../support/twins.js';

const { dense, tanh } = NETWORKS;
const EVERY_ACTIVATION = {
  functions: functionNetwork,
  squares: productNetwork('square'),
  sines: productNetwork('sin'),
  maxima: productNetwork('sin', 'max'),
  ...RELU_NETWORKS,
  ...Object.fromEntries(NONLINEARITIES.map((name) => [name, nonlinearNetwork(name)])),
};
const PLAN = { steps: 1, firstRate: 0.25, lastRate: 0.02 };

/** Gives the lanes their objectives, and returns each one's loss as a function of the point. */
function lossesFor(rig, kind) {
  const { network } = rig;
  if (kind === 'target') {
    return rig.aimAt(network.last, ['difference']).map(({ plus, minus }) => (point) => {
      const z = evaluate(network, point);
      return z[plus] - z[minus];
    });
  }
  return rig.randomDuals().map(({ phases }) => (point) => {
    const z = evaluate(network, point);
    return Math.max(
      ...neuronsOf(network, network.last)
        .filter((_, row) => phases[network.units + row])
        .map((neuron) => z[neuron]),
    );
  });
}

async function iteratesOf(rig, descent) {
  const iterates = await rig.get(descent.buffers.iterates, 2);
  return [0, 1].map((field) => iterates.map((own) => own.map((iterate) => iterate[field])));
}

async function bestOf(rig, descent) {
  const losses = (await rig.get(descent.bestLosses(rig.groups).buffer, 2)).map(([[loss]]) => loss);
  return { losses, points: (await descent.bestPoints(rig.laneNumbers)).map((point) => [...point]) };
}

async function checkFirstStep(t, rig, kind, label) {
  const losses = lossesFor(rig, kind);
  const descent = new Descent(rig.lanes, kind, PLAN);
  await rig.run([descent.start]);
  const [points] = await iteratesOf(rig, descent);
  await rig.run(descent.stages[0]);
  const [moved, momenta] = await iteratesOf(rig, descent);
  const best = await bestOf(rig, descent);
  assertNear(
    t,
    [best.losses, best.points],
    [points.map((point, lane) => losses[lane](point)), points],
    `${label}: loss`,
  );
  // A lane of each quad of each group; the twin is slow on wide inputs.
  const some = [0, 5, 10, 15];
  const gradients = some.map((lane) => points[lane].map((_, input) => derivative(losses[lane], points[lane], input)));
  assertNear(
    t,
    some.map((lane) => momenta[lane]),
    gradients,
    `${label}: gradient`,
  );
  const wanted = rig.eachLane((lane, { lower, upper }) =>
    points[lane].map((x, at) =>
      clamp(x - PLAN.firstRate * (upper[at] - lower[at]) * Math.sign(momenta[lane][at]), lower[at], upper[at]),
    ),
  );
  assertNear(t, moved, wanted, `${label}: step`);
}

testFolder(t, 'attack', {
  "the first step on a disjunct follows the loss's finite differences": (t, device) =>
    onRigs(device, EVERY_ACTIVATION, { optimised: true }, (rig, label) => checkFirstStep(t, rig, 'disjunct', label)),

  'so does that on a margin': (t, device) =>
    onRigs(device, NETWORKS, {}, (rig, label) => checkFirstStep(t, rig, 'target', label)),

  'random starts fill the box, and follow the seed': (t, device) =>
    onRigs(device, { wide: NETWORKS.convolutional }, { optimised: true }, async (rig, label) => {
      const descent = new Descent(rig.lanes, 'disjunct', PLAN);
      const draws = [];
      for (const seed of [1, 2, 1]) {
        descent.reseed(seed);
        await rig.run([descent.start]);
        const [points] = await iteratesOf(rig, descent);
        draws.push(
          rig.eachLane((lane, { lower, upper }) =>
            points[lane].map((x, at) => (x - lower[at]) / (upper[at] - lower[at])),
          ),
        );
      }
      assertNear(t, draws[0], draws[2], label);
      t.equal(new Set([...draws[0], ...draws[1]].map(String)).size, 2 * rig.groups * LANES, 'lanes and seeds differ');
      const all = draws[0].flat();
      t.same([Math.min(...all), Math.max(...all)], [0, 1], 'they reach the faces and no further');
      t.ok(Math.abs(sum(all) / all.length - 0.5) < 0.05, 'and favour neither');
    }),

  "the primal check evaluates the bound's corner, or the middle where it is level": (t, device) =>
    onRigs(device, { dense }, { optimised: true }, async (rig, label) => {
      const losses = lossesFor(rig, 'disjunct');
      const lambdas = rig.eachLane(() => sequence(dense.inputs).map(() => rig.random.pick([-0.3, 0, 2])));
      rig.put(rig.buffers.arena, lambdas);
      const check = new PrimalCheck(rig.lanes);
      await rig.run([check.start, check.evaluate]);
      const wanted = rig.eachLane((lane, { centre, radii }) =>
        centre.map((x, at) => x - Math.sign(lambdas[lane][at]) * radii[at]),
      );
      const found = await bestOf(rig, check);
      assertNear(t, found.points, wanted, label, 0);
      assertNear(
        t,
        found.losses,
        wanted.map((point, lane) => losses[lane](point)),
        `${label}: loss`,
      );
    }),

  async 'descent keeps the best point, within the domain'(t, device) {
    for (const norm of [undefined, '1', '2']) {
      await onRigs(device, { dense, tanh }, { norm }, async (rig, label) => {
        const losses = lossesFor(rig, 'target');
        const descent = new Descent(rig.lanes, 'target', { ...PLAN, steps: 5 });
        await rig.run([descent.start]);
        const history = [];
        for (const stage of descent.stages) {
          history.push((await iteratesOf(rig, descent))[0].map((point, lane) => losses[lane](point)));
          await rig.run(stage);
        }
        const least = rig.eachLane((lane) => Math.min(...history.map((step) => step[lane])));
        const { points, losses: found } = await bestOf(rig, descent);
        assertNear(
          t,
          [found, points.map((point, lane) => losses[lane](point))],
          [least, least],
          `${label}, norm ${norm}`,
        );
        t.ok(sum(least) < sum(history[0]) - 0.1, 'the loss falls');
        const distances = rig.eachLane((lane, { centre, radii }) => {
          const offsets = points[lane].map((x, at) => Math.abs(x - centre[at]) / radii[at]);
          return norm ? sum(offsets.map((offset) => offset ** Number(norm))) : Math.max(...offsets);
        });
        t.ok(Math.max(...distances) <= 1 + 1e-4, 'the points are in the domain');
      });
    }
  },
});
