import t from 'tap';
import { MAX_LIST_LENGTH, MAX_NODES, MAX_OPSET } from '../../../dist/src/formats/onnx/limits.js';
import { readOnnx } from '../../../dist/src/formats/onnx/read.js';
import { buildOnnx } from '../../support/onnx-builder.js';
import {
  apply,
  buildExpression,
  describeExpression,
  floats,
  integers,
  scalar,
  X,
  zeros,
} from '../../support/onnx-models.js';

const refuses = (t, bytes, message) => t.rejects(readOnnx(bytes), { name: 'InputError', message }, `${message}`);

const IMAGE = [1, 2, 4, 4];
const KERNEL = zeros(2, 2, 3, 3);
const TRUE = { shape: [], data: [1], type: 'bool' };
const PARAMETERS = [zeros(2), zeros(2), zeros(2), floats([1, 1])];
const whole = (value) => integers([value], []);
const added = (constant) => apply('Add', [X, apply('Cast', [constant], { to: 1 })]);
const resize = (attributes, scales = [1, 1, 2, 2]) => apply('Resize', [X, '', floats(scales)], attributes);
const lstm = (rest = [zeros(1, 4, 4), zeros(1, 4, 1)], attributes = {}) =>
  apply('LSTM', [apply('Squeeze', [X, integers([0])]), ...rest], attributes);

