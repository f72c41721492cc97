import { apply, buildExpression, floats, X } from './onnx-models.js';
import { seededRandom } from './random.js';

/** A dense ReLU network with seeded weights and one output, and a property: some input in [-1, 1]^n reaches `least`. */
export function denseInstance(widths, least) {
  const random = seededRandom(1);
  const output = [...widths.slice(1), 1].reduce((before, width, index) => {
    const weights = floats(random.floats(widths[index] * width), [widths[index], width]);
    return apply('Gemm', [index ? apply('Relu', [before]) : before, weights, floats(random.floats(width))]);
  }, X);
  const inputs = Array.from({ length: widths[0] }, (_, index) => `X_${index}`);
  const lines = [
    ...[...inputs, 'Y_0'].map((name) => `(declare-const ${name} Real)`),
    ...inputs.map((name) => `(assert (>= ${name} -1.0)) (assert (<= ${name} 1.0))`),
    `(assert (>= Y_0 ${least}))`,
  ];
  return { network: buildExpression([1, widths[0]], output), property: Buffer.from(lines.join('\n')) };
}

/** The network's largest output is about 2.053, so both take a few hundred subdomains without the attack. */
export const KNOWN = { sat: denseInstance([4, 12, 12], 2.04), unsat: denseInstance([4, 12, 12], 2.08) };

/** Far too hard to end by itself. */
export const ENDLESS = denseInstance([30, 60, 60, 60], 800);
