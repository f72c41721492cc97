// "Some output of one network differs from the other's by t or more" has two disjuncts for each output. They are about
// equally hard, and where inputs are split, each one's search would bound the same neurons on the same boxes. So they
// become one disjunct, which holds wherever any of them does.
//
// Let a >= 0 or b >= 0 be such a pair, scaled so that a + b = −2. With m = max(a, b) = a + relu(b − a), it is
//
//   Σ relu(m + BAND) + leak Σ |b − a| >= BAND / 2
//
// A ReLU's own bounds make it dead once its pair is refuted. The second sum gives the attack a gradient until then.
import { evaluateNodes } from '../graph/evaluate.js';
import type { Graph } from '../graph/graph.js';
import type { AffineFunction, DerivedOutput, Disjunct, LinearForm, Property, Region } from '../property/property.js';

/** A difference that comes within this part of its tolerance may not be told from one that reaches it. */
const BAND = 2 ** -18;
/** One pair alone takes about as many subdomains merged as apart. */
const LEAST_PAIRS = 2;
/**
 * The search splits inputs if at most so many vary, and more than so many units for each are unstable. If it splits
 * neurons, each disjunct needs other splits, and merging them costs several times the subdomains.
 */
const INPUT_SPLITTING = { inputs: 16, unitsPerInput: 8 } as const;
const SAMPLED_CORNERS = 16;
/** Tolerances, and constants over their tolerance, are kept where their rounding is far below BAND. */
const SCALE = 2 ** 14;

/** Two disjuncts g <= 0 of one constraint each, whose sum is the constant 2 × tolerance. */
interface Pair {
  readonly first: AffineFunction;
  readonly second: AffineFunction;
  readonly tolerance: number;
}

/** A property that is met wherever this one is, and that has the same witnesses. */
export function mergeTolerances(graph: Graph, property: Property): Property {
  const { regions, outputCount, derived = [] } = property;
  if (regions.length !== 1) return property;
  const [{ disjuncts }] = regions;
  const pairs = pairsIn(disjuncts);
  if (pairs.length < LEAST_PAIRS || !willSplitInputs(graph, regions[0])) return property;

  const level = derived.reduce((most, term) => Math.max(most, term.level), 0) + 1;
  const [firstGap, firstExcess] = [0, pairs.length].map((offset) => outputCount + derived.length + offset);
  // b − a. Its coefficients are sums of two of one sign, so they keep their relative error.
  const gaps = pairs.map(({ first, second, tolerance }) =>
    scaled(first, 2 / tolerance, (first.constant - second.constant) / tolerance),
  );
  const excesses = pairs.map(({ first, tolerance }, at) =>
    sumOf([scaled(first, -1 / tolerance, BAND - first.constant / tolerance), output(firstGap + at, 1)]),
  );
  // |b − a| = 2 relu(b − a) − (b − a) is below 2 where neither disjunct holds.
  const leak = BAND / (8 * pairs.length);
  const merged = sumOf([
    { inputs: NOTHING, outputs: NOTHING, constant: BAND / 2 },
    ...gaps.flatMap((gap, at) => [
      scaled(gap, leak, leak * gap.constant),
      output(firstGap + at, -2 * leak),
      output(firstExcess + at, -1),
    ]),
  ]);

  const paired = new Set(pairs.flatMap(({ first, second }) => [first, second]));
  const left = [[merged], ...disjuncts.filter((disjunct) => disjunct.length !== 1 || !paired.has(disjunct[0]))];
  const relus = (operands: readonly AffineFunction[], own: number): DerivedOutput[] =>
    operands.map((operand) => ({ kind: 'relu', operands: [operand], level: own }));
  return {
    ...property,
    regions: [{ ...regions[0], disjuncts: left }],
    derived: [...derived, ...relus(gaps, level), ...relus(excesses, level + 1)],
  };
}

/** A unit whose argument has both signs at the box's corners is unstable under any bounds. */
function willSplitInputs(graph: Graph, { inner: { lower, upper } }: Region): boolean {
  const varying = lower.filter((least, input) => least < upper[input]).length;
  if (varying > INPUT_SPLITTING.inputs) return false;
  const sources = graph.nodes.flatMap((node) => (node.kind === 'activation' ? [node.source] : []));
  const signs = sources.map((source) => new Uint8Array(graph.nodes[source].size));
  for (let corner = 0; corner < SAMPLED_CORNERS; corner++) {
    let bits = Math.imul(corner, 0x9e3779b1) >>> INPUT_SPLITTING.inputs;
    const point = lower.map((least, input) => {
      if (!(least < upper[input])) return least;
      const isUpper = bits & 1;
      bits >>= 1;
      return isUpper ? upper[input] : least;
    });
    const values = evaluateNodes(graph, point, 'f64');
    let unstable = 0;
    signs.forEach((seen, at) =>
      values[sources[at]].forEach((value, unit) => {
        seen[unit] |= value > 0 ? 1 : value < 0 ? 2 : 0;
        if (seen[unit] === 3) unstable++;
      }),
    );
    if (unstable > INPUT_SPLITTING.unitsPerInput * varying) return true;
  }
  return false;
}

/** No two pairs have a variable in common, so that none of their coefficients are added. */
function pairsIn(disjuncts: readonly Disjunct[]): Pair[] {
  const waiting = new Map<string, AffineFunction>();
  const taken = new Set<number>();
  const pairs: Pair[] = [];
  for (const [second, ...others] of disjuncts.filter(({ length }) => length > 0)) {
    if (others.length > 0 || second.gap) continue;
    const first = waiting.get(keyOf(second, -1));
    waiting.set(keyOf(second, 1), second);
    if (!first) continue;
    const tolerance = first.constant / 2 + second.constant / 2;
    const variables = [...first.inputs.indices.map((input) => ~input), ...first.outputs.indices];
    const isModerate = tolerance >= 1 / SCALE && tolerance <= SCALE && Math.abs(first.constant) <= SCALE * tolerance;
    if (!isModerate || variables.some((variable) => taken.has(variable))) continue;
    for (const variable of variables) taken.add(variable);
    pairs.push({ first, second, tolerance });
  }
  return pairs;
}

const keyOf = ({ inputs, outputs }: AffineFunction, sign: number): string =>
  [inputs, outputs]
    .map(({ indices, coefficients }) => indices.map((index, at) => `${index} ${sign * coefficients[at]}`).sort())
    .join(';');

const NOTHING: LinearForm = { indices: [], coefficients: [] };

const output = (index: number, coefficient: number): AffineFunction => ({
  inputs: NOTHING,
  outputs: { indices: [index], coefficients: [coefficient] },
  constant: 0,
});

/** The function's linear part times a factor, with another constant. */
function scaled({ inputs, outputs }: AffineFunction, factor: number, constant: number): AffineFunction {
  const times = ({ indices, coefficients }: LinearForm): LinearForm => ({
    indices,
    coefficients: coefficients.map((coefficient) => factor * coefficient),
  });
  return { inputs: times(inputs), outputs: times(outputs), constant };
}

/** Of functions that have no variable in common. */
function sumOf(terms: readonly AffineFunction[]): AffineFunction {
  const joined = (forms: readonly LinearForm[]): LinearForm => ({
    indices: forms.flatMap(({ indices }) => indices),
    coefficients: forms.flatMap(({ coefficients }) => coefficients),
  });
  return {
    inputs: joined(terms.map(({ inputs }) => inputs)),
    outputs: joined(terms.map(({ outputs }) => outputs)),
    constant: terms.reduce((sum, { constant }) => sum + constant, 0),
  };
}
