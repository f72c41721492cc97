import { readOnnx } from '../../dist/src/formats/onnx/read.js';
import { buildOnnx } from './onnx-builder.js';
import { describeExpression, sizeOf } from './onnx-models.js';

const AWKWARD_INTEGERS = [0, 1, -1, 2, -2, 3, 5, -7, 64, 2 ** 31, -(2 ** 31), 2 ** 53, -(2 ** 63)];
const AWKWARD_FLOATS = [0, -1, 1e-45, 3e38, Infinity, NaN];

/** Overwrites, inserts or removes a few bytes of a sample network. */
export function damageBytes(random, sample) {
  const bytes = [...buildOnnx(describeExpression(...sample))];
  for (let count = random.integer(1, 3); count > 0; count--) {
    const at = random.integer(0, bytes.length - 1);
    const byte = random.pick([random.integer(0, 255), random.integer(0, 8), bytes[at] ^ (1 << random.integer(0, 7))]);
    bytes.splice(at, ...random.pick([[1, byte], [1, byte], [1, byte], [1, byte], [0, byte], [1]]));
  }
  return Uint8Array.from(bytes);
}

/** Keeps the encoding valid and changes shapes, attributes, inputs or operators, which reaches deeper. */
export function damageStructure(random, sample, operators) {
  const model = structuredClone(describeExpression(...sample));
  const number = () => random.pick(AWKWARD_INTEGERS);
  const alter = (list, item) =>
    list.toSpliced(random.integer(0, list.length), ...random.pick([[1, item], [1, item], [0, item], [1]]));
  const changes = [
    () => (model.opset = random.integer(1, 24)),
    () => (model.input.shape = alter(model.input.shape, number())),
    (node) => (node.op = random.pick(operators)),
    (node) => (node.inputs = alter(node.inputs, random.pick(['', 'x', ...Object.keys(model.initializers)]))),
    (node) => (node.outputs = alter(node.outputs, random.pick(['', 'spare']))),
    ({ attributes }) => {
      const [name, value] = random.pick([['axis', 0], ...Object.entries(attributes)]);
      attributes[name] = Array.isArray(value) ? alter(value, number()) : number();
    },
    (_, tensor) => {
      tensor.shape = alter(tensor.shape, random.integer(0, 3));
      tensor.data = Array.from({ length: sizeOf(tensor.shape) }, (_, index) => tensor.data[index] ?? 1);
    },
    (_, tensor) => {
      if (tensor.data.length === 0) return;
      tensor.data[random.integer(0, tensor.data.length - 1)] = tensor.type ? number() : random.pick(AWKWARD_FLOATS);
    },
  ];
  for (let count = random.integer(1, 2); count > 0; count--) {
    random.pick(changes)(
      random.pick(model.nodes),
      random.pick(Object.values(model.initializers)) ?? { shape: [], data: [0] },
    );
  }
  return buildOnnx(model);
}

/** `read`, `refused`, or else what went wrong. */
export async function outcomeOfReading(bytes) {
  try {
    return findDefect(await readOnnx(bytes)) ?? 'read';
  } catch (error) {
    return error.name === 'InputError' ? 'refused' : error.stack;
  }
}

/** Checks what the graph's type promises. */
function findDefect({ nodes, output, inputShape, outputShape }) {
  if (nodes[0].size !== sizeOf(inputShape) || nodes[output].size !== sizeOf(outputShape)) return 'wrong shape';
  const defective = nodes.find((node, index) => !(node.size >= 1 && isWellFormed(node, nodes.slice(0, index))));
  return defective && `malformed ${defective.kind} node ${defective.name}`;
}

function isWellFormed(node, earlier) {
  const areNumbers = (values) => values.length === node.size && values.every(Number.isFinite);
  const sourceSize = earlier[node.source]?.size;
  if (node.kind === 'input') return earlier.length === 0;
  if (node.kind === 'affine') {
    const fits = ({ source, map }) =>
      map.rows === node.size && map.columns === earlier[source]?.size && hasValidRows(map);
    return node.terms.every(fits) && (!node.bias || areNumbers(node.bias));
  }
  if (node.kind === 'activation') {
    const { slopes, lower, upper, leaks, bends, alpha } = node.activation;
    if (leaks && !(areNumbers(leaks) && leaks.every((leak) => leak >= 0 && leak < 1))) return false;
    if (bends && !(areNumbers(bends) && bends.every((bend) => bend > 0))) return false;
    if (alpha !== undefined && !(alpha > 0 && alpha <= 16)) return false;
    return sourceSize === node.size && (!slopes || areNumbers(slopes)) && (lower === undefined || lower <= upper);
  }
  if (node.kind === 'softmax') return sourceSize === node.size && node.size % node.width === 0;
  if (node.kind === 'product') {
    const fit = (picks, source) =>
      picks.length === node.size && picks.every((pick) => pick >= 0 && pick < earlier[source].size);
    return fit(node.leftPicks, node.left) && fit(node.rightPicks, node.right);
  }
  const { starts, members } = node;
  const ascends = starts.every((start, index) => index === 0 || start > starts[index - 1]);
  return (
    ascends && starts[node.size] === members.length && members.every((member) => member >= 0 && member < sourceSize)
  );
}

function hasValidRows(map) {
  const [columns, weights] = [new Int32Array(map.widestRow), new Float64Array(map.widestRow)];
  for (let row = 0; row < map.rows; row += Math.ceil(map.rows / 200)) {
    for (let entry = map.readRow(row, columns, weights, 0) - 1; entry >= 0; entry--) {
      if (!(columns[entry] >= 0 && columns[entry] < map.columns && Number.isFinite(weights[entry]))) return false;
    }
  }
  return true;
}
