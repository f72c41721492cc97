import type { Operator, OperatorCall } from '../operator-call.js';
import { GATED_PATTERNS } from '../patterns/gated.js';
import { refuseNode } from '../schedule.js';
import { isConstant } from '../values.js';

/** Operators that the graph cannot express, but that occur inside the spellings of activations that it can. */
export const PATTERN_PART_OPERATORS: Record<string, Operator> = {
  Erf: unaryPart('erf'),
  Softplus: unaryPart('softplus'),
};

function unaryPart(kind: 'erf' | 'softplus'): Operator {
  return (call) => {
    const { graph } = call;
    const operand = call.input(0);
    if (isConstant(operand) || !graph.dependsOnInput(operand)) return refusePart(call);
    return graph.describe(
      graph.placeholder(operand, () => refusePart(call)),
      { kind, source: operand.node },
    );
  };
}

function refusePart({ node }: OperatorCall): never {
  return refuseNode(
    node,
    `the operator "${node.operator}" is supported only inside multiples of these activations: ${GATED_PATTERNS}`,
  );
}
