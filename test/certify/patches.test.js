import { join } from 'node:path';
import t from 'tap';
import { certify } from '../../dist/src/index.js';
import { folderOf } from '../support/data-files.js';
import { apply, buildExpression, floats, X } from '../support/onnx-models.js';

/** Enough for the network to count as large. */
const WIDTH = 190_000;

t.test('a sample that the zonotope cannot take costs the others nothing', async (t) => {
  // Class 0 leads by 1 + the mean of many relu(x), and the first of those is relu(−1000 x) instead.
  const up = new Float32Array(WIDTH).fill(1).fill(-1000, 0, 1);
  const down = new Float32Array(2 * WIDTH).fill(1 / WIDTH).fill(-1e-9, WIDTH);
  const hidden = apply('Relu', [apply('MatMul', [X, floats(up, [1, WIDTH])])]);
  const onnx = buildExpression(
    [1, 1],
    apply('Gemm', [hidden, floats(down, [2, WIDTH]), floats([1, 0])], { transB: 1 }),
  );
  // At 1 too many live neurons read the input, and at −10⁶ the first one overflows.
  const data = join(folderOf({ 'a.csv': '0,1\n0,-1000000\n0,-1\n' }), 'a.csv');
  const options = { device: 'cpu', threads: 1, labelColumn: 1, eps: 0.5, method: 'zonotope', attack: false };
  const { samples, warnings } = await certify(onnx, data, options);
  t.same(
    samples.map(({ status }) => status),
    ['undecided', 'undecided', 'certified'],
  );
  t.ok(Math.abs(samples[2].margin - (1 + 500 / WIDTH)) < 1e-4);
  t.match(warnings, [/^zonotope was left out: too many live neurons/, /^2 samples got no finite bound/]);
});
