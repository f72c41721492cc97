import { join } from 'node:path';
import t from 'tap';
import { CpuDevice } from '../../dist/runtime/cpu/cpu-device.js';
import { Scheduler } from '../../dist/runtime/scheduler.js';
import { Patches } from '../../dist/src/certify/images/patches.js';
import { leadsOf } from '../../dist/src/certify/task.js';
import { readOnnx } from '../../dist/src/formats/onnx/read.js';
import { certify } from '../../dist/src/index.js';
import { lower } from '../../dist/src/model/lowering/lower.js';
import { folderOf, refusal } from '../support/data-files.js';
import { apply, buildExpression, floats, X } from '../support/onnx-models.js';

const data = join(folderOf({ 'a.csv': '0,0\n' }), 'a.csv');
const OPTIONS = { device: 'cpu', threads: 1, labelColumn: 1, raw: true, eps: 1, method: 'ibp' };
const statusOf = async (onnx, options) => (await certify(onnx, data, { ...OPTIONS, ...options })).samples[0].status;

/** Of one input x. A score is a row of weights on relu(x − knot) for each knot, and then a constant. */
function piecewise(knots, scores) {
  const ones = floats(Array(knots.length).fill(1), [1, knots.length]);
  const hidden = apply('Relu', [apply('Gemm', [X, ones, floats(knots.map((knot) => -knot))])]);
  const weights = floats(
    scores.flatMap((row) => row.slice(0, -1)),
    [scores.length, knots.length],
  );
  return buildExpression(
    [1, 1],
    apply('Gemm', [hidden, weights, floats(scores.map((row) => row.at(-1)))], { transB: 1 }),
  );
}

/** Class 1 wins only within 0.001 of 0.3, and its score rises towards there from both sides. */
const peak = piecewise(
  [-2, 0.3],
  [
    [0, 0, 0],
    [1, -2, -2.299],
  ],
);

/** Class 1 wins only from 0.31 to 0.32, and its score is level outside 0.305 to 0.325. */
const needle = piecewise(
  [0.305, 0.315, 0.325],
  [
    [0, 0, 0, 0.005],
    [1, -2, 1, 0],
  ],
);

t.test('the runs take the target classes in turn, the weakest first', async (t) => {
  // Classes 1 to 9 have the lower bounds by intervals, but never win. Class 10 wins beyond 0.5.
  const decoys = Array.from({ length: 9 }, () => [5, -5, -1]);
  const onnx = piecewise([-2, -2], [[0, 0, 0], ...decoys, [1, 0, -2.5]]);
  t.equal(await statusOf(onnx, { norm: '2' }), 'undecided');
  t.equal(await statusOf(onnx, { norm: '2', attackRuns: 9 }), 'undecided');
  t.equal(await statusOf(onnx, { norm: '2', attackRuns: 10 }), 'attacked');
});

t.test('more steps and more runs find what fewer miss', async (t) => {
  t.equal(await statusOf(peak, { attackSteps: 2 }), 'undecided');
  t.equal(await statusOf(peak, { attackRuns: 10, attackSteps: 200 }), 'attacked');
  t.equal(await statusOf(needle, { attackSteps: 1 }), 'undecided');
  t.equal(await statusOf(needle, { attackSteps: 1, attackRuns: 2000 }), 'attacked');
});

t.test('likewise in patches', async (t) => {
  const device = new CpuDevice({ threads: 1 });
  t.teardown(() => device.destroy());
  const finds = async (onnx, effort) => {
    const patches = new Patches(new Scheduler(device), lower(await readOnnx(onnx)), [1, 1]);
    const conditions = leadsOf(0, [1]);
    const box = { lower: Float64Array.of(-1), upper: Float64Array.of(1) };
    const claim = { domain: { box }, margins: new Map([[conditions[0], -Infinity]]) };
    await patches.tighten([claim]);
    return (await patches.attack([claim], [conditions], { ...effort, seed: 0 }))[0].length > 0;
  };
  t.notOk(await finds(peak, { attackSteps: 2 }));
  t.ok(await finds(peak, { attackSteps: 200 }));
  t.notOk(await finds(needle, { attackSteps: 1 }));
  t.ok(await finds(needle, { attackSteps: 1, attackRuns: 2000 }));
});

t.test('an effort that cannot be meant is refused', async (t) => {
  const cases = [
    [{ attackRuns: 2.5 }, /attackRuns must be a whole number from 1 to 10000/],
    [{ attackSteps: 0 }, /attackSteps must be a whole number from 1 to 10000/],
    [{ attackRuns: 10, attack: false }, /attackRuns must be left out where no attack runs/],
    [{ attackSteps: 10, radius: true }, /attackSteps must be left out where no attack runs/],
  ];
  for (const [options, message] of cases) await t.rejects(statusOf(peak, options), refusal(message));
});
