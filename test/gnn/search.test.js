import { readFileSync, writeFileSync } from 'node:fs';
import t from 'tap';
import { SubdomainBounder, verify } from 'wgverify';
import { CpuDevice } from '../../dist/runtime/cpu/cpu-device.js';
import { decodeSafetensors, encodeSafetensors } from '../../dist/src/formats/safetensors.js';
import { layersOf, parameterCount } from '../../dist/src/gnn/model.js';
import { shippedBranching } from '../../dist/src/gnn/shipped.js';
import { linearAscent, startingModel } from '../../dist/src/gnn/start.js';
import { loadModel, saveModel } from '../../dist/src/gnn/weights-file.js';
import { Random } from '../../dist/src/base/random.js';
import { DeviceNetwork } from '../../dist/src/bounds/device-network.js';
import { suitsShippedGnn, whereItPays } from '../../dist/src/search/branching/gnn-policy.js';
import { gainsOf, improvementOf, savingOf } from '../../dist/src/search/bounding/branching-score.js';
import { NETWORKS } from '../support/layered-networks.js';
import { exactMinimum } from '../support/exact-minimum.js';
import { apply, buildExpression, X } from '../support/onnx-models.js';
import { outputAtMost, propertyOf, randomNetwork } from '../support/random-networks.js';
import { seededRandom } from '../support/random.js';
import { KNOWN } from '../support/small-instances.js';
import { judge, MARGIN } from '../support/soundness-trial.js';

const folder = t.testdir();
const BRANCHING = { role: 'branching', width: 3, rounds: 2 };
const BOUNDING = { role: 'bounding', width: 3, rounds: 1, steps: 2, rate: 100, means: true };
const usual = { attack: false, device: 'cpu', threads: 1 };
const run = (options, { network, property } = KNOWN.unsat) => verify(network, property, { ...usual, ...options });

let files = 0;
function saved(model) {
  saveModel(`${folder}/${++files}.safetensors`, model);
  return `${folder}/${files}.safetensors`;
}
const withWeights = (architecture, size) =>
  saved({ architecture, parameters: seededRandom(1).floats(parameterCount(architecture), -size, size) });

t.test('bad weights cost time and never a verdict', async (t) => {
  // It traps on overflow.
  const device = new CpuDevice({ hostile: 'up' });
  t.teardown(() => device.destroy());
  const network = randomNetwork(2, 'residual');
  const minimum = exactMinimum(network);
  for (const size of [0, 1, 2 ** 20]) {
    const options = { gnn: [BRANCHING, BOUNDING].map((shape) => withWeights(shape, size)), iterations: 2 };
    for (const [expected, threshold] of Object.entries({ unsat: minimum - 100 * MARGIN, sat: minimum + MARGIN })) {
      const property = propertyOf(network, outputAtMost(0, threshold));
      t.equal(await judge(device, network, property, expected, options), 'right', `weights up to ${size}, ${expected}`);
    }
  }
});

t.test('the fail-safes step in for bad weights, and seldom for the shipped ones', async (t) => {
  const descent = linearAscent({ ...BOUNDING, rate: 1 }, { supergradient: -1 });
  const contrary = await shippedBranching(true);
  const { firstWeight, firstBias } = layersOf(contrary.architecture).get('score.1');
  for (let at = firstWeight; at < firstBias; at++) contrary.parameters[at] *= -1;
  const bad = await run({ gnn: [saved(contrary), saved(descent)] });
  const good = await run({ bounding: 'gnn', branching: 'gnn' });
  t.same([bad.verdict, bad.branching, good.verdict], ['unsat', 'gnn', 'unsat']);
  const fractions = ({ gnn }) => [gnn.overruled / gnn.splits, gnn.rebounded / gnn.bounds];
  fractions(bad).forEach((fraction, at) =>
    t.ok(fraction > 2 * fractions(good)[at], `${fraction} against ${fractions(good)[at]}`),
  );
  t.equal((await run({ branching: 'babsr' })).gnn, undefined, 'a search without them has no tally');
});

t.test('the default asks only after many weak trials, and then within its allowance', async (t) => {
  const asked = (childBounds, count, rise) => {
    const wanted = whereItPays();
    const open = { bound: -1, rise, decision: { split: { childBounds } } };
    return Array.from({ length: count }).filter(() => wanted(open)).length;
  };
  t.same([asked([-0.9, -0.8], 32), asked([-0.9, -0.8], 100), asked([-0.9, -0.8], 10_000)], [0, 68, 1512]);
  t.same([asked([-0.9, 0.1], 100), asked(undefined, 100), asked([-0.9, -0.8], 100, 0.1)], [0, 0, 0]);
});

