import { SparseMap } from '../../../model/graph/linear-map.js';
import { PoolMap } from '../../../model/graph/pool-map.js';
import { isFloat } from '../element-types.js';
import { checkInteger } from '../fold.js';
import type { GraphBuilder } from '../graph-builder.js';
import type { Operator, OperatorCall } from '../operator-call.js';
import { assemble, pickTable, select } from '../rearrange.js';
import { formatList, refuse } from '../refusal.js';
import { allAxes, checkedSize, resolveAxes, sizeOf, stridesOf, type Shape } from '../shapes.js';
import { exactConstant, isConstant, type Value, type Variable } from '../values.js';
import { multiply, negate } from './arithmetic.js';
import { padsToSame, readExtents, readWindows, slideWindow, spatialShape, type WindowAxis } from './windows.js';

/** Reduces some axes of a tensor to a result of the given shape. */
export type Reducer = (graph: GraphBuilder, operand: Value, axes: readonly number[], shape: Shape) => Value;

/** Element i of a result depends on the elements `members[starts[i] .. starts[i + 1]]` of its operand. */
interface Groups {
  readonly starts: Int32Array;
  readonly members: Int32Array;
}

/** An average pool with more connections is not listed, if its windows overlap. */
const MOST_LISTED = 2 ** 22;

/** Operators that make one element out of each of many groups: pools and reductions. */
export const POOLING_OPERATORS: Record<string, Operator> = {
  MaxPool: (call) => {
    // It concerns only the second output, the indices.
    call.ignore('storage_order');
    const { operand, shape, axes } = readPool(call);
    const { starts, members } = windowGroups(call.graph, shape, axes);
    return call.graph.max(operand, shape, starts, members);
  },
  AveragePool: averagePool,
  GlobalAveragePool: globalPool(meanOverAxes),
  GlobalMaxPool: globalPool(maxOverAxes),
  ReduceSum: reduction(
    13,
    withIntegers(sumOverAxes, (a, b) => a + b),
  ),
  ReduceMean: reduction(18, meanOverAxes),
  ReduceMax: reduction(18, withIntegers(maxOverAxes, Math.max)),
  ReduceMin: reduction(18, withIntegers(minOverAxes, Math.min)),
  ReduceProd: reduction(
    18,
    withIntegers(
      (graph, operand, axes, shape) => pairwise(graph, operand, axes, shape, (a, b) => multiply(graph, a, b)),
      (a, b) => a * b,
    ),
  ),
};

function readPool(call: OperatorCall): { operand: Variable; shape: Shape; axes: WindowAxis[] } {
  const operand = call.variable(0);
  const spatial = spatialShape(operand.shape);
  if (!call.has('kernel_shape')) refuse('the attribute "kernel_shape" is missing');
  const roundUp = call.flag('ceil_mode');
  const windows = readWindows(call, readExtents(call, 'kernel_shape', spatial.length, 1));
  // ONNX Runtime pads a pool as if it were not dilated.
  const dilated = windows.find((window) => padsToSame(window) && window.span > window.kernel);
  if (dilated) refuse(`runtimes disagree on "auto_pad" ${dilated.autoPad} with "dilations"; give explicit "pads"`);
  const axes = windows.map((window, axis) => slideWindow(window, spatial[axis], roundUp));
  const shape = [...operand.shape.slice(0, 2), ...axes.map((axis) => axis.output)];
  checkedSize(shape);
  return { operand, shape, axes };
}

/** The first of a window's taps that fall into `from .. to`, and how many do. */
function tapsWithin(axis: WindowAxis, position: number, from: number, to: number): { first: number; count: number } {
  const origin = position * axis.stride - axis.padding;
  const skipped = Math.max(0, Math.ceil((from - origin) / axis.dilation));
  const reached = Math.min(axis.kernel, Math.ceil((to - origin) / axis.dilation));
  return { first: origin + skipped * axis.dilation, count: reached - skipped };
}

/** What overhangs the padding under ceil_mode never counts. */
const paddedTaps = (axis: WindowAxis, position: number): number =>
  tapsWithin(axis, position, -axis.padding, axis.input + axis.paddingAfter).count;

/** Starts with one group for each channel, and adds the spatial axes one at a time. */
function windowGroups(graph: GraphBuilder, shape: Shape, axes: readonly WindowAxis[]): Groups {
  const channels = shape[0] * shape[1];
  const starts = pickTable(graph, [channels + 1], [1]);
  return axes.reduce((groups, axis) => extendGroups(graph, groups, axis), {
    starts,
    members: starts.subarray(0, channels),
  });
}

