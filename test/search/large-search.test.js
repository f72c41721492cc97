// The choices that a search makes after a zonotope, forced on small networks.
import t from 'tap';
import { CpuDevice } from '../../dist/runtime/cpu/cpu-device.js';
import { Scheduler } from '../../dist/runtime/scheduler.js';
import { Random } from '../../dist/src/base/random.js';
import { OutOfRange } from '../../dist/src/device/layout/rounding.js';
import { readOnnx } from '../../dist/src/formats/onnx/read.js';
import { OnnxBuilder } from '../../dist/src/formats/onnx/writer/builder.js';
import { readProblem } from '../../dist/src/formats/problem.js';
import { evaluateGraph } from '../../dist/src/model/graph/evaluate.js';
import { tasksOf } from '../../dist/src/model/task.js';
import { DpllTurns } from '../../dist/src/search/dpll/turns.js';
import { LargeSearch } from '../../dist/src/search/large-search.js';
import { LargeRoot } from '../../dist/src/search/tree/large-root.js';
import { ProofTree } from '../../dist/src/search/tree/proof-tree.js';
import { wholeNetwork } from '../../dist/src/search/tree/root-stages.js';
import { convolutionalNetwork, propertyAround, smallResnet } from '../support/convolutional-networks.js';
import { exactMinimum } from '../support/exact-minimum.js';
import { apply, buildExpression, floats, X } from '../support/onnx-models.js';
import { checkSteps, prove } from '../support/proofs.js';
import { outputAtMost, propertyOf, randomNetwork } from '../support/random-networks.js';

t.setTimeout(240_000);
const LARGE = { largeWork: 0 };
const cpu = new CpuDevice({ threads: 1 });
t.teardown(() => cpu.destroy());

/** What the search would go on with, after the zonotope and with no attack. */
async function searchedNetwork(onnx, property, { mostWeights, branching } = {}) {
  const problem = await readProblem(onnx, property);
  const [task] = tasksOf(problem.property);
  const whole = wholeNetwork(problem.network, task.constraints, task.region.outer);
  const tree = new ProofTree();
  tree.enter(task);
  const settings = { attack: false, seed: 0, branching };
  let found;
  await new LargeSearch(new Scheduler(cpu), problem, tree, undefined, settings, mostWeights).solve(
    task,
    whole,
    whole.network.last,
    false,
    async (first, _, large) => void (found = { ...first, large, whole }),
  );
  return found;
}

const resnet = smallResnet(1);
const centreValue = evaluateGraph(await readOnnx(resnet.onnx), resnet.image, 'f64')[0];
const fallBy = (radius, fall) => propertyAround(resnet.image, radius, [outputAtMost(0, centreValue - fall)]);

t.test('the searched network stays within its budget, however many ReLUs are unstable', async (t) => {
  const property = fallBy(0.02, 0.01);
  const all = await searchedNetwork(resnet.onnx, property);
  const unstable = all.large.zonotope.form.unstable().length;
  t.equal(all.network.units, unstable, 'all are kept where they fit');
  t.ok(all.network.weights > 3000);

  const some = await searchedNetwork(resnet.onnx, property, { mostWeights: 3000 });
  t.ok(some.network.weights <= 3000 && some.network.units > 5 && some.network.units < unstable / 2);
  t.equal(some.network.inputs, resnet.image.length + unstable - some.network.units, 'the others become inputs');
  const layersOf = ({ network, origin, whole }) =>
    Array.from(network.unitNeurons(), (unit) => whole.network.layerOf(origin[unit]));
  const lateShare = (found) => layersOf(found).filter((layer) => layer > 4).length / found.network.units;
  t.ok(lateShare(some) > lateShare(all), 'the later ones, with wider gaps, are preferred');

  const split = await searchedNetwork(resnet.onnx, property, { mostWeights: 3000, branching: 'input' });
  t.equal(split.network.inputs, resnet.image.length, 'a search that splits inputs gets only the true ones');
});

t.test('what is proved on such a network is accepted, and nothing false is', async (t) => {
  const options = { hooks: { ...LARGE, condensedWeights: 3000, keptUnits: 8 }, blind: true, maxSteps: 100 };
  const { verdict, steps } = await prove(cpu, resnet.onnx, fallBy(0.02, 0.1), options);
  t.equal(verdict, 'unsat');
  const [all, none, first, second] = steps.filter(({ kind }) => kind === 'freeze').map(({ neurons }) => neurons.length);
  t.ok(none === 0 && first > 0 && first < second && second < all, 'the search freezes more than the root');
  t.ok(steps.some(({ kind }) => kind === 'split'));
  t.has(await checkSteps(resnet.onnx, fallBy(0.02, 0.1), steps), { valid: true });
  // The attack below reaches this fall.
  for (const branching of ['fsb', 'input'])
    t.not((await prove(cpu, resnet.onnx, fallBy(0.02, 0.06), { ...options, branching })).verdict, 'unsat', branching);
});