t.test('and only on convolutional networks of ReLUs', async (t) => {
  const device = new CpuDevice({ threads: 1 });
  t.teardown(() => device.destroy());
  const suits = (network) => suitsShippedGnn(new DeviceNetwork(device, network, { shape: network.shape }));
  t.same([NETWORKS.convolutional, NETWORKS.dense, NETWORKS.tanh].map(suits), [true, false, false]);
});

t.test('the saving is the gain of a balanced split, and less than the mean of a lopsided one', async (t) => {
  t.ok(Math.abs(savingOf([0.3, 0.3]) - 0.3) < 1e-12);
  t.ok(savingOf([0, 0.7]) < savingOf([0.2, 0.2]) && improvementOf([0, 0.7]) > improvementOf([0.2, 0.2]));
  t.same(gainsOf(-2, [-3, 5]), [0, 1]);
});

t.test("the paper's sizes run", async (t) => {
  const shapes = [
    { role: 'branching', width: 64, rounds: 2 },
    { role: 'bounding', width: 32, rounds: 1, steps: 100, rate: 0.1, means: true },
  ];
  const property = Buffer.from(String(KNOWN.unsat.property).replace('2.08', '3.5'));
  const gnn = shapes.map((shape) => readFileSync(saved(startingModel(shape, new Random(0)))));
  const { verdict, gnn: tally } = await run({ gnn }, { ...KNOWN.unsat, property });
  t.same([verdict, tally.splits > 0, tally.bounds > 0], ['unsat', true, true]);
});

t.test('a network with nonlinearities is searched without them', async (t) => {
  const network = buildExpression([1, 1], apply('Sub', [apply('Tanh', [X]), apply('Sigmoid', [X])]));
  const property = Buffer.from(
    '(declare-const X_0 Real) (declare-const Y_0 Real) (assert (>= X_0 -3)) (assert (<= X_0 3)) (assert (>= Y_0 0.1))',
  );
  const { verdict, branching, gnn } = await run({ bounding: 'gnn', branching: 'gnn' }, { network, property });
  t.same({ verdict, branching, gnn }, { verdict: 'unsat', branching: 'fsb', gnn: undefined });
});

// The shipped weights were trained on a convolutional network. On this dense one they fall short of 50 steps.
t.test("the bounding GNN's 10 steps bound subdomains better than 30 of supergradient ascent", async (t) => {
  const total = async (options) => {
    const { network, property } = KNOWN.unsat;
    const bounder = await SubdomainBounder.open(network, property, { ...usual, objective: [-1], ...options });
    const bounds = await bounder.bound(bounder.unstable.map((neuron) => [{ ...neuron, active: true }]));
    bounder.dispose();
    return bounds.reduce((sum, { lower }) => sum + lower, 0) / bounds.length;
  };
  const [learned, idle] = [await total({ bounding: 'gnn' }), await total({ gnn: withWeights(BOUNDING, 0) })];
  const baseline = await total({ bounding: 'supergradient', iterations: 30 });
  t.ok(learned > baseline && baseline > idle, `${learned}, ${baseline} and ${idle} without steps`);
});

t.test('a file gives back what was saved', async (t) => {
  for (const architecture of [BRANCHING, BOUNDING]) {
    const model = startingModel(architecture, new Random(4));
    t.same(await loadModel(saved(model)), model);
  }
});

t.test('bad files and choices are refused by name', async (t) => {
  const good = withWeights(BRANCHING, 1);
  const written = (name, bytes) => (writeFileSync(`${folder}/${name}`, bytes), `${folder}/${name}`);
  const { tensors, metadata } = decodeSafetensors(readFileSync(good), good);
  const parameters = new Float32Array(parameterCount(BRANCHING));
  const cases = [
    [{ gnn: `${folder}/absent` }, /absent: no such file/],
    [{ gnn: written('cut', readFileSync(good).subarray(0, -8)) }, /cut: /],
    [{ gnn: written('foreign', encodeSafetensors({ tensors, metadata: {} })) }, /foreign: this is not a wgverify GNN/],
    [
      { gnn: written('later', encodeSafetensors({ tensors, metadata: { ...metadata, version: '2' } })) },
      /version 2.*update/,
    ],
    [{ gnn: saved({ architecture: BRANCHING, parameters: parameters.with(0, NaN) }) }, /forward.input.0.weight.*NaN/],
    [{ gnn: saved({ architecture: { ...BRANCHING, rounds: 9 }, parameters }) }, /rounds must be from 1 to 4, not 9/],
    [{ gnn: [good, good] }, /a second branching GNN/],
    [{ gnn: good, branching: 'fsb' }, /branching GNN, which branching "fsb" would not use/],
    [{ gnn: 7 }, /gnn must be a path/],
  ];
  for (const [options, message] of cases) await t.rejects(run(options), { name: 'InputError', message });
});
