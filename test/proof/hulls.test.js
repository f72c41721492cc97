// The checker derives the hulls on the network as it was lowered, and the search on one that it has simplified.
import t from 'tap';
import { CpuDevice } from '../../dist/runtime/cpu/cpu-device.js';
import { readOnnx } from '../../dist/src/formats/onnx/read.js';
import { evaluateGraph } from '../../dist/src/model/graph/evaluate.js';
import { apply, buildExpression, floats, X } from '../support/onnx-models.js';
import { checkSteps, prove } from '../support/proofs.js';
import { seededRandom } from '../support/random.js';
import { sequence } from '../support/twins.js';

const [INPUTS, WIDTH] = [8, 14];
const cpu = new CpuDevice({ threads: 1 });
t.teardown(() => cpu.destroy());

const same = (value) => value;
const LAST_INPUT = apply('MatMul', [X, floats(Array(INPUTS).fill(0).with(-1, 1), [INPUTS, 1])]);
const TWICE = apply('Gather', [X, { shape: [INPUTS], data: [0, 1, 2, 3, 0, 1, 2, 3], type: 'int64' }], { axis: 1 });
const CASES = {
  'a plain first layer': { first: (gemm) => gemm(X, INPUTS) },
  'a first layer of two terms': { first: (gemm) => apply('Add', [gemm(X, INPUTS), gemm(X, INPUTS)]) },
  'one that reads inputs twice': { first: (gemm) => gemm(TWICE, INPUTS) },
  'a product with a fixed input': { first: (gemm) => gemm(X, INPUTS), last: (y) => apply('Mul', [y, LAST_INPUT]) },
};

for (const [title, { first, last = same }] of Object.entries(CASES)) {
  t.test(`proofs hold with ${title}`, async (t) => {
    const random = seededRandom(3);
    const gemm = (x, from, to = WIDTH) =>
      apply('Gemm', [x, floats(random.floats(from * to), [from, to]), floats(random.floats(to))]);
    const relu = (x) => apply('Relu', [x]);
    const onnx = buildExpression([1, INPUTS], last(gemm(relu(gemm(relu(first(gemm)), WIDTH)), WIDTH, 1)));
    const graph = await readOnnx(onnx);
    const lowerOf = (input) => (input === INPUTS - 1 ? 1 : -1);
    const corner = (bits) => Float32Array.from(sequence(INPUTS), (input) => ((bits >> input) & 1 ? 1 : lowerOf(input)));
    const most = Math.max(...sequence(2 ** INPUTS).map((bits) => evaluateGraph(graph, corner(bits), 'f64')[0]));
    const lines = sequence(INPUTS).map(
      (input) =>
        `(declare-const X_${input} Real) (assert (>= X_${input} ${lowerOf(input)})) (assert (<= X_${input} 1))`,
    );
    const property = Buffer.from(
      `${lines.join('\n')} (declare-const Y_0 Real) (assert (>= Y_0 ${(most + 2).toFixed(3)}))`,
    );
    for (const hooks of [{}, { largeWork: 0 }]) {
      const { verdict, steps } = await prove(cpu, onnx, property, { branching: 'fsb', hooks });
      t.equal(verdict, 'unsat');
      t.has(await checkSteps(onnx, property, steps), { valid: true });
    }
  });
}
