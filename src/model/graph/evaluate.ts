import { activate, erf, softplus } from './activation-functions.js';
import type { ActivationNode, AffineNode, Graph, GraphNode, MaxNode, ProductNode, SpelledFunction } from './graph.js';
import { isShortFloat, roundHalfToEven, storeAs } from './number-types.js';
import { addProducts } from './row-sets.js';

/** From this many entries on, it pays to read a map by sets of rows. */
const LARGE_MAP = 2 ** 20;

type Round = (value: number) => number;

/**
 * With `f32` the input, every weight, product and partial sum is rounded to single precision and the bias is added
 * last, as in a plain runtime; an activation is rounded once. An overflow shows as an infinity or NaN.
 * With `own` each node has its own type: doubles and integers are computed in f64, and 16-bit floats in f32 and then
 * rounded.
 */
export type Precision = 'f32' | 'f64' | 'own';

const SPELLED: Record<SpelledFunction, (...operands: number[]) => number> = {
  round: roundHalfToEven,
  erf,
  atan: Math.atan,
  softplus,
  logAddExp: (a, b) => Math.max(a, b) + softplus(-Math.abs(a - b)),
  where: (condition, a, b) => (condition === 1 ? a : condition === 0 ? b : NaN),
};

/** The network's output. */
export function evaluateGraph(graph: Graph, input: ArrayLike<number>, precision: Precision): Float64Array {
  return evaluateNodes(graph, input, precision)[graph.output];
}

/** The values of all the nodes. */
export function evaluateNodes(graph: Graph, input: ArrayLike<number>, precision: Precision): Float64Array[] {
  const { size } = graph.nodes[0];
  if (input.length !== size) throw new RangeError(`the network has ${size} inputs, not ${input.length}`);
  const values: Float64Array[] = [];
  const evaluate = (node: GraphNode, round: Round): Float64Array => {
    switch (node.kind) {
      case 'input':
        return Float64Array.from(input).map(round);
      case 'affine':
        return evaluateAffine(node, values, round);
      case 'activation':
        return evaluateActivation(node, values[node.source], round);
      case 'max':
        return evaluateMax(node, values[node.source]);
      case 'product':
        return evaluateProduct(node, values[node.left], values[node.right], round);
      case 'softmax':
        return softmax(values[node.source], node.width).map(round);
    }
  };
  for (const node of graph.nodes) {
    const type = precision === 'own' ? node.type : precision === 'f64' ? 'double' : undefined;
    const computed = evaluate(node, type === undefined || isShortFloat(type) ? Math.fround : (value) => value);
    values.push(type === undefined || type === 'double' ? computed : computed.map(storeAs(type)));
  }
  return values;
}

function evaluateAffine(node: AffineNode, values: Float64Array[], round: Round): Float64Array {
  const { size, terms, bias, exactly, divisors } = node;
  if (node.refusal) return new Float64Array(size).fill(NaN);
  if (exactly) {
    const { name, source, others = [] } = exactly;
    return values[source].map((value, at) => round(SPELLED[name](value, ...others.map((other) => values[other][at]))));
  }
  const sums = new Float64Array(size);
  for (const { source, map } of terms) {
    const operand = values[source];
    if (map.entries >= LARGE_MAP && map.weights instanceof Float32Array) {
      addProducts(sums, map, operand, round === Math.fround);
      continue;
    }
    const columns = new Int32Array(map.widestRow);
    const weights = new Float64Array(map.widestRow);
    for (let row = 0; row < size; row++) {
      const count = map.readRow(row, columns, weights, 0);
      if (divisors && count === 1) {
        sums[row] = round(operand[columns[0]] / round(divisors[row % divisors.length]));
        continue;
      }
      let sum = sums[row];
      for (let entry = 0; entry < count; entry++) {
        sum = round(sum + round(round(weights[entry]) * operand[columns[entry]]));
      }
      sums[row] = sum;
    }
  }
  return bias ? sums.map((sum, row) => round(sum + round(bias[row]))) : sums;
}

function evaluateActivation({ activation }: ActivationNode, operand: Float64Array, round: Round): Float64Array {
  const rounded =
    activation.name === 'leakyRelu' ? { ...activation, slopes: activation.slopes.map(round) } : activation;
  return operand.map((value, index) => round(activate(rounded, value, index)));
}

export function evaluateMax({ size, starts, members }: MaxNode, operand: Float64Array): Float64Array {
  const maxima = new Float64Array(size).fill(-Infinity);
  for (let index = 0; index < size; index++) {
    for (let member = starts[index]; member < starts[index + 1]; member++) {
      maxima[index] = Math.max(maxima[index], operand[members[member]]);
    }
  }
  return maxima;
}

function evaluateProduct(node: ProductNode, left: Float64Array, right: Float64Array, round: Round): Float64Array {
  return new Float64Array(node.size).map((_, at) => round(left[node.leftPicks[at]] * right[node.rightPicks[at]]));
}

export function softmax(operand: Float64Array, width: number): Float64Array {
  const result = new Float64Array(operand.length);
  for (let first = 0; first < operand.length; first += width) {
    const row = operand.subarray(first, first + width);
    const largest = row.reduce((a, b) => Math.max(a, b));
    const powers = row.map((value) => Math.exp(value - largest));
    const total = powers.reduce((a, b) => a + b);
    result.set(
      powers.map((power) => power / total),
      first,
    );
  }
  return result;
}
