import { readFileSync, writeFileSync } from 'node:fs';
import t from 'tap';
import { SubdomainBounder, verify } from 'wgverify';
import { CpuDevice } from '../../dist/runtime/cpu/cpu-device.js';
import { decodeSafetensors, encodeSafetensors } from '../../dist/src/formats/safetensors.js';
import { layersOf, parameterCount } from '../../dist/src/gnn/model.js';
import { shippedBranching, shippedShortlist } from '../../dist/src/gnn/shipped.js';
import { linearAscent, startingModel } from '../../dist/src/gnn/start.js';
import { loadModel, saveModel } from '../../dist/src/gnn/weights-file.js';
import { Random } from '../../dist/src/base/random.js';
import { Scheduler } from '../../dist/runtime/scheduler.js';
import { readProblem } from '../../dist/src/formats/problem.js';
import { withModels } from '../../dist/src/gnn/selection.js';
import { tasksOf } from '../../dist/src/model/task.js';
import { meritsOf } from '../../dist/src/gnn/training/shortlist/sample.js';
import { TaskRoots } from '../../dist/src/gnn/training/roots.js';
import { BranchAndBound } from '../../dist/src/search/branch-and-bound.js';
import { Statistics } from '../../dist/src/search/bounding/statistics.js';
import { searchPlan } from '../../dist/src/search/strategy.js';
import { ProofTree } from '../../dist/src/search/tree/proof-tree.js';
import { Audit } from '../../dist/src/search/bounding/audit.js';
import { gainsOf, improvementOf, savingOf } from '../../dist/src/search/bounding/branching-score.js';
import { exactMinimum } from '../support/exact-minimum.js';
import { apply, buildExpression, X } from '../support/onnx-models.js';
import { outputAtMost, propertyOf, randomNetwork } from '../support/random-networks.js';
import { ReferenceNetwork } from '../support/reference-network.js';
import { seededRandom } from '../support/random.js';
import { ENDLESS, KNOWN } from '../support/small-instances.js';
import { judge, MARGIN } from '../support/soundness-trial.js';

const folder = t.testdir();
const BRANCHING = { role: 'branching', width: 3, rounds: 2 };
const BOUNDING = { role: 'bounding', width: 3, rounds: 1, steps: 2, rate: 100, means: true };
const SHORTLIST = { role: 'shortlist', width: 3 };
const usual = { attack: false, device: 'cpu', threads: 1 };
const run = (options, { network, property } = KNOWN.unsat) => verify(network, property, { ...usual, ...options });

const EASY = { ...KNOWN.unsat, property: Buffer.from(String(KNOWN.unsat.property).replace('2.08', '3.5')) };

let files = 0;
function saved(model) {
  saveModel(`${folder}/${++files}.safetensors`, model);
  return `${folder}/${files}.safetensors`;
}
const withWeights = (architecture, size) =>
  saved({ architecture, parameters: seededRandom(1).floats(parameterCount(architecture), -size, size) });

/** It prefers the splits that the model ranks last. */
function contraryTo({ architecture, parameters }) {
  const { firstWeight, firstBias } = layersOf(architecture).get('score.1');
  return {
    architecture,
    parameters: parameters.map((value, at) => (at >= firstWeight && at < firstBias ? -value : value)),
  };
}

t.test('bad weights cost time and never a verdict', async (t) => {
  // It traps on overflow.
  const device = new CpuDevice({ hostile: 'up' });
  t.teardown(() => device.destroy());
  const network = randomNetwork(2, 'residual');
  const minimum = exactMinimum(network);
  for (const size of [0, 1, 2 ** 20]) {
    const [paper, shortlist] = [[BRANCHING, BOUNDING], [SHORTLIST]].map((shapes) => ({
      gnn: shapes.map((shape) => withWeights(shape, size)),
      iterations: 2,
    }));
    for (const [expected, threshold] of Object.entries({ unsat: minimum - 100 * MARGIN, sat: minimum + MARGIN })) {
      const property = propertyOf(network, outputAtMost(0, threshold));
      for (const options of [paper, shortlist])
        t.equal(
          await judge(device, network, property, expected, options),
          'right',
          `weights up to ${size}, ${expected}`,
        );
    }
  }
});

t.test('a search with no ReLU to split asks no GNN', async (t) => {
  // It traps on a read out of range.
  const device = new CpuDevice({ hostile: 'up' });
  t.teardown(() => device.destroy());
  const builder = new ReferenceNetwork([1, 20]);
  const rows = [1, -3].map((factor) => Array.from({ length: 20 }, (_, input) => factor * (1 + input / 16)));
  const box = { lower: Array(20).fill(-1), upper: Array(20).fill(1) };
  const network = builder.finish(builder.dense(builder.input, rows, [0, 0]), box);
  const property = propertyOf(network, '(and (<= Y_0 -0.01) (<= Y_1 -0.01))');
  for (const branching of [undefined, 'gnn'])
    t.equal(await judge(device, network, property, 'unsat', { branching }), 'right');
});

t.test('the fail-safes step in for bad weights, and seldom for the shipped ones', async (t) => {
  const descent = linearAscent({ ...BOUNDING, rate: 1 }, { supergradient: -1 });
  const contrary = contraryTo(await shippedBranching(true));
  const bad = await run({ gnn: [saved(contrary), saved(descent)] });
  const good = await run({ bounding: 'gnn', branching: 'gnn' });
  t.same([bad.verdict, bad.branching, good.verdict], ['unsat', 'gnn', 'unsat']);
  const fractions = ({ gnn }) => [gnn.overruled / gnn.splits, gnn.rebounded / gnn.bounds];
  fractions(bad).forEach((fraction, at) =>
    t.ok(fraction > 2 * fractions(good)[at], `${fraction} against ${fractions(good)[at]}`),
  );
  t.equal((await run({ branching: 'babsr' })).gnn, undefined, 'a search without them has no tally');
});