function extendGroups(graph: GraphBuilder, outer: Groups, axis: WindowAxis): Groups {
  const [firsts, counts] = [graph.budget.indices(axis.output), graph.budget.indices(axis.output)];
  let taps = 0;
  for (let position = 0; position < axis.output; position++) {
    const { first, count } = tapsWithin(axis, position, 0, axis.input);
    if (count < 1) refuse('one of its windows lies wholly in the padding');
    firsts[position] = first;
    counts[position] = count;
    taps += count;
  }
  const outerCount = outer.starts.length - 1;
  const members = graph.budget.indices(outer.members.length * taps);
  const starts = graph.budget.indices(outerCount * axis.output + 1);
  for (let group = 0, filled = 0; group < outerCount; group++) {
    for (let position = 0; position < axis.output; position++) {
      for (let member = outer.starts[group]; member < outer.starts[group + 1]; member++) {
        const first = outer.members[member] * axis.input + firsts[position];
        for (let tap = 0; tap < counts[position]; tap++) members[filled++] = first + tap * axis.dilation;
      }
      starts[group * axis.output + position + 1] = filled;
    }
  }
  return { starts, members };
}

function averagePool(call: OperatorCall): Value {
  const countsPadding = call.flag('count_include_pad');
  const { operand, shape, axes } = readPool(call);
  const map = unlistedPool(call.graph, operand.shape, axes, countsPadding);
  if (map) return call.graph.affine({ shape, type: operand.type }, [{ source: operand.node, map }]);
  const groups = windowGroups(call.graph, shape, axes);
  const paddedCount = (element: number): number =>
    axes.reduceRight((count, axis) => {
      const position = element % axis.output;
      element = Math.floor(element / axis.output);
      return count * paddedTaps(axis, position);
    }, 1);
  if (sizeOf(axes.map((axis) => axis.kernel)) > Number.MAX_SAFE_INTEGER) refuse('its window is too large to count');
  return sumGroups(call.graph, operand, shape, groups, (element, size) =>
    countsPadding ? paddedCount(element) : size,
  );
}

/** Nothing if a list of the connections is short, or some window is not divided by the kernel's size. */
function unlistedPool(
  graph: GraphBuilder,
  inputShape: Shape,
  axes: readonly WindowAxis[],
  countsPadding: boolean,
): PoolMap | undefined {
  const channels = inputShape[0] * inputShape[1];
  let entries = channels;
  for (const axis of axes) {
    let taps = 0;
    for (let position = 0; position < axis.output; position++) {
      const { count } = tapsWithin(axis, position, 0, axis.input);
      const divisor = countsPadding ? paddedTaps(axis, position) : count;
      if (count < 1 || divisor !== axis.kernel) return undefined;
      taps += count;
    }
    entries *= taps;
  }
  if (entries <= Math.max(MOST_LISTED, sizeOf(inputShape))) return undefined;
  for (const { input, output, stride } of axes) graph.budget.reserve(12 * Math.max(input, output) + 4 * stride);
  const window = sizeOf(axes.map((axis) => axis.kernel));
  return new PoolMap(channels, axes, graph.budget.doubles(channels * window).fill(1 / window), entries);
}

export function sumGroups(
  graph: GraphBuilder,
  operand: Variable,
  shape: Shape,
  { starts, members }: Groups,
  divisor: (element: number, groupSize: number) => number,
): Variable {
  const weights = graph.budget.doubles(members.length);
  for (let element = 0; element + 1 < starts.length; element++) {
    weights.fill(1 / divisor(element, starts[element + 1] - starts[element]), starts[element], starts[element + 1]);
  }
  const map = new SparseMap(sizeOf(operand.shape), starts, members, weights);
  return graph.affine({ shape, type: operand.type }, [{ source: operand.node, map }]);
}

export function axisGroups(graph: GraphBuilder, shape: Shape, axes: readonly number[]): Groups {
  const kept = allAxes(shape).filter((axis) => !axes.includes(axis));
  const order = [...kept, ...axes.toSorted((a, b) => a - b)];
  const strides = stridesOf(shape);
  const members = pickTable(
    graph,
    order.map((axis) => shape[axis]),
    order.map((axis) => strides[axis]),
  );
  const groupSize = sizeOf(axes.map((axis) => shape[axis]));
  if (members.length === 0) refuse(`a tensor of shape ${formatList(shape)} has no elements`);
  return { starts: graph.budget.indices(members.length / groupSize + 1).map((_, group) => group * groupSize), members };
}

