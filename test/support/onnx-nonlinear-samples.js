import { apply, integers, scalar, X } from './onnx-models.js';

/** As test/support/onnx-samples.js, for products, elementary functions and what is built from them. */
export function nonlinearSamples({ integer, pick, list, coin, anyShape, tensor, narrowed, signed }) {
  const stretched = apply('Mul', [X, scalar(5)]);
  const positive = apply('Add', [X, scalar(1.25)]);
  const unary = (op, operand) => () => [anyShape(), apply(op, [operand])];
  const binary = (op, operand) => () => {
    const shape = anyShape();
    const other = pick([
      operand,
      apply('Exp', [X]),
      apply('ReduceMax', [operand], { axes: [integer(0, shape.length - 1)] }),
    ]);
    return [shape, apply(op, [pick([operand, tensor(narrowed(shape))]), other])];
  };
  const recurrent =
    (op, gates, states, own = () => ({})) =>
    () => {
      const [steps, batch, width, size] = list(4, 1, 3);
      const direction = pick([undefined, 'reverse', 'bidirectional']);
      const ways = direction === 'bidirectional' ? 2 : 1;
      const maybe = (...shape) => (coin() ? tensor(shape) : '');
      const weights = [
        tensor([ways, gates * size, width]),
        tensor([ways, gates * size, size]),
        maybe(ways, 2 * gates * size),
      ];
      const initial = Array.from({ length: states }, () => maybe(ways, batch, size));
      const peepholes = states > 1 ? [maybe(ways, 3 * size)] : [];
      const attributes = { hidden_size: size, direction, clip: pick([undefined, 0.4]), ...own(ways) };
      const outputs = { outputs: 1 + states, use: integer(0, states) };
      return [[steps, batch, width], apply(op, [X, ...weights, '', ...initial, ...peepholes], attributes, outputs), 14];
    };
  return {
    Exp: unary('Exp', stretched),
    Log: unary('Log', positive),
    Sqrt: unary('Sqrt', positive),
    Reciprocal: unary('Reciprocal', positive),
    Sin: unary('Sin', stretched),
    Cos: unary('Cos', stretched),
    Sign: unary('Sign', apply('Relu', [X])),
    Floor: unary('Floor', stretched),
    Ceil: unary('Ceil', stretched),
    Mul: binary('Mul', X),
    Div: binary('Div', positive),
    Pow: () => [
      anyShape(),
      apply(
        'Pow',
        pick([
          [X, scalar(integer(0, 7))],
          [X, integers([3], [])],
          [positive, scalar(pick([-2, -0.5, 2.5, 0.3]))],
          [scalar(3), X],
        ]),
      ),
    ],
    MatMul: () => {
      const [stack, rows, inner] = list(3, 1, 3);
      const turned = apply('Transpose', [apply('Tanh', [X])], { perm: [0, 2, 1] });
      const reduced = (axes) => apply('ReduceMax', [turned], { axes, keepdims: 0 });
      return [[stack, rows, inner], apply('MatMul', [X, pick([turned, reduced([0]), reduced([0, 2])])])];
    },
    Gemm: () => {
      const transA = coin();
      return [list(2, 1, 4), apply('Gemm', [X, positive, scalar(1)], { transA, transB: 1 - transA, alpha: 0.5 })];
    },
    Softmax: () => {
      const shape = anyShape(2);
      const axis = pick([undefined, signed(integer(0, shape.length - 1), shape.length)]);
      return [shape, apply('Softmax', [stretched], { axis }), pick([11, 13])];
    },
    LayerNormalization: () => {
      const shape = anyShape();
      const axis = integer(0, shape.length - 1);
      const parameters = Array.from({ length: integer(1, 2) }, () => tensor(shape.slice(axis)));
      const attributes = { axis: signed(axis, shape.length), epsilon: pick([0.01, 0.5]) };
      return [
        shape,
        apply('LayerNormalization', [X, ...parameters], attributes, { outputs: 3, use: pick([0, 0, 1, 2]) }),
        17,
      ];
    },
    RNN: recurrent('RNN', 1, 1, (ways) => ({ activations: pick([undefined, ['Relu', 'Tanh'].slice(0, ways)]) })),
    GRU: recurrent('GRU', 3, 1, () => ({ linear_before_reset: coin() })),
    LSTM: recurrent('LSTM', 4, 2),
  };
}
