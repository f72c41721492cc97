// The kernels and workgroups that a hardware GPU gets, forced onto the software adapters.
import t from 'tap';
import { CpuDevice } from '../../dist/runtime/cpu/cpu-device.js';
import { dispatchFor } from '../../dist/runtime/device.js';
import { BackwardPass } from '../../dist/src/bounds/backward-pass.js';
import { CAP, LANES } from '../../dist/src/device/layout/buffers.js';
import { MAX_TILE_ENTRIES } from '../../dist/src/device/layout/tiles.js';
import { checkVariant } from '../../dist/src/device/tuning/check.js';
import { contractWorkloads } from '../../dist/src/device/tuning/contract.js';
import { DIRECTIONS, parseShape, shapeWorkload } from '../../dist/src/device/tuning/shapes.js';
import { variantKernel } from '../../dist/src/device/kernels/choice.js';
import { readProblem } from '../../dist/src/formats/problem.js';
import { verifyOn } from '../../dist/src/solver/verify-problem.js';
import { onExecutors } from '../support/devices.js';
import { assertNear, Rig } from '../support/kernel-rig.js';
import { layered, RELU_NETWORKS } from '../support/layered-networks.js';
import { KNOWN } from '../support/small-instances.js';
import { objectiveOf, substitute, substituteDisjunct } from '../support/twins.js';

t.setTimeout(600_000);
const ASCENT = { iterations: 2, alphaRate: 0.25, betaRate: 0.1, gammaRate: 0, finalRate: 0.1 };
const { convolutional, sparse, residual } = RELU_NETWORKS;

/** Enough chunks for the parallel total, and tiles that are long in both directions. */
const wide = layered([1101], ({ layer, dense }) => [
  layer({ 0: dense(5, 1101) }),
  layer({ 1: dense(131, 5) }, 126),
  layer({ 2: dense(3, 131) }, 0),
]);
/** ReLUs whose sums, in both directions, take two dispatches. */
const LONG = MAX_TILE_ENTRIES + 5;
const long = layered([2], ({ layer, dense }) => [
  layer({ 0: dense(3, 2) }),
  layer({ 1: dense(LONG, 3) }, 0),
  layer({ 2: dense(2, LONG) }),
  layer({ 3: dense(3, 2) }, 0),
]);

/** Collects the names of the kernels that run. */
function watch(device) {
  const names = new Set();
  const run = device.run.bind(device);
  device.run = (dispatches, groups, ...rest) => {
    for (const dispatch of dispatches) names.add(dispatchFor(dispatch, groups).kernel.name);
    return run(dispatches, groups, ...rest);
  };
  return names;
}

async function rigOn(device, network, options) {
  const rig = new Rig(device, network, options);
  await rig.propagate();
  return rig;
}

const lowerBounds = async (rig) => (await rig.get(rig.buffers.bounds, 2)).map(([[lower]]) => lower);

function assertTightBelow(t, found, wanted, label, tolerance = 5e-3) {
  t.notOk(
    found.some((bound, lane) => !(bound <= wanted[lane])),
    `${label}: never above the twin`,
  );
  assertNear(t, found, wanted, `${label}: close to it`, tolerance);
}

async function matrixKernels(t, device) {
  const shapes = {
    'linear/apply-lanes': ['conv:3x7x6:5x3x2:2:263', 'sparse:37x21:0.3:521'],
    'linear/apply-reduced': ['conv:3x7x6:5x3x2:2:9', 'dense:5x131:9'],
  };
  for (const [name, own] of Object.entries(shapes)) {
    const workloads = own.flatMap((shape) =>
      DIRECTIONS.map((direction) => shapeWorkload(parseShape(shape), direction)),
    );
    t.equal(await checkVariant(device, variantKernel(name), [...contractWorkloads(), ...workloads]), undefined, name);
  }
}

