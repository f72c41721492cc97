import { FLOAT } from '../element-types.js';
import type { Operator, OperatorCall } from '../operator-call.js';
import { permute } from '../rearrange.js';
import { formatList, refuse } from '../refusal.js';
import { allAxes, resolveAxis, sameShape, sizeOf } from '../shapes.js';
import { exactConstant, type Value } from '../values.js';
import { multiply, sum } from './arithmetic.js';
import { elementary, squareRoot } from './elementary.js';
import { meanOverAxes } from './pooling.js';

export const NORMALISATION_OPERATORS: Record<string, Operator> = {
  Softmax: softmax,
  LayerNormalization: layerNormalization,
};

/** Before operator set 13 it spans all the axes from `axis` on. */
function softmax(call: OperatorCall): Value {
  const { graph, opset } = call;
  const operand = call.variable(0);
  const { shape } = operand;
  const axis = resolveAxis(call.integer('axis', opset < 13 ? 1 : -1), shape.length);
  if (opset < 13) return graph.softmax(operand, sizeOf(shape.slice(axis)));
  const swapped = allAxes(shape)
    .with(axis, shape.length - 1)
    .with(-1, axis);
  return permute(graph, graph.softmax(graph.variable(permute(graph, operand, swapped)), shape[axis]), swapped);
}

function layerNormalization(call: OperatorCall): Value[] {
  const { graph } = call;
  const operand = call.variable(0);
  const first = resolveAxis(call.integer('axis', -1), operand.shape.length);
  // The precision of a runtime's intermediate results.
  call.ignore('stash_type');
  const epsilon = exactConstant(FLOAT, [], [call.float('epsilon', 1e-5)]);
  const rows = operand.shape.map((extent, axis) => (axis < first ? extent : 1));
  const meanOf = (value: Value): Value => meanOverAxes(graph, value, allAxes(rows).slice(first), rows);

  const mean = meanOf(operand);
  const centred = sum(graph, [operand, mean], [1, -1]);
  const variance = meanOf(multiply(graph, centred, centred));
  const inverse = elementary(graph, 'reciprocal', squareRoot(graph, sum(graph, [variance, epsilon])));
  const scaled = multiply(graph, multiply(graph, centred, inverse), call.input(1));
  const result = call.hasInput(2) ? sum(graph, [scaled, call.input(2)]) : scaled;
  if (!sameShape(result.shape, operand.shape))
    refuse(`its scale or bias does not broadcast to ${formatList(operand.shape)}`);
  return [result, mean, inverse];
}
