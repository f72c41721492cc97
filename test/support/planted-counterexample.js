import { apply, buildExpression, floats, X } from './onnx-models.js';
import { seededRandom } from './random.js';

/**
 * Y_0 is the L1 distance between a random network's features at X and at a secret point, and the property asks that it
 * is at most `radius`. The counterexamples are a speck around that point.
 */
export function plantedInstance(seed, widths, radius) {
  const random = seededRandom(seed);
  const [inputs, features] = [widths[0], widths.at(-1)];
  let [values, output] = [[...random.floats(inputs, -0.8, 0.8)], X];
  widths.slice(1).forEach((width, layer) => {
    const scale = Math.sqrt(6 / widths[layer]);
    const weights = random.floats(widths[layer] * width, -scale, scale);
    const before = layer ? values.map((value) => Math.max(value, 0)) : values;
    values = Array.from({ length: width }, (_, to) =>
      before.reduce((sum, value, from) => sum + value * weights[from * width + to], 0),
    );
    output = apply('MatMul', [layer ? apply('Relu', [output]) : output, floats(weights, [widths[layer], width])]);
  });
  const distances = apply('Abs', [apply('Sub', [output, floats(values)])]);
  output = apply('MatMul', [distances, floats(Array(features).fill(1), [features, 1])]);
  const names = Array.from({ length: inputs }, (_, index) => `X_${index}`);
  const lines = [
    ...[...names, 'Y_0'].map((name) => `(declare-const ${name} Real)`),
    ...names.map((name) => `(assert (>= ${name} -1.0)) (assert (<= ${name} 1.0))`),
    `(assert (<= Y_0 ${radius}))`,
  ];
  return { network: buildExpression([1, inputs], output), property: Buffer.from(lines.join('\n')) };
}
