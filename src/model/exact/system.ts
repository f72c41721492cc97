// A small piecewise-linear network and its property as comparisons of whole numbers, joined by AND and OR. Every
// counterexample gives a solution. Proofs refer to the numbering of facts and choices.
import type { AffineNode, Activation, Graph, GraphNode } from '../graph/graph.js';
import { AND, FALSE, OR, ROOT, STRICT, type Formula } from '../property/formula.js';
import type { Box } from '../property/property.js';
import { fromDouble, invert, ONE, ZERO } from '../property/rational.js';
import { constantSum, MINUS_ONE, type LinearSum, type Variable } from '../property/sums.js';
import { Inexpressible, SystemBuilder, type Case, type Fact } from './builder.js';

export interface ExactSystem {
  /** The variables are the inputs, and then the outputs of the ReLUs that may be on or off. */
  readonly inputs: number;
  readonly facts: readonly Fact[];
  /** By variable: the fact that gives it a constant lower bound. */
  readonly floors: readonly number[];
  /** Where a choice holds, one of its cases does. */
  readonly choices: readonly (readonly Case[])[];
  /** What holds everywhere. */
  readonly root: Case;
}

export const MAX_EXACT_WEIGHTS = 2 ** 16;
const MAX_FORMULA_NODES = 2 ** 11;

/** Nothing if it would be too large. The graph's numbers must be exact, and the box must hold every counterexample. */
export function exactSystem(graph: Graph, formula: Formula, box: Box<Float64Array>): ExactSystem | undefined {
  // The weights of a fed input are rounded.
  if (formula.feeds.size > 0 || formula.next(ROOT) > MAX_FORMULA_NODES) return undefined;
  try {
    const builder = new SystemBuilder();
    const inputs = Array.from(box.lower, (least, input) => builder.input(least, box.upper[input]));
    const values: LinearSum[][] = [];
    for (const node of graph.nodes) values.push(node.kind === 'input' ? inputs : valuesOf(builder, node, values));
    const written = writtenCase(builder, formula, inputs, values[graph.output]);
    const { facts, floors, choices, always } = builder;
    const root = { facts: [...written.facts, ...always.facts], choices: [...always.choices, ...written.choices] };
    return { inputs: inputs.length, facts, floors, choices, root };
  } catch (error) {
    if (error instanceof Inexpressible) return undefined;
    throw error;
  }
}

function valuesOf(builder: SystemBuilder, node: GraphNode, values: readonly LinearSum[][]): LinearSum[] {
  builder.spend(node.size);
  if (node.kind === 'affine') return affineValues(builder, node, values);
  if (node.kind === 'activation') return values[node.source].map((x, at) => activated(builder, node.activation, x, at));
  if (node.kind !== 'max') throw new Inexpressible();
  return Array.from({ length: node.size }, (_, at) =>
    Array.from(
      node.members.subarray(node.starts[at], node.starts[at + 1]),
      (member) => values[node.source][member],
    ).reduce((a, b) => builder.plus(a, builder.relu(builder.plus(b, a, MINUS_ONE)))),
  );
}

function affineValues(builder: SystemBuilder, node: AffineNode, values: readonly LinearSum[][]): LinearSum[] {
  const { size, terms, bias, divisors } = node;
  if (node.refusal || node.exactly || bias?.includes(-Infinity)) throw new Inexpressible();
  return Array.from({ length: size }, (_, row) => {
    const parts = terms.flatMap(({ source, map }) => {
      builder.spend(map.widestRow);
      const [columns, weights] = [new Int32Array(map.widestRow), new Float64Array(map.widestRow)];
      return Array.from({ length: map.readRow(row, columns, weights, 0) }, (_, at) => {
        const weight = divisors ? invert(fromDouble(divisors[row % divisors.length])) : fromDouble(weights[at]);
        return [weight, values[source][columns[at]]] as const;
      });
    });
    return builder.sum([[ONE, constant(bias?.[row] ?? 0)], ...parts]);
  });
}

function activated(builder: SystemBuilder, activation: Activation, x: LinearSum, at: number): LinearSum {
  const excess = (limit: number): LinearSum => builder.relu(builder.plus(x, constant(-limit)));
  if (activation.name === 'relu') return builder.relu(x);
  if (activation.name === 'leakyRelu') {
    const kept = builder.relu(x);
    return builder.plus(kept, builder.plus(x, kept, MINUS_ONE), fromDouble(activation.slopes[at]));
  }
  if (activation.name !== 'clip') throw new Inexpressible();
  const { lower, upper } = activation;
  const raised = lower === -Infinity ? x : builder.plus(constant(lower), excess(lower));
  return upper === Infinity ? raised : builder.plus(raised, excess(upper), MINUS_ONE);
}

const constant = (value: number): LinearSum => constantSum(fromDouble(value));

function writtenCase(builder: SystemBuilder, formula: Formula, inputs: LinearSum[], outputs: LinearSum[]): Case {
  const absolutes = new Map<Variable, LinearSum>();
  const valueOf = (variable: Variable): LinearSum => {
    const term = formula.derived.termOf(variable);
    if (!term) return (variable & 1 ? outputs : inputs)[variable >> 1];
    if (term.kind !== 'abs') throw new Inexpressible();
    if (!absolutes.has(variable)) {
      const operand = substituted(term.operands[0]);
      const kept = builder.relu(operand);
      absolutes.set(variable, builder.plus(kept, builder.plus(kept, operand, MINUS_ONE)));
    }
    return absolutes.get(variable)!;
  };
  const substituted = ({ coefficients, constant: own }: LinearSum): LinearSum =>
    builder.sum([
      [ONE, constantSum(own)],
      ...Array.from(coefficients, ([variable, factor]) => [factor, valueOf(variable)] as const),
    ]);
  const caseOf = (node: number): Case => {
    const kind = formula.kinds[node];
    if (kind === FALSE) return { facts: [builder.fact(constantSum(ZERO), true)], choices: [] };
    if (kind === OR) return { facts: [], choices: [builder.choice(formula.childrenOf(node).map(caseOf))] };
    if (kind !== AND)
      return { facts: [builder.fact(substituted(formula.leftSide(node)), (kind & STRICT) !== 0)], choices: [] };
    const parts = formula.childrenOf(node).map(caseOf);
    return { facts: parts.flatMap(({ facts }) => facts), choices: parts.flatMap(({ choices }) => choices) };
  };
  return caseOf(ROOT);
}
