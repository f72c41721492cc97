import type { GraphBuilder } from './graph-builder.js';
import { areEqual, exactly, type Scalar } from './patterns/scalar.js';
import { broadcastPicks, gatherTerm, spread } from './rearrange.js';
import { broadcastShape } from './shapes.js';
import { exactConstant, type Constant, type Value, type Variable } from './values.js';

/** `value × factor + offset` in one node, with broadcasting. */
export function scale(graph: GraphBuilder, value: Value, factor: Constant, offset?: Constant): Variable {
  const shape = broadcastShape([value.shape, factor.shape]);
  const picks = broadcastPicks(graph, value.shape, shape);
  const term = gatherTerm(graph, graph.variable(value), picks, spread(graph, factor, shape));
  return graph.affine({ shape, type: value.type }, [term], offset && spread(graph, offset, shape));
}

/** A factor that only rounds to 1 keeps its node, since the graph allows for errors in weights alone. */
export function times(graph: GraphBuilder, operand: Variable, factor: Scalar): Variable {
  if (areEqual(factor, exactly(1))) return operand;
  return scale(graph, operand, { ...exactConstant(operand.type, [], [factor.value]), roundings: factor.roundings });
}
