import type { GraphBuilder, Layout } from '../graph-builder.js';
import { spread } from '../rearrange.js';
import { times } from '../scaling.js';
import { sameShape, sizeOf } from '../shapes.js';
import { isConstant, type Constant, type Value, type Variable } from '../values.js';
import { asMultiples, bothOrders, unscaled, type Formulas, type Multiple, type Offset } from './formula.js';
import { areEqual, exactly, isAccurate, product, quotient, sumOfOneSign, uniformValue, type Scalar } from './scalar.js';

const [ZERO, ONE, MINUS_ONE] = [0, 1, -1].map(exactly);

/** `Min(LeakyRelu(z, η), η (z − r) + r)` or `Min(Relu(z), r)` as a ParamRamp. */
export function matchRampMinimum(
  graph: GraphBuilder,
  layout: Layout,
  operands: readonly Value[],
): Variable | undefined {
  const isWhole = (value: Value): value is Variable =>
    !isConstant(value) && sizeOf(value.shape) === sizeOf(layout.shape);
  for (const [first, second] of bothOrders(operands)) {
    const rectifier = isWhole(first) ? graph.formulas.get(first.node) : undefined;
    if (rectifier?.kind !== 'rectifier') continue;
    const { source, leak } = rectifier;
    if (isConstant(second) && areEqual(leak, ZERO)) return cappedRelu(graph, layout, source, second);
    const bends = isWhole(second) && bendsOfUpperLine(graph, second.node, source, leak);
    if (bends) return ramp(graph, layout, source, leak, bends);
  }
  return undefined;
}

/** `η z + c (Relu(z) − Relu(z − r))` is η + c times a ParamRamp with the leak η / (η + c). */
export function matchRampSum(graph: GraphBuilder, layout: Layout, terms: readonly Multiple[]): Variable | undefined {
  const { formulas } = graph;
  for (const [leaking, rising] of bothOrders(terms)) {
    const step = asStep(formulas, rising);
    const line = step && asMultiples(formulas, leaking.source).find(({ source }) => source === step.source);
    if (!step || !line) continue;
    const outerSlope = product(leaking.factor, line.factor);
    const innerSlope = sumOfOneSign(outerSlope, step.factor);
    const bends = valuesOf(graph, step.shift, -1);
    const unit = isAccurate(innerSlope) && ramp(graph, layout, step.source, quotient(outerSlope, innerSlope), bends);
    if (unit) return times(graph, unit, innerSlope);
  }
  return undefined;
}

function cappedRelu(graph: GraphBuilder, layout: Layout, source: number, cap: Constant): Variable | undefined {
  const result = ramp(graph, layout, source, ZERO, spread(graph, cap, layout.shape));
  const upper = uniformValue(cap);
  // This is also how ReLU6 is spelt, which may be the gate of a HardSwish.
  return result && upper ? graph.describe(result, { kind: 'clip', source, upper }) : result;
}

/** The r for which `node` is `leak × (z − r) + r`. */
function bendsOfUpperLine(graph: GraphBuilder, node: number, z: number, leak: Scalar): Float64Array | undefined {
  const outer = asShifted(graph.formulas, node);
  if (!outer) return undefined;
  const { source, factor } = unscaled(graph.formulas, outer.term);
  const shift = shiftFrom(graph.formulas, source, z);
  if (!shift || !areEqual(factor, leak) || !areComparable(outer.offset, shift)) return undefined;
  const [added, subtracted] = [valuesOf(graph, outer.offset, 1), valuesOf(graph, shift, -1)];
  return added.every((bend, index) => bend === subtracted[index]) ? added : undefined;
}

/** A term as `factor × (Relu(source) − Relu(source + shift))`. */
function asStep(formulas: Formulas, term: Multiple): (Multiple & { shift: Offset }) | undefined {
  const { source, factor } = unscaled(formulas, term);
  const difference = formulas.get(source);
  if (difference?.kind !== 'sum' || difference.offset || difference.terms.length !== 2) return undefined;
  for (const [first, second] of bothOrders(difference.terms.map((part) => unscaled(formulas, part)))) {
    const [z, shifted] = [first, second].map((part) => reluSource(formulas, part.source));
    if (z === undefined || shifted === undefined) continue;
    const shift = shiftFrom(formulas, shifted, z);
    if (shift && areEqual(first.factor, product(MINUS_ONE, second.factor))) {
      return { source: z, factor: product(factor, first.factor), shift };
    }
  }
  return undefined;
}

function reluSource(formulas: Formulas, node: number): number | undefined {
  const formula = formulas.get(node);
  return formula?.kind === 'rectifier' && areEqual(formula.leak, ZERO) ? formula.source : undefined;
}

function asShifted(formulas: Formulas, node: number): { term: Multiple; offset: Offset } | undefined {
  const formula = formulas.get(node);
  if (formula?.kind !== 'sum' || formula.terms.length !== 1 || !formula.offset) return undefined;
  return { term: formula.terms[0], offset: formula.offset };
}

/** The constant that `node` adds to `z`. */
function shiftFrom(formulas: Formulas, node: number, z: number): Offset | undefined {
  const shifted = asShifted(formulas, node);
  return shifted?.term.source === z && areEqual(shifted.term.factor, ONE) ? shifted.offset : undefined;
}

/** Whether equal entries are equal real numbers: both are exact, or they are one tensor that is laid out one way. */
function areComparable(a: Offset, b: Offset): boolean {
  if (a.constant.roundings === 0 && b.constant.roundings === 0) return true;
  return (
    a.constant.data === b.constant.data && sameShape(a.constant.shape, b.constant.shape) && sameShape(a.shape, b.shape)
  );
}

function valuesOf(graph: GraphBuilder, offset: Offset, sign: number): Float64Array {
  const values = spread(graph, offset.constant, offset.shape);
  for (let index = 0; index < values.length; index++) values[index] *= sign * offset.sign;
  return values;
}

function ramp(graph: GraphBuilder, layout: Layout, z: number, leak: Scalar, bends: Float64Array): Variable | undefined {
  if (!isAccurate(leak) || !(leak.value >= 0 && leak.value < 1) || !bends.every((bend) => bend > 0)) return undefined;
  const leaks = graph.budget.doubles(bends.length).fill(leak.value);
  return graph.activation({ ...layout, kind: 'variable', node: z }, { name: 'paramRamp', leaks, bends });
}