t.test('the shortlist GNN chooses the splits unless another rule is asked for', async (t) => {
  const [usual, asked, fsb] = [await run({}), await run({ branching: 'gnn' }), await run({ branching: 'fsb' })];
  t.same(
    [usual, asked, fsb].map(({ verdict, branching, gnn }) => [verdict, branching, gnn?.splits > 0]),
    [
      ['unsat', 'fsb', true],
      ['unsat', 'gnn', true],
      ['unsat', 'fsb', false],
    ],
  );
  for (const options of [{ iterations: 0 }, { updateBounds: true }]) {
    t.equal((await run(options, EASY)).gnn, undefined, 'it was not trained for that');
    t.match(await run({ ...options, branching: 'gnn' }, EASY), { verdict: 'unsat', gnn: { bounds: 0 } });
  }
});

t.test('a search drops a shortlist GNN that chooses worse than FSB, and keeps the shipped one', async (t) => {
  const device = new CpuDevice({ threads: 1 });
  t.teardown(() => device.destroy());
  const problem = await readProblem(ENDLESS.network, ENDLESS.property);
  const scheduler = new Scheduler(device);
  const [task] = tasksOf(problem.property);
  const { root, disjuncts } = await new TaskRoots(scheduler, { problem }, task).open();
  const after = async (subdomains, branching) => {
    const [tree, statistics] = [new ProofTree(), new Statistics()];
    tree.enter(task);
    tree.searching(root.bounded);
    const plan = await searchPlan(root, disjuncts, 'fsb', withModels({ branching }));
    const search = new BranchAndBound(scheduler, root, tree, statistics, { ...plan, dpll: 'never' }, 2 ** 26);
    search.add(tree.start(disjuncts[0]));
    while (statistics.bounded < subdomains) await search.round();
    await search.dispose();
    return statistics.gnn;
  };
  const shipped = await shippedShortlist();
  const [good, bad] = [await after(4000, shipped), await after(4000, contraryTo(shipped))];
  t.ok(good.splits > 3000 && good.challenged > 0 && good.challenged < good.splits / 20, JSON.stringify(good));
  t.ok(bad.splits < 2000 && bad.overruled > bad.challenged / 2, JSON.stringify(bad));
});

t.test('the GNN takes over once, in a search that is far from a proof or has grown long', async (t) => {
  const parents = (count, bound) => Array(count).fill({ bound, decision: { shortlist: [{ score: 1 }] } });
  const [far, long] = [new Audit(), new Audit()];
  t.same(
    [-3, -5, -5].map((bound) => far.begins(parents(1, bound))),
    [false, true, false],
  );
  t.same(
    [100, 28, 1, 1000].map((count) => long.begins(parents(count, -3))),
    [false, false, true, false],
  );
});

t.test('the audit fails only on a loss that is both large and sure', async (t) => {
  const fails = (count, savingsAt) => {
    const audit = new Audit();
    for (let at = 0; at < count; at++) audit.note(savingsAt(at));
    return audit.hasFailed;
  };
  const noisy = (at) => (at % 2 ? [0.5, 1] : [1, 0.6]);
  t.same([fails(31, () => [0.9, 1]), fails(32, () => [0.9, 1]), fails(1000, () => [0.98, 1])], [false, true, false]);
  t.same(
    [fails(100, noisy), fails(10_000, noisy), fails(100, () => []), fails(100, () => [0, 0])],
    [false, true, false, false],
  );
});

t.test("a candidate's merit counts its grandchildren as much as its children", async (t) => {
  const [even, late, lopsided] = [
    [0.2, 0.2, 0.3, 0.3, 0.3, 0.3],
    [0.1, 0.1, 0.6, 0.6, 0.6, 0.6],
    [0, 0.4, 0, 0, 0.6, 0.6],
  ];
  const merits = meritsOf({ gains: Float32Array.from([...even, ...late, ...lopsided]) });
  t.same(
    merits.slice(0, 2).map((merit) => merit.toFixed(5)),
    ['0.75000', '0.75000'],
  );
  t.ok(merits[2] < 0.7, 'and is lower for unequal gains of the same mean');
  t.same(meritsOf({ gains: new Float32Array(12) }), [0, 0]);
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
  const gnn = shapes.map((shape) => readFileSync(saved(startingModel(shape, new Random(0)))));
  const { verdict, gnn: tally } = await run({ gnn }, EASY);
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
  for (const architecture of [BRANCHING, BOUNDING, SHORTLIST]) {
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
      { gnn: written('later', encodeSafetensors({ tensors, metadata: { ...metadata, version: '3' } })) },
      /version 3.*update/,
    ],
    [{ gnn: saved({ architecture: BRANCHING, parameters: parameters.with(0, NaN) }) }, /forward.input.0.weight.*NaN/],
    [{ gnn: saved({ architecture: { ...BRANCHING, rounds: 9 }, parameters }) }, /rounds must be from 1 to 4, not 9/],
    [{ gnn: [good, good] }, /a second branching GNN/],
    [{ gnn: good, branching: 'fsb' }, /branching GNN, which branching "fsb" would not use/],
    [{ gnn: [good, withWeights(SHORTLIST, 1)] }, /a second branching GNN/],
    [{ gnn: withWeights(SHORTLIST, 1), bounding: 'lp' }, /shortlist GNN, which needs bounding "beta", not "lp"/],
    [{ gnn: 7 }, /gnn must be a path/],
  ];
  for (const [options, message] of cases) await t.rejects(run(options), { name: 'InputError', message });
});
