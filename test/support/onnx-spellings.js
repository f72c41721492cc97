import { apply, scalar } from './onnx-models.js';

/**
 * Activations in standard operators, as exporters write them. Each takes its operand and, optionally, other numbers
 * or operands for its parts. `order` arranges the operands of a commutative operator.
 */
export function activationSpellings(order = (operands) => operands) {
  const operand = (item) => (typeof item === 'number' ? scalar(item) : item);
  const ordered = (op) => (a, b) => apply(op, [a, b].map(operand));
  const commuting = (op) => (a, b) => apply(op, order([a, b].map(operand)));
  const [add, mul, min] = ['Add', 'Mul', 'Min'].map(commuting);
  const [sub, div, pow] = ['Sub', 'Div', 'Pow'].map(ordered);
  const [sigmoid, tanh, softplus, erf, relu] = ['Sigmoid', 'Tanh', 'Softplus', 'Erf', 'Relu'].map(
    (op) => (x) => apply(op, [x]),
  );
  const clip = (x, lower, upper) => apply('Clip', [x, lower, upper].map(operand));
  const ROOT = Math.sqrt(2 / Math.PI);
  return {
    parts: { add, mul, min, sub, div, pow, sigmoid, tanh, softplus, erf, relu, clip },
    swish: {
      plain: (x, { inner = x } = {}) => mul(x, sigmoid(inner)),
      scaled: (x, { beta = 1.702 } = {}) => mul(x, sigmoid(mul(x, beta))),
    },
    mish: {
      plain: (x, { inner = x } = {}) => mul(x, tanh(softplus(inner))),
    },
    hardSwish: {
      hardSigmoid: (x, { alpha = 1 / 6, beta } = {}) => mul(x, apply('HardSigmoid', [x], { alpha, beta })),
      divideLast: (x, { shift = 3, lower = 0, upper = 6 } = {}) => div(mul(x, clip(add(x, shift), lower, upper)), 6),
      divideGate: (x) => mul(x, div(clip(add(x, 3), 0, 6), 6)),
      relu6: (x) => mul(mul(x, min(relu(add(x, 3)), 6)), 1 / 6),
    },
    gelu: {
      halveLast: (x, { one = 1, root = Math.SQRT2, inner = x } = {}) =>
        mul(mul(x, add(erf(div(inner, root)), one)), 0.5),
      halveFirst: (x) => mul(mul(x, 0.5), add(erf(mul(x, Math.SQRT1_2)), 1)),
      halveGate: (x) => mul(x, mul(add(erf(div(x, apply('Sqrt', [scalar(2)]))), 1), 0.5)),
      halveBoth: (x) => mul(x, add(mul(erf(div(x, Math.SQRT2)), 0.5), 0.5)),
    },
    geluTanh: {
      power: (x, { one = 1, root = ROOT, cubic = 0.044715, exponent = 3, inner = x } = {}) =>
        mul(mul(x, 0.5), add(tanh(mul(add(x, mul(pow(inner, exponent), cubic)), root)), one)),
      products: (x) => mul(mul(x, add(tanh(mul(add(x, mul(mul(x, mul(x, x)), 0.044715)), ROOT)), 1)), 0.5),
      factored: (x) => mul(mul(x, 0.5), add(tanh(mul(mul(x, ROOT), add(mul(mul(x, 0.044715), x), 1))), 1)),
    },
    paramRamp: {
      minimum: (z, { leak = 0.1, upperLeak = leak, bend = 1.5, addedBend = bend, inner = z } = {}) =>
        min(apply('LeakyRelu', [z], { alpha: leak }), add(mul(sub(inner, bend), upperLeak), addedBend)),
      capped: (z, { bend = 1.5 } = {}) => min(relu(z), bend),
      difference: (z, { leak = 0.1, rise = 1 - leak, bend = 1.5, inner = z } = {}) =>
        add(mul(z, leak), mul(sub(relu(z), relu(sub(inner, bend))), rise)),
    },
  };
}
