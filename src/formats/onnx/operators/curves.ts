import type { Activation } from '../../../graph/graph.js';
import type { GraphBuilder } from '../graph-builder.js';
import type { Operator, OperatorCall } from '../operator-call.js';
import { refuse } from '../refusal.js';
import { accurateQuotient, exactConstant, type Variable } from '../values.js';
import { scale } from './arithmetic.js';

const MAX_ELU_ALPHA = 16;

/** Activations that are curved, and HardSigmoid. Their parameters become scalings around one unit function. */
export const CURVE_OPERATORS: Record<string, Operator> = {
  Sigmoid: plain({ name: 'sigmoid' }),
  Tanh: plain({ name: 'tanh' }),
  Mish: plain({ name: 'mish' }),
  HardSwish: plain({ name: 'hardSwish' }),
  Gelu: (call) => {
    const name = call.choice('approximate', ['none', 'tanh']) === 'tanh' ? 'geluTanh' : 'gelu';
    return call.graph.activation(call.variable(0), { name });
  },
  Swish: (call) => {
    const [operand, alpha] = [call.variable(0), call.float('alpha', 1)];
    return alpha === 0 ? times(call.graph, operand, 0.5) : stretched(call.graph, operand, { name: 'swish' }, alpha);
  },
  Elu: (call) => elu(call, call.float('alpha', 1)),
  Selu: (call) => {
    // The defaults had fewer digits at first.
    const [alpha, gamma] = call.opset < 6 ? [1.6732, 1.0507] : [1.6732632423543772, 1.0507009873554805];
    return times(call.graph, elu(call, call.float('alpha', alpha)), call.float('gamma', gamma));
  },
  Celu: (call) => {
    const alpha = call.float('alpha', 1);
    if (alpha <= 0) refuse(`the attribute "alpha" must be positive, not ${alpha}`);
    const narrowed = times(call.graph, call.variable(0), accurateQuotient(1, alpha));
    return times(call.graph, call.graph.activation(narrowed, { name: 'elu', alpha: 1 }), alpha);
  },
  HardSigmoid: (call) => {
    const operand = call.variable(0);
    const [alpha, beta] = [call.float('alpha', 0.2), call.float('beta', 0.5)];
    const [slope, offset] = [alpha, beta].map((value) => exactConstant(operand.type, [], [value]));
    return call.graph.activation(scale(call.graph, operand, slope, offset), { name: 'clip', lower: 0, upper: 1 });
  },
};

function plain(activation: Activation): Operator {
  return (call) => call.graph.activation(call.variable(0), activation);
}

function elu(call: OperatorCall, alpha: number): Variable {
  if (alpha < 0 || alpha > MAX_ELU_ALPHA) {
    refuse(`the attribute "alpha" must be from 0 to ${MAX_ELU_ALPHA}, not ${alpha}`);
  }
  return call.graph.activation(call.variable(0), alpha === 0 ? { name: 'relu' } : { name: 'elu', alpha });
}

/** `activation(rate × operand) / rate`. */
function stretched(graph: GraphBuilder, operand: Variable, activation: Activation, rate: number): Variable {
  return times(graph, graph.activation(times(graph, operand, rate), activation), accurateQuotient(1, rate));
}

function times(graph: GraphBuilder, operand: Variable, factor: number): Variable {
  return factor === 1 ? operand : scale(graph, operand, exactConstant(operand.type, [], [factor]));
}