t.test('if a coefficient is too large to condense, the whole network is searched', async (t) => {
  const scaled = (x, shift) => apply('Relu', [apply('Add', [apply('MatMul', [x, floats([2 ** 16], [1, 1])]), shift])]);
  const onnx = buildExpression(
    [1, 1],
    scaled(scaled(scaled(X, floats([1], [1])), floats([-65535], [1])), floats([-65536], [1])),
  );
  const box = { lower: [-(2 ** -50)], upper: [2 ** -50] };
  const found = await searchedNetwork(onnx, propertyOf({ box, outputs: [0] }, '(>= Y_0 0.1)'));
  t.equal(found.large, undefined);
  t.notOk(found.network.layers.some(({ isCondensed }) => isCondensed));
  t.same([found.network.units, found.network.neurons], [1, found.whole.network.neurons]);
});

t.test('and that search gives a proof', async (t) => {
  const condensed = t.capture(LargeRoot.prototype, 'condensed', () => Promise.reject(new OutOfRange('too large')));
  const network = randomNetwork(0);
  const property = propertyOf(network, outputAtMost(0, exactMinimum(network) - 1e-3));
  const { verdict, steps } = await prove(cpu, network.onnx, property, { hooks: LARGE });
  t.same([verdict, condensed().length], ['unsat', 1]);
  t.has(await checkSteps(network.onnx, property, steps), { valid: true });
});

t.test('the attack in patches finds what the centre misses, before any layer is bounded', async (t) => {
  const options = { hooks: LARGE, attack: true };
  const { verdict, witness, steps } = await prove(cpu, resnet.onnx, fallBy(0.02, 0.06), options);
  t.equal(verdict, 'sat');
  t.ok(witness.output[0] <= centreValue - 0.06);
  t.same(
    steps.map(({ kind }) => kind),
    ['region', 'end'],
  );
});

t.test('on a trunk many dead ReLUs need only a boxed pass, which the checker repeats', async (t) => {
  const property = fallBy(0.01, 0.5);
  const { verdict, steps } = await prove(cpu, resnet.onnx, property, { hooks: LARGE });
  t.equal(verdict, 'unsat');
  const passes = steps.filter(({ kind }) => kind === 'zonotope');
  t.ok(passes.some(({ boxesRelus, neurons }) => boxesRelus && neurons.length > 30));
  const neurons = passes.flatMap((step) => [...step.neurons]);
  t.equal(new Set(neurons).size, neurons.length, 'only the best pass of each neuron is written');
  t.has(await checkSteps(resnet.onnx, property, steps), { valid: true });
  const allBoxed = steps.map((step) => (step.kind === 'zonotope' ? { ...step, boxesRelus: 1 } : step));
  t.has(await checkSteps(resnet.onnx, property, allBoxed), { valid: false });
});

t.test('the bounds of a layer that is too wide for patches are in the proof', async (t) => {
  const random = new Random(1);
  const net = new OnnxBuilder([1, 4]);
  const dense = (x, rows, biasOf) => {
    const weights = net.floats(random.normal(rows * x.shape[0], x.shape[0] ** -0.5), [rows, x.shape[0]]);
    const bias = net.floats(Float32Array.from({ length: rows }, (_, row) => biasOf(row)));
    return net.node('Gemm', [x, weights, bias], { transB: 1 }, [rows]);
  };
  const first = net.node('Relu', [dense(net.input, 20, () => 0)]);
  const wide = net.node('Relu', [dense(first, 8400, (row) => (row < 400 ? 0 : 20))]);
  const onnx = net.finish(
    dense(wide, 1, () => 0),
    'wide',
  );
  const centre = random.uniform(4, 0.3);
  const [value] = evaluateGraph(await readOnnx(onnx), centre, 'f64');
  const box = { lower: Array.from(centre, (x) => x - 0.1), upper: Array.from(centre, (x) => x + 0.1) };
  const property = propertyOf({ box, outputs: [0] }, outputAtMost(0, value - 1));
  const { verdict, steps } = await prove(cpu, onnx, property, { hooks: LARGE });
  t.equal(verdict, 'unsat');
  t.has(await checkSteps(onnx, property, steps), { valid: true });
});

t.test('DPLL gets no turn where an input is the distance of a frozen ReLU', async (t) => {
  const examined = t.capture(DpllTurns.prototype, 'examine', DpllTurns.prototype.examine);
  const rounds = t.capture(DpllTurns.prototype, 'take', DpllTurns.prototype.take);
  const { onnx, image } = convolutionalNetwork(17, [1, 2], (x, { convolution, relu }) =>
    relu(convolution(relu(convolution(x, 2)), 2)),
  );
  const [value] = evaluateGraph(await readOnnx(onnx), image, 'f64');
  const hooks = { ...LARGE, keptUnits: 7, alwaysDpll: true };
  // Bisection finds thresholds that need a search.
  for (let [low, high] = [0, 2]; high - low > 0.01;) {
    const fall = (low + high) / 2;
    const property = propertyAround(image, 1, [outputAtMost(0, value - fall)]);
    const { verdict } = await prove(cpu, onnx, property, { hooks, branching: 'babsr' });
    [low, high] = verdict === 'unsat' ? [low, fall] : [fall, high];
  }
  t.ok(rounds().length > 0);
  t.equal(examined().length, 0);
});
