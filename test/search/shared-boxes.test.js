// Input splits that all disjuncts share, forced on small networks.
import t from 'tap';
import { CpuDevice } from '../../dist/runtime/cpu/cpu-device.js';
import { Scheduler } from '../../dist/runtime/scheduler.js';
import { Random } from '../../dist/src/base/random.js';
import { generatedImage, receptiveFields } from '../../dist/src/device/layout/receptive-fields.js';
import { readOnnx } from '../../dist/src/formats/onnx/read.js';
import { OnnxBuilder } from '../../dist/src/formats/onnx/writer/builder.js';
import { readProblem } from '../../dist/src/formats/problem.js';
import { evaluateGraph } from '../../dist/src/model/graph/evaluate.js';
import { tasksOf } from '../../dist/src/model/task.js';
import { BoxBounds } from '../../dist/src/search/tree/box-bounds.js';
import { ProofTree } from '../../dist/src/search/tree/proof-tree.js';
import { RootStages, wholeNetwork } from '../../dist/src/search/tree/root-stages.js';
import { propertyAround } from '../support/convolutional-networks.js';
import { checkSteps, prove } from '../support/proofs.js';
import { outputAtMost } from '../support/random-networks.js';

const cpu = new CpuDevice({ threads: 1 });
t.teardown(() => cpu.destroy());
const SHARED = { hooks: { sharedWork: 0 }, branching: 'input' };
const SIDE = 7;

/** Two inputs make an image, which three convolutions and a dense layer read. */
function generator() {
  const random = new Random(3);
  const net = new OnnxBuilder([1, 2]);
  const weights = (shape) => {
    const count = shape.reduce((a, b) => a * b);
    return net.floats(random.normal(count, Math.sqrt((2 * shape[0]) / count)), shape);
  };
  const dense = (x, rows) => net.node('Gemm', [x, weights([rows, x.shape[0]]), weights([rows])], { transB: 1 }, [rows]);
  let x = net.shaped(net.node('Relu', [dense(net.input, 2 * SIDE ** 2)]), [2, SIDE, SIDE]);
  for (let layer = 0; layer < 3; layer++)
    x = net.node('Relu', [net.node('Conv', [x, weights([2, 2, 3, 3])], { pads: [1, 1, 1, 1] }, x.shape)]);
  return net.finish(dense(net.shaped(x, [2 * SIDE ** 2]), 4), 'generator');
}

const onnx = generator();
const graph = await readOnnx(onnx);
const STEPS = 30;
const grid = Array.from({ length: (STEPS + 1) ** 2 }, (_, at) =>
  [at % (STEPS + 1), Math.floor(at / (STEPS + 1))].map((step) => (2 * step) / STEPS - 1),
);
const outputs = grid.map((point) => evaluateGraph(graph, Float64Array.from(point), 'f64'));
const leastOnGrid = [0, 1, 2, 3].map((row) => Math.min(...outputs.map((own) => own[row])));
const belowLeast = (margins) =>
  propertyAround(
    [0, 0],
    1,
    leastOnGrid.map((least, row) => outputAtMost(row, least - margins[row])),
  );

t.test('the disjuncts are proved with the bounds of fewer boxes than subdomains, and the proof holds', async (t) => {
  const narrowed = t.capture(BoxBounds.prototype, 'narrow', BoxBounds.prototype.narrow);
  const property = belowLeast([0.1, 0.1, 0.1, 0.1]);
  const { verdict, steps, subdomains } = await prove(cpu, onnx, property, SHARED);
  t.equal(verdict, 'unsat');
  const boxes = narrowed().flatMap(({ args }) => args[0]).length;
  t.ok(boxes > 4 && 1.5 * boxes < subdomains, `${boxes} boxes, ${subdomains} subdomains`);
  t.has(await checkSteps(onnx, property, steps), { valid: true });
});

t.test('no disjunct that a point meets is refuted along with the others', async (t) => {
  for (let row = 0; row < 4; row++) {
    const property = belowLeast([0.1, 0.1, 0.1, 0.1].with(row, -1e-3));
    t.not((await prove(cpu, onnx, property, { ...SHARED, blind: true, maxSteps: 400 })).verdict, 'unsat');
    t.equal((await prove(cpu, onnx, property, SHARED)).verdict, 'sat');
  }
});

t.test('the proof holds where intervals leave the upper bounds of active ReLUs far too high', async (t) => {
  const random = new Random(9);
  const net = new OnnxBuilder([1, 2]);
  const dense = (x, rows) => {
    const [columns] = x.shape;
    const weights = net.floats(random.normal(rows * columns, Math.sqrt(2 / columns)), [rows, columns]);
    return net.node('Gemm', [x, weights, net.floats(random.normal(rows, 0.1))], { transB: 1 }, [rows]);
  };
  let x = net.input;
  for (let layer = 0; layer < 12; layer++) x = net.node('Relu', [dense(x, 8)]);
  const deep = net.finish(dense(x, 4), 'deep');
  const deepGraph = await readOnnx(deep);
  const values = grid.map(
    (point) =>
      evaluateGraph(
        deepGraph,
        Float64Array.from(point, (at) => 8 * at),
        'f64',
      )[0],
  );
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const property = propertyAround([0, 0], 8, [outputAtMost(0, least - 0.05 * (most - least))]);
  const { verdict, steps } = await prove(cpu, deep, property, SHARED);
  t.equal(verdict, 'unsat');
  t.has(await checkSteps(deep, property, steps), { valid: true });
});

const { network, property } = await readProblem(onnx, belowLeast([1, 1, 1, 1]));
const [task] = tasksOf(property);

async function rootWith(generated, tree) {
  const whole = wholeNetwork(network, task.constraints, task.region.outer);
  const stages = new RootStages(new Scheduler(cpu), whole, graph.inputShape, tree, generated);
  await stages.root.tighten('crown');
  return stages.root;
}

t.test('behind a dense first layer, fields are rectangles of its image and change no bound', async (t) => {
  const generated = generatedImage(network);
  const fields = receptiveFields(network, { shape: graph.inputShape, generated });
  const middle = SIDE ** 2 + 3 * SIDE + 2;
  const fieldIn = (layer) => [...fields.subarray(4 * (network.starts[layer] + middle)).subarray(0, 4)];
  t.same([1, 2, 4].map(fieldIn), [
    [3, 2, 3, 4],
    [2, 1, 2, 3],
    [0, 0, 0, 1],
  ]);
  const [patched, plain] = [await rootWith(generated), await rootWith(undefined)];
  for (const side of ['lower', 'upper'])
    t.same(patched.bounded[side].filter((bound, at) => !(Math.abs(bound - plain.bounded[side][at]) < 1e-4)).length, 0);
});

t.test('subdomains of two boxes cannot share bounds', async (t) => {
  const tree = new ProofTree();
  tree.enter(task);
  const boxBounds = new BoxBounds(new Scheduler(cpu), await rootWith(undefined, tree), tree, 1);
  const whole = tree.start(task.disjuncts[0]);
  const halves = tree.split(whole, { neuron: 0, value: 0 }, whole);
  await t.rejects(boxBounds.narrow([halves]), /do not share a box/);
  const [[{ saved }]] = await boxBounds.narrow([[halves[1]]]);
  t.same([...saved.neuronBounds.subarray(0, 4)], [0, 1, -1, 1]);
});
