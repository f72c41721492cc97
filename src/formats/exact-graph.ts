// Reads a network for exact arithmetic, which cannot allow for any error in the graph's numbers.
import { InputError } from '../base/errors.js';
import { canBeReadAgain, loadFile, type Source } from '../base/source.js';
import type { Graph } from '../model/graph/graph.js';
import { hasExactWeights, isNnet, readNnet } from './nnet.js';
import type { Attribute } from './onnx/decode.js';
import { ModelLowering } from './onnx/lower.js';
import { binderFor, decodeFile, inFile, type ReadOptions } from './onnx/read.js';
import { isConstant } from './onnx/values.js';

/** They copy or negate their constants into the graph. Div keeps its divisors, and Gemm may not scale. */
const EXACT_OPERATORS = new Set(
  `Abs Add Clip Concat Constant ConstantOfShape Conv Div Dropout Expand Flatten Gather Gemm GlobalMaxPool Identity
   LeakyRelu MatMul Max MaxPool Min Mul Neg Pad PRelu ReduceMax ReduceMin ReduceSum Relu Reshape Shape Slice Split
   Squeeze Sub Sum Tile Transpose Unsqueeze`.split(/\s+/),
);

const scales = ({ name, float }: Attribute): boolean => (name === 'alpha' || name === 'beta') && float !== 1;

/**
 * As `readOnnx`, but it throws an `InputError` unless the graph's numbers are the file's own. A node with `divisors`
 * stands for the division.
 */
export async function readExactly(source: Source, options: ReadOptions = {}): Promise<Graph> {
  if (!canBeReadAgain(source)) throw new InputError('the network cannot be read again');
  const file = await loadFile(source, 'network');
  const rounded = new InputError('reading the network may round its numbers', file.name);
  if (isNnet(file)) {
    const graph = readNnet(file, options);
    if (!hasExactWeights(file)) throw rounded;
    return graph;
  }
  return inFile(file, () => {
    const lowering = new ModelLowering(...decodeFile(file), file.path, binderFor(options), options);
    for (const refusal of lowering.refusals.values()) throw refusal;
    const graph = lowering.graph();
    const isExact =
      lowering.schedule.every(({ operator }) => EXACT_OPERATORS.has(operator)) &&
      lowering.schedule.every(({ operator, attributes }) => operator !== 'Gemm' || !attributes.some(scales)) &&
      [...lowering.scope.values.values()].every((value) => !isConstant(value) || value.roundings === 0) &&
      // A ramp is matched from several operators, whose numbers it combines.
      graph.nodes.every((node) => node.kind !== 'activation' || node.activation.name !== 'paramRamp');
    if (!isExact) throw rounded;
    return graph;
  });
}