export function sumOverAxes(graph: GraphBuilder, operand: Value, axes: readonly number[], shape: Shape): Value {
  return sumGroups(graph, graph.variable(operand), shape, axisGroups(graph, operand.shape, axes), () => 1);
}

export function meanOverAxes(graph: GraphBuilder, operand: Value, axes: readonly number[], shape: Shape): Value {
  return sumGroups(graph, graph.variable(operand), shape, axisGroups(graph, operand.shape, axes), (_, size) => size);
}

export function maxOverAxes(graph: GraphBuilder, operand: Value, axes: readonly number[], shape: Shape): Value {
  const { starts, members } = axisGroups(graph, operand.shape, axes);
  return graph.max(graph.variable(operand), shape, starts, members);
}

export function minOverAxes(graph: GraphBuilder, operand: Value, axes: readonly number[], shape: Shape): Value {
  return negate(graph, maxOverAxes(graph, negate(graph, operand), axes, shape));
}

/** Reduces by an associative and commutative operation, in rounds that each halve the groups. */
export function pairwise(
  graph: GraphBuilder,
  operand: Value,
  axes: readonly number[],
  shape: Shape,
  operation: (a: Value, b: Value) => Value,
): Value {
  const { members } = axisGroups(graph, operand.shape, axes);
  const groups = sizeOf(shape);
  let width = members.length / groups;
  let field = select(graph, operand, [groups, width], members);
  while (width > 1) {
    const [pairs, left] = [Math.floor(width / 2), Math.ceil(width / 2)];
    const [first, second] = [0, 1].map((side) => {
      const picks = pickTable(graph, [groups, pairs], [width, 1], (axis, at) => (axis ? 2 * at + side : at));
      return select(graph, field, [groups, pairs], picks);
    });
    const next = [groups, left];
    const paired = pickTable(graph, next, [pairs, 1], (axis, at) => (axis && at === pairs ? -1 : at));
    const odd = pickTable(graph, next, [width, 1], (axis, at) => (axis ? (at === pairs ? width - 1 : -1) : at));
    const parts = [
      { value: operation(first, second), picks: paired },
      ...(left > pairs ? [{ value: field, picks: odd }] : []),
    ];
    [field, width] = [assemble(graph, next, parts), left];
  }
  return { ...field, shape };
}

/** Adds the folding of integer constants, for shape arithmetic. */
function withIntegers(onFloats: Reducer, operation: (a: number, b: number) => number): Reducer {
  return (graph, operand, axes, shape) => {
    if (!isConstant(operand) || isFloat(operand.type)) return onFloats(graph, operand, axes, shape);
    const { type, data } = operand;
    const { starts, members } = axisGroups(graph, operand.shape, axes);
    const results = graph.budget.doubles(starts.length - 1).map((_, group) => {
      let result = data[members[starts[group]]];
      for (let member = starts[group] + 1; member < starts[group + 1]; member++) {
        result = checkInteger(operation(checkInteger(result, type), checkInteger(data[members[member]], type)), type);
      }
      return result;
    });
    return exactConstant(type, shape, results);
  };
}

function globalPool(reduce: Reducer): Operator {
  return (call) => {
    const operand = call.input(0);
    if (operand.shape.length < 3) refuse(`its input of shape ${formatList(operand.shape)} has no spatial axis`);
    const shape = operand.shape.map((extent, axis) => (axis < 2 ? extent : 1));
    return reduce(call.graph, operand, allAxes(shape).slice(2), shape);
  };
}

/** The axes are an input from operator set `axesInputSince` on. */
export function reduction(axesInputSince: number, reduce: Reducer, keepsLoneElement = true): Operator {
  return (call) => {
    const operand = call.input(0);
    const keepsAxes = call.flag('keepdims', true);
    const noneMeansNone = call.opset >= axesInputSince && call.flag('noop_with_empty_axes');
    const listed = resolveAxes(call.optionalList('axes', 1, axesInputSince) ?? [], operand.shape.length);
    if (listed.length === 0 && noneMeansNone && keepsLoneElement) return operand;
    const axes = listed.length > 0 || noneMeansNone ? listed : allAxes(operand.shape);
    const shape = operand.shape.flatMap((extent, axis) => (!axes.includes(axis) ? [extent] : keepsAxes ? [1] : []));
    return reduce(call.graph, operand, axes, shape);
  };
}
