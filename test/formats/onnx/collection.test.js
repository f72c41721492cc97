import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import protobuf from 'protobufjs/minimal.js';
import t from 'tap';
import { decodeModel, decodeTensor } from '../../../dist/src/formats/onnx/decode.js';
import { MemoryBudget } from '../../../dist/src/formats/onnx/memory-budget.js';
import { readOnnx, SUPPORTED_OPERATORS } from '../../../dist/src/formats/onnx/read.js';
import { loadTensor } from '../../../dist/src/formats/onnx/tensor.js';
import { loadFile } from '../../../dist/src/formats/source.js';
import { evaluateGraph } from '../../../dist/src/graph/evaluate.js';
import { buildOnnx } from '../../support/onnx-builder.js';
import { relativeDifference, runInOnnxRuntime } from '../../support/onnx-runtime.js';
import { seededRandom } from '../../support/random.js';
import { needsShared, sharedPath } from '../../support/shared.js';

/** The only reasons for which a conformance case of a supported operator may be refused. */
const DOCUMENTED_REFUSALS =
  /training mode|its output 2 .* not supported|"(mode|keep_aspect_ratio_policy)" is not|only whole numbers|has no elements|changes values|holds NaN|"(Erf|Pow|Softplus)" is supported only inside/;

/** The encoded occurrences of one field of a message. */
function fields(message, number) {
  const found = [];
  for (const reader = protobuf.Reader.create(message); reader.pos < reader.len;) {
    const tag = reader.uint32();
    if (tag >>> 3 === number) found.push(reader.bytes());
    else reader.skipType(tag & 7);
  }
  return found;
}

/** Checks one output of a case, with one of its inputs as the variable (none if negative) and the rest as initializers. */
async function checkCase(folder, variable, outputIndex) {
  const bytes = readFileSync(join(folder, 'model.onnx'));
  const { graph: declared, opsets } = decodeModel(bytes);
  const file = (name) => readFileSync(join(folder, 'test_data_set_0', `${name}.pb`));
  const tensor = (name) => loadTensor(decodeTensor(file(name)), new MemoryBudget());
  const input = variable < 0 ? { shape: [1], data: [0], type: { name: 'float' } } : tensor(`input_${variable}`);
  if (input.type.range || input.data.length === 0 || !input.data.every(Number.isFinite)) return 'skipped';
  const constants = declared.inputs.map(({ name }, index) => [name, file(`input_${index}`)]);
  const toDouble = {
    op: 'Cast',
    inputs: [declared.outputs[outputIndex].name],
    outputs: ['as double'],
    attributes: { to: 11 },
  };
  const model = buildOnnx({
    input: { name: declared.inputs[variable]?.name ?? 'unused', shape: input.shape, type: input.type.name },
    output: { name: 'as double' },
    nodes: [...fields(fields(bytes, 7)[0], 1), toDouble],
    initializers: Object.fromEntries(constants.filter((_, index) => index !== variable)),
    opset: opsets,
  });
  try {
    const [graph, expected] = [await readOnnx(model), tensor(`output_${outputIndex}`)];
    const difference = relativeDifference(evaluateGraph(graph, input.data, 'f64'), expected.data);
    return difference < 1e-4 && `${graph.outputShape}` === `${expected.shape}` ? 'matches' : `differs by ${difference}`;
  } catch (error) {
    const wantsConstant = variable >= 0 && /must be a constant/.test(error.message);
    return error.name === 'InputError' && (wantsConstant || DOCUMENTED_REFUSALS.test(error.message))
      ? 'refused'
      : error.message;
  }
}

t.test('conformance cases', needsShared, async (t) => {
  for (const version of ['v1.4.1', 'v1.20.1']) {
    const root = sharedPath(`data/onnx-node/${version}`);
    const rows = readFileSync(join(root, 'index.csv'), 'utf8')
      .trim()
      .split('\n')
      .map((line) => line.split(','));
    const failures = [];
    let matches = 0;
    for (const [name] of rows.filter(([, operator]) => SUPPORTED_OPERATORS.includes(operator))) {
      const { inputs, outputs } = decodeModel(readFileSync(join(root, name, 'model.onnx'))).graph;
      for (let variable = -1; variable < inputs.length; variable++) {
        for (const output of outputs.keys()) {
          const outcome = await checkCase(join(root, name), variable, output);
          if (outcome === 'matches') matches++;
          else if (outcome !== 'refused' && outcome !== 'skipped') failures.push(`${name}, ${variable}: ${outcome}`);
        }
      }
    }
    t.same(failures, [], version);
    t.ok(matches > 250, `${matches} variants match`);
  }
});

t.test('networks with other activations agree with ONNX Runtime', needsShared, async (t) => {
  const random = seededRandom(5);
  const networks = {
    'vnncomp/eran/nets/ffnnSIGMOID__Point_6x200': 'sigmoid',
    'vnncomp/eran/nets/mnist_relu_9_200': 'relu',
    'vnncomp/dist_shift/onnx/mnist_concat': 'sigmoid',
    'models/marabou/mnist2x5_sigmoid': 'sigmoid',
    'models/marabou/tanh_test': 'tanh',
    'models/marabou/mnist5x20_leaky_relu': 'leakyRelu',
  };
  for (const [name, activation] of Object.entries(networks)) {
    const bytes = readFileSync(sharedPath(`data/${name}.onnx`));
    const graph = await readOnnx(bytes);
    const input = random.floats(graph.nodes[0].size, 0, 1);
    const expected = await runInOnnxRuntime(bytes, input, graph.inputShape);
    t.ok(
      graph.nodes.some((node) => node.activation?.name === activation),
      `${name} has ${activation}`,
    );
    t.ok(relativeDifference(evaluateGraph(graph, input, 'f32'), expected.data) < 1e-5, name);
  }
});

t.test('benchmark networks agree with ONNX Runtime', needsShared, async (t) => {
  const random = seededRandom(4);
  const benchmarks = ['test', 'acasxu', 'oval21', 'mnistfc', 'verivital', 'cifar10_resnet', 'marabou-cifar10'];
  for (const folder of [...benchmarks.map((name) => `data/vnncomp/${name}`), 'data/oval/nets', 'cases']) {
    const names = readdirSync(sharedPath(folder), { recursive: true }).filter((name) => /\.onnx(\.gz)?$/.test(name));
    // One case is refused, and one overflows single precision.
    const usable = names.filter((name) => !/^(unknown-operator|overflow)/.test(name)).sort();
    for (const name of folder === 'cases' ? usable : usable.slice(0, 3)) {
      const path = join(sharedPath(folder), name);
      const graph = await readOnnx(path);
      const input = random.floats(graph.nodes[0].size);
      const expected = await runInOnnxRuntime((await loadFile(path, 'network')).bytes, input, graph.inputShape);
      t.same(graph.outputShape, expected.shape, `the shape of ${name}`);
      t.ok(relativeDifference(evaluateGraph(graph, input, 'f32'), expected.data) < 1e-5, name);
    }
  }
  await t.rejects(readOnnx(sharedPath('cases/unknown-operator.onnx')), { name: 'InputError', message: /Hardmax/ });
});
