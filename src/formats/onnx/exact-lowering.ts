import type { Graph } from '../../model/graph/graph.js';
import { noteExactness } from '../exact-numbers.js';
import type { Attribute } from './decode.js';
import type { ModelLowering } from './lower.js';
import { isConstant } from './values.js';

/** They copy or negate their constants into the graph. Div keeps its divisors, and Gemm may not scale. */
const EXACT_OPERATORS = new Set(
  `Abs Add Clip Concat Constant ConstantOfShape Conv Div Dropout Expand Flatten Gather Gemm GlobalMaxPool Identity
   LeakyRelu MatMul Max MaxPool Min Mul Neg Pad PRelu ReduceMax ReduceMin ReduceSum Relu Reshape Shape Slice Split
   Squeeze Sub Sum Tile Transpose Unsqueeze`.split(/\s+/),
);

const scales = ({ name, float }: Attribute): boolean => (name === 'alpha' || name === 'beta') && float !== 1;

/** Returns the lowering's graph, having noted whether its numbers are the file's own. */
export function withExactness({ refusals, schedule, scope }: ModelLowering, graph: Graph): Graph {
  const isExact =
    refusals.size === 0 &&
    schedule.every(({ operator }) => EXACT_OPERATORS.has(operator)) &&
    schedule.every(({ operator, attributes }) => operator !== 'Gemm' || !attributes.some(scales)) &&
    [...scope.values.values()].every((value) => !isConstant(value) || value.roundings === 0) &&
    // A 64-bit integer is rounded as it is read. With no Cast, it can reach only an output of its own type.
    graph.outputs.every(({ type }) => !type.endsWith('int64')) &&
    // A ramp is matched from several operators, whose numbers it combines.
    graph.nodes.every((node) => node.kind !== 'activation' || node.activation.name !== 'paramRamp');
  return noteExactness(graph, () => isExact);
}
