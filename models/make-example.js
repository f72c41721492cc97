// Writes example.onnx, a ReLU network with seeded random weights: node models/make-example.js
import { writeFileSync } from 'node:fs';
import { apply, buildExpression, floats, X } from '../test/support/onnx-models.js';
import { seededRandom } from '../test/support/random.js';

const SIZES = [20, 48, 48, 48, 3];

const random = seededRandom(7);
let expression = X;
SIZES.slice(1).forEach((rows, layer) => {
  const columns = SIZES[layer];
  const limit = Math.sqrt(6 / columns);
  const weights = floats(random.floats(rows * columns, -limit, limit), [rows, columns]);
  const operand = layer === 0 ? expression : apply('Relu', [expression]);
  expression = apply('Gemm', [operand, weights, floats(random.floats(rows, -0.5, 0.5))], { transB: 1 });
});
writeFileSync(new URL('example.onnx', import.meta.url), buildExpression([1, SIZES[0]], expression));
