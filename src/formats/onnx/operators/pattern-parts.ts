import type { Layout } from '../graph-builder.js';
import type { Operator, OperatorCall } from '../operator-call.js';
import type { Formula } from '../patterns/formula.js';
import { GATED_PATTERNS, matchGated } from '../patterns/gated.js';
import { areEqual, exactly, uniformValue } from '../patterns/scalar.js';
import { refuseNode } from '../schedule.js';
import { broadcastShape, sizeOf } from '../shapes.js';
import { isConstant, type Variable } from '../values.js';

/** Operators that the graph cannot express, but that occur inside the spellings of activations that it can. */
export const PATTERN_PART_OPERATORS: Record<string, Operator> = {
  Erf: unaryPart('erf'),
  Softplus: unaryPart('softplus'),
  Pow: power,
};

/** The product of two tensors that depend on the input. */
export function multiplyVariables(call: OperatorCall, a: Variable, b: Variable): Variable {
  const subject = "the product of two tensors that depend on the network's input";
  const layout = { shape: broadcastShape([a.shape, b.shape]), type: a.type };
  if ([a, b].some(({ shape }) => sizeOf(shape) !== sizeOf(layout.shape))) refusePart(call, subject);
  const sources = [a.node, b.node];
  return matchGated(call.graph, layout, sources) ?? part(call, layout, { kind: 'product', sources }, subject);
}

function unaryPart(kind: 'erf' | 'softplus'): Operator {
  return (call) => {
    const operand = operandOf(call);
    return part(call, operand, { kind, source: operand.node });
  };
}

function power(call: OperatorCall): Variable {
  const [base, exponent] = [operandOf(call), call.input(1)];
  const value = isConstant(exponent) ? uniformValue(exponent) : undefined;
  const degree = [2, 3].find((candidate) => value && areEqual(value, exactly(candidate)));
  const shape = broadcastShape([base.shape, exponent.shape]);
  if (!degree || sizeOf(shape) !== sizeOf(base.shape)) refusePart(call);
  return part(
    call,
    { shape, type: base.type },
    { kind: 'product', sources: new Array<number>(degree).fill(base.node) },
  );
}

function operandOf(call: OperatorCall): Variable {
  const operand = call.input(0);
  return isConstant(operand) || !call.graph.dependsOnInput(operand) ? refusePart(call) : operand;
}

function part(call: OperatorCall, layout: Layout, formula: Formula, subject?: string): Variable {
  return call.graph.describe(
    call.graph.placeholder(layout, () => refusePart(call, subject)),
    formula,
  );
}

function refusePart({ node }: OperatorCall, subject = `the operator "${node.operator}"`): never {
  return refuseNode(node, `${subject} is supported only inside multiples of these activations: ${GATED_PATTERNS}`);
}