async function boundsOnTargets(t, device) {
  const cases = [
    [convolutional, { groups: 35 }],
    [residual, { groups: 17, slots: 3, layout: 'own' }],
    [wide, { groups: 1, slots: 3 }],
    [wide, { groups: 2, norm: '2' }],
  ];
  for (const [network, options] of cases) {
    const rig = await rigOn(device, network, options);
    for (const name of ['arena', 'lambdas', 'partials']) await rig.scramble(rig.buffers[name]);
    const targets = rig.aimAt(network.last);
    rig.setBlock(1, 'idle', 1);
    await rig.run(new BackwardPass(rig.lanes, { objective: network.last }).bound());
    const wanted = rig.eachLane((lane, box) => {
      if (Math.floor(lane / LANES) === 1) return -CAP;
      const { bound, nu, constant } = substitute(network, box, objectiveOf(targets[lane]));
      if (!options.norm) return bound;
      const offset = box.centre.reduce((sum, x, input) => sum + nu[input] * x, constant);
      return offset - Math.hypot(...box.radii.map((radius, input) => nu[input] * radius));
    });
    assertTightBelow(t, await lowerBounds(rig), wanted, JSON.stringify(options), 2e-2);
    rig.dispose();
  }
}

/** The buffers after an ascent on the first `used` groups, whose bound is first compared with the twin's. */
async function ascended(t, device, network, { used, ...options }) {
  const rig = await rigOn(device, network, { ...options, optimised: true });
  const states = rig.randomDuals();
  const pass = new BackwardPass(rig.lanes, { objective: 'disjunct' });
  await rig.run(pass.bound());
  const wanted = rig.eachLane((lane, box) => substituteDisjunct(network, box, states[lane]).bound);
  assertTightBelow(t, await lowerBounds(rig), wanted, 'β-CROWN', network === long ? 0.2 : 2e-2);
  await device.run(pass.ascend(ASCENT).flat(), used ?? rig.groups);
  const buffers = [];
  for (const name of ['duals', 'primals', 'lambdas']) buffers.push(await rig.get(rig.buffers[name]));
  rig.dispose();
  return buffers;
}

const ASCENTS = [
  [sparse, { groups: 35, used: 33 }],
  [sparse, { groups: 35, used: 3 }],
  [convolutional, { groups: 17, layout: 'own' }],
  [wide, { groups: 2 }],
  [long, { groups: 1 }],
];

async function ascents(t, device, cases = ASCENTS) {
  const cpu = new CpuDevice({ threads: 1 });
  for (const [network, options] of cases) {
    const [found, wanted] = [await ascended(t, device, network, options), await ascended(t, cpu, network, options)];
    assertNear(t, found, wanted, `as on the CPU executor, unfused: ${JSON.stringify(options)}`, 5e-3);
  }
}

async function verdicts(t, device) {
  // Batches then pass the 16 groups from which lanes go across a warp.
  device.info.parallelGroups = 32;
  for (const [verdict, { network, property }] of Object.entries(KNOWN)) {
    for (const branching of ['input', 'fsb'])
      t.has(await verifyOn(device, await readProblem(network, property), { attack: false, branching }), { verdict });
  }
}

onExecutors(
  t,
  "a hardware GPU's kernels",
  async (t, device) => {
    const names = watch(device);
    for (const test of [matrixKernels, boundsOnTargets, ascents, verdicts])
      await t.test(test.name, (t) => test(t, device));
    const fusions = ['apply', 'apply-lanes', 'apply-reduced'].flatMap((matrix) =>
      ['relax/relu-backward', 'dual/ascend-relus'].map((epilogue) => `linear/${matrix}+${epilogue}`),
    );
    const unused = [...fusions, 'linear/apply-lanes+dual/corner', 'bound/total-reduced'].filter(
      (name) => !names.has(name),
    );
    t.strictSame(unused, [], 'each has run');
  },
  ['dawn as hardware', 'llvmpipe as hardware'],
);

onExecutors(
  t,
  'epilogues that would take too many buffers run on their own',
  async (t, device) => {
    const names = watch(device);
    await ascents(t, device, ASCENTS.slice(0, 1));
    t.equal(device.info.maxStorageBuffers, 8);
    t.ok(['dual/ascend-relus', 'linear/apply-lanes+dual/corner'].every((name) => names.has(name)));
  },
  ['dawn as hardware with default limits'],
);
