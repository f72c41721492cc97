// What the benchmarks run on without --data: the shipped networks, and generated ones with seeded random weights.
import { writeFileSync } from 'node:fs';
import { apply, buildExpression, floats, X } from '../../test/support/onnx-models.js';
import { seededRandom } from '../../test/support/random.js';
import { findOvalInstance, foundOr } from './data.js';
import { fromRoot, scratchPath } from './setup.js';

const shipped = (network, name) => ({
  name,
  network: fromRoot(`models/${network}.onnx`),
  property: fromRoot(`models/${name}.vnnlib`),
});

export const SHIPPED = [shipped('example', 'example-holds'), shipped('mnist-relu', 'digit-holds')];

/** Convolutions as channels, kernel and stride; the width of the dense layer; and the radius of the box. */
// prettier-ignore
const ARCHITECTURES = {
  Base: { convolutions: [[8, 4, 2], [16, 4, 2]], dense: 100, eps: 0.05 },
  Wide: { convolutions: [[16, 4, 2], [32, 4, 2]], dense: 100, eps: 0.05 },
  Deep: { convolutions: [[8, 4, 2], [8, 3, 1], [8, 3, 1], [8, 4, 2]], dense: 100, eps: 0.05 },
  'DM-large': { convolutions: [[64, 3, 1], [64, 3, 1], [128, 3, 2], [128, 3, 1], [128, 3, 1]], dense: 512, eps: 1e-4 },
};
const [CHANNELS, SIDE, CLASSES] = [3, 32, 10];
/** Output 0 is asked to stay above this: below what an attack reaches, and far above the bounds at the root. */
const THRESHOLD = -1.5;

/** A network with one of the architectures, and a property of it that stays open. */
export function generatedInstance(architecture) {
  const { convolutions, dense, eps } = ARCHITECTURES[architecture];
  const random = seededRandom(1);
  const weights = (...shape) => {
    const fanIn = shape.slice(1).reduce((a, b) => a * b);
    return floats(random.floats(shape[0] * fanIn, -1.5 / Math.sqrt(fanIn), 1.5 / Math.sqrt(fanIn)), shape);
  };
  let [expression, channels, side] = [X, CHANNELS, SIDE];
  for (const [width, kernel, stride] of convolutions) {
    const attributes = { pads: [1, 1, 1, 1], strides: [stride, stride] };
    expression = apply('Relu', [apply('Conv', [expression, weights(width, channels, kernel, kernel)], attributes)]);
    [channels, side] = [width, side / stride];
  }
  const gemm = (operand, rows, columns) => apply('Gemm', [operand, weights(rows, columns)], { transB: 1 });
  const hidden = apply('Relu', [gemm(apply('Flatten', [expression]), dense, channels * side * side)]);
  const image = [...random.floats(CHANNELS * SIDE * SIDE, 0, 1)];
  const lines = [
    ...image.map((_, at) => `(declare-const X_${at} Real)`),
    ...Array.from({ length: CLASSES }, (_, at) => `(declare-const Y_${at} Real)`),
    ...image.map((value, at) => `(assert (>= X_${at} ${value - eps})) (assert (<= X_${at} ${value + eps}))`),
    `(assert (<= Y_0 ${THRESHOLD}))`,
  ];
  const [network, property] = ['onnx', 'vnnlib'].map((ending) => scratchPath(`${architecture}.${ending}`));
  writeFileSync(network, buildExpression([1, CHANNELS, SIDE, SIDE], gemm(hidden, CLASSES, dense)));
  writeFileSync(property, lines.join('\n'));
  return { name: `random ${architecture}`, network, property };
}

export const generatedOvalInstances = () => ['Base', 'Wide', 'Deep'].map(generatedInstance);

/** For Base, Wide and Deep, a property that no verifier decides in minutes, so that batches stay full. */
export function openInstances(data) {
  const images = Object.entries({ Base: 590, Wide: 4356, Deep: 2399 });
  const found = images.map(([name, image]) => findOvalInstance(data, name, image));
  return foundOr(data, found, generatedOvalInstances);
}
