import { apply, buildExpression, floats, scalar, sizeOf, X } from './onnx-models.js';

const range = (length) => Array.from({ length }, (_, index) => index);
const BATCH_NORM_EPSILON = 2 ** -10;

/**
 * Builds a network twice over: as ONNX, and as a list of scalar units that owes nothing to src/. A unit is an input
 * `{}`, a sum `{ terms: [[unit, weight]], bias, divisor }` or a maximum `{ larger: [unit, unit] }`.
 * A tensor is `{ expression, shape, units }`. All parameters are rounded to f32 first.
 */
export class ReferenceNetwork {
  units = [];
  /** The unit that each Relu reads, in order. */
  reluInputs = [];

  constructor(shape) {
    this.input = { expression: X, shape, units: range(sizeOf(shape)).map(() => this.#add({})) };
  }

  /** `weights[row][column]`, on the flattened tensor. */
  dense(from, weights, biases) {
    const flat = from.shape.length > 2 ? apply('Flatten', [from.expression]) : from.expression;
    const matrix = floats(
      weights.flatMap((row) => [...row]),
      [weights.length, from.units.length],
    );
    const termsOf = (row) => from.units.map((unit, column) => [unit, Math.fround(row[column])]);
    return {
      expression: apply('Gemm', [flat, matrix, floats(biases)], { transB: 1 }),
      shape: [1, weights.length],
      units: weights.map((row, index) => this.#sum(termsOf(row), Math.fround(biases[index]))),
    };
  }

  /** A square kernel, with `weights` in ONNX's order. */
  convolution(from, weights, biases, { kernel, stride, pad }) {
    const channels = from.shape[1];
    const { side, windows } = windowsOf(from.shape[2], kernel, stride, pad);
    const units = [...biases].flatMap((bias, output) =>
      windows.map((window) => {
        const terms = range(channels).flatMap((channel) =>
          window.map(({ pixel, tap }) => [
            from.units[channel * from.shape[2] ** 2 + pixel],
            Math.fround(weights[(output * channels + channel) * kernel ** 2 + tap]),
          ]),
        );
        return this.#sum(terms, Math.fround(bias));
      }),
    );
    const operands = [from.expression, floats(weights, [biases.length, channels, kernel, kernel]), floats(biases)];
    const expression = apply('Conv', operands, { strides: [stride, stride], pads: [pad, pad, pad, pad] });
    return { expression, shape: [1, biases.length, side, side], units };
  }

  maxPool(from, kernel, stride) {
    const { side, windows } = windowsOf(from.shape[2], kernel, stride, 0);
    const units = range(from.shape[1]).flatMap((channel) =>
      windows.map((window) =>
        window.map(({ pixel }) => from.units[channel * from.shape[2] ** 2 + pixel]).reduce((a, b) => this.#max(a, b)),
      ),
    );
    const attributes = { kernel_shape: [kernel, kernel], strides: [stride, stride] };
    return {
      expression: apply('MaxPool', [from.expression], attributes),
      shape: [1, from.shape[1], side, side],
      units,
    };
  }

  /** Each channel is `{ scale, shift, mean, deviation }`; a deviation has few bits, so that its square is exact. */
  batchNorm(from, channels) {
    const column = (name) => floats(channels.map((channel) => channel[name]));
    const variances = floats(channels.map(({ deviation }) => deviation ** 2 - BATCH_NORM_EPSILON));
    const operands = [column('scale'), column('shift'), column('mean'), variances];
    return this.#each(from, 'BatchNormalization', operands, { epsilon: BATCH_NORM_EPSILON }, (unit, index) => {
      const { scale, shift, mean, deviation } = channels[Math.floor((index * channels.length) / from.units.length)];
      const centred = this.#sum([[unit, 1]], -Math.fround(mean));
      return this.#sum([[this.#sum([[centred, Math.fround(scale)]], 0, deviation), 1]], Math.fround(shift));
    });
  }

  relu(from) {
    const zero = this.#sum([], 0);
    for (const unit of from.units) this.reluInputs.push(unit);
    return this.#each(from, 'Relu', [], {}, (unit) => this.#max(unit, zero));
  }

  /** `alpha` is below 1. */
  leakyRelu(from, alpha) {
    return this.#each(from, 'LeakyRelu', [], { alpha }, (unit) =>
      this.#max(unit, this.#sum([[unit, Math.fround(alpha)]], 0)),
    );
  }

  clip(from, lower, upper) {
    const negated = (unit) => this.#sum([[unit, -1]], 0);
    const [floor, negatedCeiling] = [lower, -upper].map((limit) => this.#sum([], Math.fround(limit)));
    return this.#each(from, 'Clip', [scalar(lower), scalar(upper)], {}, (unit) =>
      negated(this.#max(negated(this.#max(unit, floor)), negatedCeiling)),
    );
  }

  add(first, second) {
    const termsOf = (index) => [first, second].map(({ units }) => [units[index], 1]);
    return this.#each(first, 'Add', [second.expression], {}, (_, index) => this.#sum(termsOf(index), 0));
  }

  shift(from, offsets) {
    return this.#each(from, 'Add', [floats(offsets, from.shape)], {}, (unit, index) =>
      this.#sum([[unit, 1]], Math.fround(offsets[index])),
    );
  }

  finish(output, box) {
    const onnx = buildExpression(this.input.shape, output.expression);
    return { onnx, box, units: this.units, reluInputs: this.reluInputs, outputs: output.units };
  }

  #add(unit) {
    return this.units.push(unit) - 1;
  }

  #sum(terms, bias, divisor = 1) {
    return this.#add({ terms, bias, divisor });
  }

  #max(...larger) {
    return this.#add({ larger });
  }

  #each({ expression, shape, units }, op, operands, attributes, unitFor) {
    return { expression: apply(op, [expression, ...operands], attributes), shape, units: units.map(unitFor) };
  }
}

function windowsOf(extent, kernel, stride, pad) {
  const side = Math.floor((extent + 2 * pad - kernel) / stride) + 1;
  const windows = range(side ** 2).map((place) =>
    range(kernel ** 2).flatMap((tap) => {
      const row = Math.floor(place / side) * stride + Math.floor(tap / kernel) - pad;
      const column = (place % side) * stride + (tap % kernel) - pad;
      return Math.min(row, column) >= 0 && Math.max(row, column) < extent
        ? [{ pixel: row * extent + column, tap }]
        : [];
    }),
  );
  return { side, windows };
}

/** Every unit's value at a point, in f64. */
export function valuesAt(units, point) {
  const values = [];
  for (const { terms, bias, divisor, larger } of units) {
    if (terms) values.push(terms.reduce((sum, [unit, weight]) => sum + weight * values[unit], bias) / divisor);
    else values.push(larger ? Math.max(values[larger[0]], values[larger[1]]) : point[values.length]);
  }
  return values;
}
