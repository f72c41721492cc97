// Problems over binary variables, and ways of writing them as ReLU networks.
// A problem is `{ variables, rows }`. A row `{ weights, least }` requires that weights · x is at least `least`.
import { apply, buildExpression, floats, X } from './onnx-models.js';
import { seededRandom } from './random.js';

const sequence = (length) => [...Array(length).keys()];
const sum = (values) => values.reduce((a, b) => a + b, 0);
const unit = (length, at, value) => sequence(length).map((index) => (index === at ? value : 0));

/** A literal is a variable's number from 1, or its negative. */
function fromClauses(variables, clauses) {
  const rows = clauses.map((literals) => ({
    weights: sequence(variables).map((at) => literals.includes(at + 1) - literals.includes(-at - 1)),
    least: 1 - literals.filter((literal) => literal < 0).length,
  }));
  return { variables, rows };
}

function freshVariable(random, variables, literals) {
  return random.pick(sequence(variables).filter((at) => literals.every((used) => Math.abs(used) !== at + 1))) + 1;
}

export function randomThreeSat(seed, variables, clauses) {
  const random = seededRandom(seed);
  const extend = (literals) => [...literals, random.pick([1, -1]) * freshVariable(random, variables, literals)];
  return fromClauses(
    variables,
    sequence(clauses).map(() => extend(extend(extend([])))),
  );
}

/** The paths of a random decision tree, less `dropped` of them. It has a solution only if some are dropped. */
export function decisionTree(seed, variables, leaves, dropped = 0) {
  const random = seededRandom(seed);
  const clauses = [[]];
  while (clauses.length < leaves) {
    const at = random.pick(sequence(clauses.length).filter((index) => clauses[index].length < variables));
    const next = freshVariable(random, variables, clauses[at]);
    clauses.splice(at, 1, [...clauses[at], next], [...clauses[at], -next]);
  }
  return fromClauses(variables, clauses.sort((a, b) => b.length - a.length).slice(dropped));
}

export function pigeonhole(pigeons, holes) {
  const seat = (pigeon, hole) => pigeon * holes + hole + 1;
  const apart = (hole) => sequence(pigeons).flatMap((a) => sequence(a).map((b) => [-seat(a, hole), -seat(b, hole)]));
  const seated = sequence(pigeons).map((pigeon) => sequence(holes).map((hole) => seat(pigeon, hole)));
  return fromClauses(pigeons * holes, [...seated, ...sequence(holes).flatMap(apart)]);
}

/** Equations that each split whole weights in half. */
export function marketSplit(seed, variables, equations) {
  const random = seededRandom(seed);
  const rows = sequence(equations).flatMap(() => {
    const weights = sequence(variables).map(() => random.integer(1, 30));
    const half = sum(weights) >> 1;
    return [1, -1].map((sign) => ({ weights: weights.map((weight) => sign * weight), least: sign * half }));
  });
  return { variables, rows };
}

/** By trying every assignment. */
export function isSolvable({ variables, rows }) {
  const meets = (bits, { weights, least }) => sum(weights.filter((_, at) => (bits >> at) & 1)) >= least;
  return sequence(2 ** variables).some((bits) => rows.every((row) => meets(bits, row)));
}

/** Each layer is a list of neurons `[weights, bias]`, with ReLUs in between. */
function instance(inputs, least, layers, assertions) {
  const output = layers.reduce((before, neurons, index) => {
    const width = neurons[0][0].length;
    const weights = sequence(width).flatMap((column) => neurons.map(([row]) => row[column]));
    const constants = [floats(weights, [width, neurons.length]), floats(neurons.map(([, bias]) => bias))];
    return apply('Gemm', [index ? apply('Relu', [before]) : before, ...constants]);
  }, X);
  const lines = [
    ...sequence(inputs).map((at) => `(declare-const X_${at} Real)`),
    ...layers.at(-1).map((_, at) => `(declare-const Y_${at} Real)`),
    ...sequence(inputs).map((at) => `(assert (>= X_${at} ${least})) (assert (<= X_${at} 1))`),
    ...assertions.map((assertion) => `(assert ${assertion})`),
  ];
  return { network: buildExpression([1, inputs], output), property: Buffer.from(lines.join('\n')) };
}

const violations = ({ rows }) => rows.map(({ weights, least }) => [weights.map((weight) => -weight), least]);
const each = ({ variables }, slope, bias) => sequence(variables).map((at) => [unit(variables, at, slope), bias]);
/** A neuron with the same weight on all of each group. */
const total = (groups, weights, bias) => [groups.flatMap((group, at) => group.map(() => weights[at])), bias];

/** relu(x) − relu(2x − 1) is the distance of x from 0 or 1. */
const penalties = (problem) => [violations(problem), each(problem, 1, 0), each(problem, 2, -1)];
const summed = (most) => (problem) => {
  const groups = penalties(problem);
  return instance(problem.variables, 0, [groups.flat(), [total(groups, [1, 1, -1], 0)]], [`(<= Y_0 ${most})`]);
};

export const ENCODINGS = {
  'two outputs'(problem) {
    const groups = penalties(problem);
    const outputs = [total(groups, [-1, 0, 0], 1), total(groups, [0, 1, -1], 0)];
    return instance(problem.variables, 0, [groups.flat(), outputs], ['(>= Y_0 1)', '(<= Y_1 0)']);
  },
  'one output': summed(0),
  'a margin': summed(0.01),
  /** Inputs are ±1, which Σ |x| ≥ n forces. */
  signs(problem) {
    const rows = violations(problem).map(([weights, bias]) => [weights, 2 * bias + sum(weights)]);
    const groups = [rows, each(problem, 1, 0), each(problem, -1, 0)];
    const output = total(groups, [-0.5, 3, 3], 0);
    return instance(problem.variables, -1, [groups.flat(), [output]], [`(>= Y_0 ${3 * problem.variables})`]);
  },
  /** A row scores min(0, its excess) = excess − relu(excess), with the linear part taken from the inputs' ReLUs. */
  'capped sums'(problem) {
    const excesses = problem.rows.map(({ weights, least }) => [weights, -least]);
    const groups = [excesses, each(problem, 1, 0), each(problem, 2, -1)];
    const linear = sequence(problem.variables).map((at) => sum(excesses.map(([weights]) => weights[at])));
    const score = [[...excesses.map(() => -1), ...linear, ...linear.map(() => 0)], sum(excesses.map(([, b]) => b))];
    const layers = [groups.flat(), [score, total(groups, [0, 1, -1], 0)]];
    return instance(problem.variables, 0, layers, ['(>= Y_0 0)', '(<= Y_1 0)']);
  },
  /** The literals are relu(x) and relu(−x), and no output asks for binary inputs. */
  'two layers'(problem) {
    const literals = [...each(problem, 1, 0), ...each(problem, -1, 0)];
    const rows = problem.rows.map(({ weights, least }) => [
      [...weights.map((weight) => -Math.max(weight, 0)), ...weights.map((weight) => Math.min(weight, 0))],
      least - sum(weights.filter((weight) => weight < 0)),
    ]);
    return instance(problem.variables, -1, [literals, rows, [total([rows], [1], 0)]], ['(<= Y_0 0)']);
  },
};
