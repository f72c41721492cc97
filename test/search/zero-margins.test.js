import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { CpuDevice } from '../../dist/runtime/cpu/cpu-device.js';
import { readNetwork } from '../../dist/src/formats/network.js';
import { readProblem } from '../../dist/src/formats/problem.js';
import { evaluateGraph } from '../../dist/src/model/graph/evaluate.js';
import { checkExactly } from '../../dist/src/proof/exact.js';
import { refuteSystem } from '../../dist/src/search/exact/refute.js';
import { buildOnnx } from '../support/onnx-builder.js';
import { apply, buildExpression, describeExpression, floats, integers, scalar, X } from '../support/onnx-models.js';
import { checkSteps, prove } from '../support/proofs.js';
import { onUnitBox } from '../support/random-networks.js';
import { seededRandom } from '../support/random.js';

const cpu = new CpuDevice({ threads: 1 });
t.teardown(() => cpu.destroy());

const one = (expression) => buildExpression([1, 1], expression);
const nnet = (weight) => Buffer.from(`2,1,1,1,\n1,1,1,\n0,\n-1,\n1,\n0,0,\n1,1,\n${weight},\n0,\n-1,\n1,\n`);
const distance = apply('Abs', [apply('Sub', [X, scalar(0.375)])]);
const tent = one(apply('Sub', [scalar(1), distance]));
const isExact = ({ kind }) => kind === 'exact';

/** The step, or the first solution. */
function solved(system) {
  const search = refuteSystem(system);
  for (;;) {
    const { value } = search.next();
    if (typeof value !== 'number') return value;
  }
}

t.test('a limit that is reached but not passed', async (t) => {
  const cases = [
    [tent, '> Y_0 1'],
    [one(apply('Sub', [apply('Abs', [X]), X])), '< Y_0 0'],
    [one(apply('Clip', [X, scalar(-0.5), scalar(0.25)])), '> (abs (+ Y_0 0.125)) 0.375'],
    [one(apply('LeakyRelu', [X], { alpha: 0.25 })), '< Y_0 X_0'],
    [one(apply('Div', [apply('Relu', [X]), scalar(3)])), '> (* 3 Y_0) 1'],
    [nnet(2), '< Y_0 -1'],
  ];
  for (const [network, comparison] of cases) {
    const [strict, closed] = [comparison, comparison.replace(' ', '= ')].map((each) => onUnitBox(1, 1, `(${each})`));
    const { verdict, steps } = await prove(cpu, network, strict);
    t.equal(verdict, 'unsat', comparison);
    t.has(await checkSteps(network, strict, steps), { valid: true });
    t.has(await checkSteps(network, closed, steps), { valid: false });
    t.has(await checkSteps(network, closed, [steps.find(isExact), { kind: 'end' }]), { valid: false });
    t.not((await prove(cpu, network, closed, { blind: true })).verdict, 'unsat');
  }
  t.has(await prove(cpu, tent, onUnitBox(1, 1, '(>= Y_0 1)')), { verdict: 'sat', witness: { input: [0.375] } });
});

t.test('a margin that is not 0 takes no exact step', async (t) => {
  const { verdict, steps } = await prove(cpu, tent, onUnitBox(1, 1, '(> Y_0 1.000001)'));
  t.same([verdict, steps.some(isExact)], ['unsat', false]);
});

t.test('numbers that reading may have rounded are refused', async (t) => {
  const weight = floats([1], [1, 1]);
  const whole = describeExpression([1, 1], apply('Add', [X, integers([2n ** 53n + 1n])]));
  whole.input.type = whole.output.type = 'int64';
  const networks = [
    buildOnnx(whole),
    one(apply('Add', [X, apply('Add', [scalar(1), scalar(2 ** -80)])])),
    one(apply('Gemm', [X, weight], { alpha: 3 })),
    one(apply('Mean', [X, X, X])),
    one(apply('Mul', [X, X])),
    one(apply('Sigmoid', [X])),
    nnet('2.00000000000000000001'),
  ];
  const property = onUnitBox(1, 1, '(> Y_0 2)');
  const step = { kind: 'exact', tree: Int32Array.of(-1, 0), weights: Buffer.from('1 ') };
  for (const network of networks) {
    t.equal((await readProblem(network, property)).exactly(), undefined);
    t.match(await checkSteps(network, property, [step, { kind: 'end' }]), { valid: false, reason: /does not allow/ });
  }
});

