import { checkInteger, combine, mapConstant } from '../fold.js';
import type { GraphBuilder } from '../graph-builder.js';
import { scalarOf, type Operator, type OperatorCall } from '../operator-call.js';
import { broadcast, spread } from '../rearrange.js';
import { formatList, refuse } from '../refusal.js';
import { broadcastShape, ones, sameShape, sizeOf } from '../shapes.js';
import { exactConstant, isConstant, type Constant, type Value, type Variable } from '../values.js';
import { negate } from './arithmetic.js';
import { concatenate } from './movement.js';
import { maxOverAxes } from './pooling.js';

export const ACTIVATION_OPERATORS: Record<string, Operator> = {
  Relu: (call) => clip(call.graph, call.input(0), 0, Infinity),
  LeakyRelu: (call) => {
    const operand = call.variable(0);
    return leakyRelu(call.graph, operand, exactConstant(operand.type, [], [call.float('alpha', 0.01)]));
  },
  PRelu: parametricRelu,
  Clip: (call) => {
    const [lower, upper] = [clipLimit(call, 'min', 1, -Infinity), clipLimit(call, 'max', 2, Infinity)];
    // Where the limits cross, the upper one wins.
    return clip(call.graph, call.input(0), Math.min(lower, upper), upper);
  },
  Abs: (call) => {
    const operand = call.input(0);
    return extremum(call.graph, [operand, negate(call.graph, operand)], 'max');
  },
  Max: (call) => extremum(call.graph, call.operands(), 'max'),
  Min: (call) => extremum(call.graph, call.operands(), 'min'),
};

function clip(graph: GraphBuilder, operand: Value, lower: number, upper: number): Value {
  if (lower === Infinity || upper === -Infinity) refuse('its limits make every result infinite');
  if (lower === -Infinity && upper === Infinity) return operand;
  if (isConstant(operand)) {
    return mapConstant(graph, operand, (value) => checkInteger(Math.min(Math.max(value, lower), upper), operand.type));
  }
  return graph.activation(
    operand,
    lower === 0 && upper === Infinity ? { name: 'relu' } : { name: 'clip', lower, upper },
  );
}

function clipLimit(call: OperatorCall, name: string, index: number, fallback: number): number {
  if (call.opset < 11) return call.float(name, fallback, { allowInfinity: true });
  if (!call.hasInput(index)) return fallback;
  const limit = call.constant(index, { allowInfinity: true });
  // A rounded limit is accurate enough for a graph node, but a folded result would pass for exact.
  if (limit.roundings > 0 && isConstant(call.input(0))) call.exact(index);
  return scalarOf(limit, call.describeInput(index));
}

function leakyRelu(graph: GraphBuilder, operand: Variable, slopes: Constant): Variable {
  return graph.activation(operand, { name: 'leakyRelu', slopes: spread(graph, slopes, operand.shape) });
}

function parametricRelu(call: OperatorCall): Value {
  const [operand, slopes] = [call.variable(0), call.weights(1)];
  if (call.opset >= 7 || slopes.data.length === 1 || sameShape(slopes.shape, operand.shape)) {
    return leakyRelu(call.graph, operand, slopes);
  }
  // Before broadcasting was defined, there was one slope for each channel.
  if (slopes.data.length !== operand.shape[1] || slopes.shape[0] !== operand.shape[1]) {
    refuse(`slopes of shape ${formatList(slopes.shape)} do not fit the channels of ${formatList(operand.shape)}`);
  }
  return leakyRelu(call.graph, operand, { ...slopes, shape: [slopes.data.length, ...ones(operand.shape.length - 2)] });
}

function extremum(graph: GraphBuilder, operands: readonly Value[], which: 'min' | 'max'): Value {
  if (operands.every(isConstant))
    return operands.reduce((a, b) => combine(graph, a, b, which === 'max' ? Math.max : Math.min));
  if (operands.length === 1) return operands[0];
  const shape = broadcastShape(operands.map((operand) => operand.shape));

  const limit = operands.find(isConstant);
  if (operands.length === 2 && limit?.data.length === 1) {
    const operand = { ...operands[1 - operands.indexOf(limit)], shape };
    const [value] = limit.data;
    return which === 'max' ? clip(graph, operand, value, Infinity) : clip(graph, operand, -Infinity, value);
  }

  const rows = operands.map((operand) => ({ ...broadcast(graph, operand, shape), shape: [1, sizeOf(shape)] }));
  const orient = (value: Value): Value => (which === 'max' ? value : negate(graph, value));
  const stacked = graph.variable(orient(concatenate(graph, rows, 0)));
  return orient(maxOverAxes(graph, stacked, [0], shape));
}