/** The message, an expression over an input of shape IMAGE, and the operator set if it matters. */
const BAD_NODES = [
  [/^the network: node "n0" \(Hardmax\): the operator "Hardmax" is not supported$/, apply('Hardmax', [X])],
  [/"Det" is not supported, nor "Hardmax"/, apply('Hardmax', [apply('Det', [X])])],
  [/"constructor" is not supported/, apply('constructor', [X])],
  [/attribute "slope" is not supported/, apply('Relu', [X], { slope: 2 })],
  [/attribute "min" is not supported in operator set 13/, apply('Clip', [X], { min: 0 })],
  [/attribute "value_string" is not supported/, added(apply('Constant', [], { value_string: 'a' }))],
  [/input 2 \("c0"\) is not expected/, apply('Clip', [X, scalar(0)]), 9],
  [/input 2 is missing/, apply('Add', [X])],
  [/attribute "axis" is missing/, apply('Concat', [X, X])],
  [/attribute "axis" should be of type integer/, apply('Flatten', [X], { axis: 0.5 })],
  [/"keepdims" must be 0 or 1, not 2/, apply('ReduceSum', [X], { keepdims: 2 })],
  [/value "SAME" of the attribute "auto_pad"/, apply('Conv', [X, KERNEL], { auto_pad: 'SAME' })],
  [/"alpha" must be from 0 to 16, not -1/, apply('Elu', [X], { alpha: -1 })],
  [/"alpha" must be from 0 to 16, not 17/, apply('Selu', [X], { alpha: 17 })],
  [/"alpha" must be positive, not 0/, apply('Celu', [X], { alpha: 0 })],
  [/value "fast" of the attribute "approximate"/, apply('Gelu', [X], { approximate: 'fast' }), 20],
  [/attribute "alpha" is NaN/, apply('LeakyRelu', [X], { alpha: NaN })],
  [/its output 2 \("n0_1"\) is not supported/, apply('MaxPool', [X], { kernel_shape: [2, 2] }, { outputs: 2, use: 1 })],

  [/\(Pow\): input 2 \("x"\) must be a constant, but it depends on the network's input/, apply('Pow', [X, X])],
  [/exponents must all be the same/, apply('Pow', [X, floats([1, 2, 2, 2])])],
  [/exponent 65 is beyond the limit/, apply('Pow', [X, scalar(65)])],
  [/scale or bias does not broadcast/, apply('LayerNormalization', [X, zeros(3, 1, 1, 4)]), 17],
  [/\(GRU\): its input has the shape \[1, 2, 4, 4\]/, apply('GRU', [X, zeros(1, 3, 4), zeros(1, 3, 1)])],
  [/input 2 \("c1"\) has the shape \[1, 3, 4\], not \[1, 4, 4\]/, lstm([zeros(1, 3, 4), zeros(1, 4, 1)])],
  [/full length of 2/, lstm([zeros(1, 4, 4), zeros(1, 4, 1), '', integers([2, 2, 1, 2])])],
  [/activation "Elu" is not supported/, lstm(undefined, { activations: ['Sigmoid', 'Elu', 'Tanh'] })],
  [/lists 1 activations, not 3/, lstm(undefined, { activations: ['Tanh'] })],
  [/"input_forget" is not supported/, lstm(undefined, { input_forget: 1 })],
  [/\(Conv\): input 2 \("x"\) must be a constant/, apply('Conv', [X, X])],
  [/\(Not\): input 1 \("x"\) is float, not bool/, apply('Not', [X])],
  [/computing with int64 tensors is not supported/, apply('Div', [apply('Cast', [X], { to: 7 }), whole(2)])],
  [/computing with uint8 tensors is not supported/, apply('Neg', [apply('Cast', [X], { to: 2 })])],
  [/\(Gather\): input 2 .* depends on the network's input/, apply('Gather', [X, apply('Cast', [X], { to: 7 })])],
  [/300 is too large to fold as uint8/, added(apply('Cast', [scalar(300)], { to: 2 }))],
  [/different types float and int64/, apply('Add', [X, integers([1])])],
  [/is int64, not floating point/, apply('PRelu', [X, integers([1])])],
  [/is float, not an integer tensor/, apply('Reshape', [X, floats([32])])],
  [/condition is float/, apply('Where', [scalar(1), X, X])],
  [/training mode/, apply('BatchNormalization', [X, ...PARAMETERS], { training_mode: 1 }), 15],
  [/training mode/, apply('BatchNormalization', [X, ...PARAMETERS], {}, { outputs: 5 })],
  [/training mode/, apply('Dropout', [X, scalar(0.5), TRUE])],
  [/training mode/, apply('Dropout', [X]), 6],

  [/tensor "c0" holds NaN at index 2/, apply('Add', [X, floats([0, 1, NaN, 3])])],
  [/tensor "c0" holds -Infinity at index 1/, apply('MatMul', [X, floats([0, -Infinity, 2, 3])])],
  [/tensor "c0" holds NaN at index 0/, apply('Clip', [X, scalar(NaN)])],
  [/holds Infinity at index 0/, apply('Identity', [scalar(Infinity)])],
  [/make every result infinite/, apply('Clip', [X, scalar(Infinity)])],
  [/divides by zero/, apply('Div', [X, scalar(0)])],
  [/divides by zero/, added(apply('Div', [whole(1), whole(0)]))],
  [/divides by zero/, added(apply('Mod', [whole(1), whole(0)]))],
  [/root of -1/, added(apply('Sqrt', [scalar(-1)]))],
  [/step is zero/, added(apply('Range', [whole(0), whole(1), whole(0)]))],
  [/range from 0 to 1 .* depends on rounding/, added(apply('Range', [scalar(0), scalar(1), scalar(0.1)]))],
  [/variance plus epsilon is -1 at index 0/, apply('BatchNormalization', [X, ...PARAMETERS], { epsilon: -2 })],

  [/shapes \[1, 2, 4, 4\] and \[3\] do not broadcast/, apply('Add', [X, zeros(3)])],
  [/\[4\] does not fit \[1, 2, 4, 4\] in operator set 6/, apply('Add', [X, zeros(4)]), 6],
  [/\[3, 1, 1, 1\] does not broadcast to/, apply('PRelu', [X, zeros(3, 1, 1, 1)])],
  [/do not fit the channels/, apply('PRelu', [X, zeros(4)]), 6],
  [/should be one number, not 2/, apply('Clip', [X, zeros(2)])],
  [/has the shape \[3\], not \[2\]/, apply('BatchNormalization', [X, ...PARAMETERS.with(2, zeros(3))])],
  [/inner sizes are 4 and 3/, apply('MatMul', [X, zeros(3, 4)])],
  [/a scalar cannot be multiplied/, apply('MatMul', [X, scalar(1)])],
  [/must be a matrix/, apply('Gemm', [X, zeros(4, 4)])],
  [/weights of shape \[2, 2, 3, 3\] do not fit .* "group" 2/, apply('Conv', [X, KERNEL], { group: 2 })],
  [/contradicts the weights/, apply('Conv', [X, KERNEL], { kernel_shape: [2, 2] })],
  [/bias has the shape \[3\], not \[2\]/, apply('Conv', [X, KERNEL, zeros(3)])],
  [/"strides" \[0, 1\] should lie between 1/, apply('Conv', [X, KERNEL], { strides: [0, 1] })],
  [/"pads" \[1, 1\] should have 4 entries/, apply('Conv', [X, KERNEL], { pads: [1, 1] })],
  [/exclude each other/, apply('Conv', [X, KERNEL], { auto_pad: 'VALID', pads: [1, 1, 1, 1] })],
  [/window of 5 is larger than the padded input of 4/, apply('Conv', [X, KERNEL], { dilations: [2, 2] })],
  [/should have a batch, channels and 1 to 3 more axes/, apply('Conv', [apply('Flatten', [X]), KERNEL])],
  [/leave nothing/, apply('ConvTranspose', [X, KERNEL], { pads: [3, 3, 3, 3] })],
  [/asks for 9 positions, but the kernel reaches 6/, apply('ConvTranspose', [X, KERNEL], { output_shape: [9, 9] })],
  [/"kernel_shape" is missing/, apply('MaxPool', [X])],
  [/wholly in the padding/, apply('MaxPool', [X], { kernel_shape: [2, 2], pads: [2, 0, 0, 0] })],
  [/cannot be reshaped to \[5, -1\]/, apply('Reshape', [X, integers([5, -1])])],
  [/cannot be reshaped to \[-1, -1\]/, apply('Reshape', [X, integers([-1, -1])])],
  [/cannot be reshaped to \[0, 32\]/, apply('Reshape', [X, integers([0, 32])], { allowzero: 1 }), 14],
  [/not all of size 1/, apply('Squeeze', [X, integers([1])])],
  [/axis 4 does not exist/, apply('Concat', [X, X], { axis: 4 })],
  [/name an axis twice/, apply('Transpose', [X], { perm: [0, 1, 1, 2] })],
  [/cannot be joined along axis 0/, apply('Concat', [X, KERNEL], { axis: 0 })],
  [/index 2 is outside an axis of size 2/, apply('Gather', [X, whole(2)], { axis: 1 })],
  [/cannot be split into 3 parts/, apply('Split', [X], { axis: 2 }, { outputs: 3 })],
  [/steps is zero/, apply('Slice', [X, ...[0, 1, 0, 0].map((value) => integers([value]))])],
  [/has no elements/, apply('Relu', [apply('Slice', [X, integers([1]), integers([1])])])],
  [/remove more than/, apply('Pad', [X, integers([0, 0, 0, -3, 0, 0, 0, -2])])],
  [/negative size/, apply('Tile', [X, integers([1, 1, -1, -1])])],
  [/value "cubic" of the attribute "mode"/, resize({ mode: 'cubic' })],
  [/"antialias" is not supported when shrinking/, resize({ mode: 'linear', antialias: 1 }, [1, 1, 0.5, 1]), 18],
  [/the scale 0 is out of range/, resize({}, [1, 1, 0, 1])],
  [/equation "ij->i" does not fit \[1, 2, 4, 4\]/, apply('Einsum', [X], { equation: 'ij->i' })],
  [/2 channels do not fill blocks of size 2/, apply('DepthToSpace', [X], { blocksize: 2 })],
  [/writes an element twice/, apply('ScatterND', [X, integers([0, 0], [2, 1]), zeros(2, 2, 4, 4)])],
  [
    /2 channels do not divide into 3 groups/,
    apply('GroupNormalization', [X, zeros(2), zeros(2)], { num_groups: 3 }),
    21,
  ],
  [/infinite constant; only -Infinity as the mask of a softmax/, apply('Add', [X, scalar(-Infinity)])],
  [/infinite constant/, apply('Softmax', [apply('Neg', [apply('Add', [X, scalar(-Infinity)])])])],
  [/infinite constant/, apply('Softmax', [apply('Add', [X, scalar(Infinity)])])],
  [/either scales or sizes/, apply('Resize', [X])],

  [
    /runtimes disagree on "auto_pad"/,
    apply('Conv', [X, zeros(2, 2, 1, 1)], { auto_pad: 'SAME_UPPER', strides: [4, 4] }),
  ],
  [
    /runtimes disagree on "ceil_mode"/,
    apply('MaxPool', [X], { kernel_shape: [3, 3], strides: [2, 2], auto_pad: 'VALID', ceil_mode: 1 }),
  ],
  [
    /runtimes disagree on "auto_pad" SAME_UPPER with/,
    apply('MaxPool', [X], { kernel_shape: [2, 2], dilations: [2, 2], auto_pad: 'SAME_UPPER' }),
  ],
  [
    /runtimes disagree on a backward slice/,
    apply('Slice', [X, ...[3, 2n ** 63n - 1n, 3, -1].map((value) => integers([value]))]),
  ],
  [/runtimes disagree on what an empty list/, apply('Squeeze', [X, integers([])])],
  [
    /"reflect" is not supported on an axis that is cropped/,
    apply('Pad', [X, integers([0, 0, 0, -1, 0, 0, 0, 3])], { mode: 'reflect' }),
  ],

  [/exceeds the limit of 16777216 elements/, apply('Expand', [X, integers([2 ** 40, 1, 1, 1])])],
  [/exceeds the limit of 16777216 elements/, added(apply('ConstantOfShape', [integers([0, 2 ** 40])]))],
  [/exceeds the limit of 16777216 elements/, added(apply('Range', [whole(0), whole(2 ** 40), whole(1)]))],
  [/exceeds the limit of 16777216 elements/, apply('Conv', [X, KERNEL], { pads: [1e6, 1e6, 1e6, 1e6] })],
  [/17 dimensions; the limit is 16/, apply('Reshape', [X, integers([...Array(16).fill(1), 32])])],
  [/limit of 16384 entries/, apply('Reshape', [X, integers(Array(MAX_LIST_LENGTH + 1).fill(1))])],
  [/limit of 16384 inputs/, apply('Sum', Array(MAX_LIST_LENGTH + 1).fill(X))],
];

t.test('nodes', async (t) => {
  for (const [message, expression, opset] of BAD_NODES)
    await refuses(t, buildExpression(IMAGE, expression, opset), message);
});

t.test('graphs', async (t) => {
  const valid = describeExpression([1, 2], apply('Relu', [X]));
  const relu = (from, to) => ({ op: 'Relu', inputs: [from], outputs: [to] });
  const withNodes = (...nodes) => ({ nodes, output: { name: 'y' } });
  const withTensor = (w) => ({ ...withNodes({ op: 'Add', inputs: [X, 'w'], outputs: ['y'] }), initializers: { w } });
  const changes = [
    [/domain "com.microsoft"/, withNodes({ ...relu(X, 'y'), domain: 'com.microsoft' })],
    [/node "y" \(Relu\): the tensor "w" is not defined/, withNodes(relu('w', 'y'))],
    [/the output: the tensor "y" is not defined/, withNodes(relu(X, 'z'))],
    [/cycle through the tensor "y"/, withNodes(relu('z', 'y'), relu('y', 'z'))],
    [/"y" is defined twice/, withNodes(relu(X, 'y'), relu(X, 'y'))],
    [/"x" is defined twice/, withNodes(relu(X, X), relu(X, 'y'))],
    [/input "x" is declared twice/, { input: [valid.input, valid.input] }],
    [/257 outputs; the limit is 256/, { output: new Array(257).fill(valid.output) }],
    [/has no input/, { input: [] }],
    [/has no output/, { output: [] }],
    [/input "x": the element type string/, { input: { ...valid.input, type: 'string' } }],
    [/no declared shape/, { input: { name: X } }],
    [/\["N", 3, "H"\] leaves more than the batch size open/, { input: { name: X, shape: ['N', 3, 'H'] } }],
    [/input "x": .* exceeds the limit/, { input: { name: X, shape: [2 ** 20, 2 ** 20] } }],
    [
      /declared with the shape \[1, 3\], but the network computes \[1, 2\]/,
      { output: { ...valid.output, shape: [1, 3] } },
    ],
    [/operator set \d+ is not supported/, { opset: MAX_OPSET + 1 }],
    [/names no version/, { opset: [{ domain: 'ai.onnx.ml', version: 1 }] }],
    [/tensor "w": its shape \[2\] needs 8 bytes of data, but it has 12/, withTensor(floats([1, 2, 3], [2]))],
    [/needs 2 values, but it has 3/, withTensor({ ...floats([1, 2, 3], [2]), storage: 'packed' })],
    [/needs 100000000 values, but it has 1/, withTensor({ ...floats([1], [1e8]), storage: 'unpacked' })],
    [/tensor "w": .* exceeds the limit/, withTensor(floats([1], [2 ** 40]))],
    [/element type string is not supported/, withTensor({ shape: [1], data: [0], type: 'string' })],
    [/limit of 100000 nodes/, { nodes: Array(MAX_NODES + 1).fill(new Uint8Array(0)) }],
  ];
  for (const [message, change] of changes) await refuses(t, buildOnnx({ ...valid, ...change }), message);
});

t.test('a small file cannot ask for much memory', async (t) => {
  const pooled = (operator, pads) =>
    buildExpression([1, 1, 1000, 1000], apply(operator, [X], { kernel_shape: [500, 500], pads }));
  await refuses(t, pooled('MaxPool', [0, 0, 0, 0]), /more than the limit of 1024 MiB/);
  // Windows that reach into the padding have other divisors, so the connections would have to be listed.
  await refuses(t, pooled('AveragePool', [1, 1, 1, 1]), /more than the limit of 1024 MiB/);
  const { nodes, output } = await readOnnx(pooled('AveragePool', [0, 0, 0, 0]));
  t.equal(nodes[output].terms[0].map.weights.length, 500 ** 2, 'with one divisor, only a window is stored');
});
