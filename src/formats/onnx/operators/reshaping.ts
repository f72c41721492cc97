import { MAX_STORED_ELEMENTS } from '../limits.js';
import { scalarOf, type Operator, type OperatorCall } from '../operator-call.js';
import { formatList, refuse } from '../refusal.js';
import { checkedSize, ones, resolveAxes, resolveAxis, sizeOf, type Shape } from '../shapes.js';
import type { Value } from '../values.js';

/** Operators that keep every element in its place, and so make no node. */
export const RESHAPING_OPERATORS: Record<string, Operator> = {
  Identity: reshaping((_, shape) => shape),
  Dropout: dropout,
  Reshape: reshaping(reshape),
  Flatten: reshaping((call, shape) => {
    const stated = call.integer('axis', 1);
    const axis = stated === shape.length ? stated : resolveAxis(stated, shape.length);
    return [sizeOf(shape.slice(0, axis)), sizeOf(shape.slice(axis))];
  }),
  Squeeze: reshaping((call, shape) => {
    const listed = call.optionalList('axes', 1, 13);
    if (listed?.length === 0 && shape.includes(1)) refuse('runtimes disagree on what an empty list of "axes" means');
    if (!listed) return shape.filter((extent) => extent !== 1);
    const axes = resolveAxes(listed, shape.length);
    if (axes.some((axis) => shape[axis] !== 1)) {
      refuse(`the axes ${formatList(listed)} of the shape ${formatList(shape)} are not all of size 1`);
    }
    return shape.filter((_, axis) => !axes.includes(axis));
  }),
  Unsqueeze: reshaping((call, shape) => {
    const listed = call.list('axes', 1, 13);
    const axes = new Set(resolveAxes(listed, shape.length + listed.length));
    let next = 0;
    return ones(shape.length + listed.length).map((one, axis) => (axes.has(axis) ? one : shape[next++]));
  }),
};

function reshaping(newShape: (call: OperatorCall, shape: Shape) => Shape): Operator {
  return (call) => {
    const operand = call.input(0, { allowInfinity: true });
    const shape = newShape(call, operand.shape);
    checkedSize(shape, MAX_STORED_ELEMENTS);
    return { ...operand, shape };
  };
}

function reshape(call: OperatorCall, shape: Shape): Shape {
  const target = call.list('shape', 1, 5);
  const zeroCopies = call.opset < 14 || !call.flag('allowzero');
  const copied = target.map((extent, axis) => (extent === 0 && zeroCopies ? (shape[axis] ?? NaN) : extent));
  const known = copied.filter((extent) => extent !== -1);
  const result = copied.map((extent) => (extent === -1 ? sizeOf(shape) / sizeOf(known) : extent));
  const isWhole = result.every((extent) => Number.isInteger(extent) && extent >= 0);
  if (!isWhole || copied.length - known.length > 1 || sizeOf(result) !== sizeOf(shape)) {
    refuse(`the shape ${formatList(shape)} cannot be reshaped to ${formatList(target)}`);
  }
  return result;
}

function dropout(call: OperatorCall): Value {
  call.ignore('ratio', 'seed');
  if (call.opset >= 12) call.ignore(1);
  const isTraining =
    call.opset < 7
      ? !call.flag('is_test')
      : call.opset >= 12 && call.hasInput(2) && scalarOf(call.exact(2), call.describeInput(2)) !== 0;
  if (isTraining) refuse('training mode is not supported; export the network in evaluation mode');
  return call.input(0);
}