t.test('a network that has been read is judged by what its file held then', async (t) => {
  const rounded = one(apply('Add', [X, apply('Add', [scalar(1), scalar(2 ** -80)])]));
  const path = join(t.testdir(), 'net.onnx');
  for (const [first, later] of [
    [rounded, tent],
    [tent, rounded],
  ]) {
    writeFileSync(path, first);
    const read = await readNetwork(path);
    writeFileSync(path, later);
    t.equal((await readProblem(read, onUnitBox(1, 1, '(> Y_0 1)'))).exactly() !== undefined, first === tent);
  }
});

t.test('random networks have a solution at a value that they reach, and none beyond their largest', async (t) => {
  const grid = Array.from({ length: 81 }, (_, at) => [(at % 9) / 4 - 1, Math.floor(at / 9) / 4 - 1]);
  let refuted = 0;
  for (let seed = 1; seed <= 15; seed++) {
    const random = seededRandom(seed);
    const whole = (...shape) => floats(random.floats(shape[0] * (shape[1] ?? 1), -2.4, 2.4).map(Math.round), shape);
    const dense = (operand, from, to) => apply('Gemm', [operand, whole(from, to), whole(to)]);
    const activations = [
      (z) => apply('Relu', [z]),
      (z) => apply('Abs', [z]),
      (z) => apply('Clip', [z, scalar(-1), scalar(2)]),
      (z) => apply('LeakyRelu', [z], { alpha: -0.5 }),
      (z) => apply('Min', [z, whole(3)]),
    ];
    const hidden = activations[seed % 5](dense(activations[seed % 3](dense(X, 2, 4)), 4, 3));
    const network = buildExpression([1, 2], dense(hidden, 3, 1));
    const { graph } = await readProblem(network, onUnitBox(2, 1, '(> Y_0 0)'));
    const valueAt = (point) => evaluateGraph(graph, point, 'f64')[0];
    const systemOf = async (assertion) => (await readProblem(network, onUnitBox(2, 1, assertion))).exactly();
    const values = grid.map(valueAt);
    const [least, most] = [Math.min(...values), Math.max(...values)];

    for (const reached of [least, values[seed], most]) {
      const vertex = solved(await systemOf(`(and (>= Y_0 ${reached}) (<= Y_0 ${reached}))`));
      t.ok(Math.abs(valueAt(vertex.point(2, 0n)) - reached) < 1e-12, `seed ${seed} reaches ${reached}`);
    }
    const system = await systemOf(`(or (> Y_0 ${most}) (< Y_0 ${least}))`);
    const beyond = solved(system);
    if (isExact(beyond)) refuted += Math.sign(checkExactly(system, beyond));
    else {
      const value = valueAt(beyond.point(2, 24n));
      t.ok(value > most || value < least, `seed ${seed} passes the grid's values`);
    }
  }
  t.ok(refuted >= 8, `${refuted} are refuted`);
});

t.test('a damaged exact step is rejected', async (t) => {
  const network = one(apply('Sub', [apply('Relu', [X]), apply('Relu', [apply('Sub', [X, scalar(0.5)])])]));
  const system = (await readProblem(network, onUnitBox(1, 1, '(or (> Y_0 0.5) (< Y_0 0))'))).exactly();
  const step = solved(system);
  t.ok(checkExactly(system, step) > 2);
  const { tree } = step;
  const weights = Buffer.from(step.weights).toString().split(' ').slice(0, -1);
  const damaged = [
    ...Array.from(tree, (entry, at) => ({ tree: tree.with(at, entry + 1) })),
    ...Array.from(tree, (_, at) => ({ tree: tree.subarray(0, at) })),
    { tree: Int32Array.of(...tree, 0) },
    { tree: new Int32Array(1e5).fill(tree[0]) },
    ...weights.flatMap((weight, at) =>
      ['0', `-${weight}`, `${weight}1`, ''].map((other) => ({
        weights: Buffer.from(weights.with(at, other).join(' ')),
      })),
    ),
  ];
  for (const damage of damaged) t.throws(() => checkExactly(system, { ...step, ...damage }), /exact/);

  // The second case of a choice may not use the first one's fact.
  const fact = (factor, constant) => ({ terms: [[0, factor]], constant, isStrict: false });
  const cases = [1, 2].map((own) => ({ facts: [own], choices: [] }));
  const open = {
    facts: [fact(1n, 0n), fact(-1n, 1n), fact(1n, 1n)],
    choices: [cases],
    root: { facts: [0], choices: [0] },
  };
  const twice = { tree: Int32Array.of(0, -2, 0, 1, -2, 0, 1), weights: Buffer.from('1 1 1 1 ') };
  t.throws(() => checkExactly(open, twice), /does not hold there/);
});
