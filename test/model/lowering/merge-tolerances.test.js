import t from 'tap';
import { inspect } from '../../../dist/src/api/inspect.js';
import { openDevice } from '../../../dist/src/device/open.js';
import { readProblem } from '../../../dist/src/formats/problem.js';
import { withDerivedOutputs } from '../../../dist/src/model/derived-outputs.js';
import { evaluateGraph } from '../../../dist/src/model/graph/evaluate.js';
import { exactMinimum } from '../../support/exact-minimum.js';
import { checkSteps, prove } from '../../support/proofs.js';
import { decimal } from '../../support/random-networks.js';
import { seededRandom } from '../../support/random.js';
import { ReferenceNetwork } from '../../support/reference-network.js';
import { judge, MARGIN } from '../../support/soundness-trial.js';

const OUTPUTS = [0, 1, 2];
const device = await openDevice('cpu', 1);
t.teardown(() => device.destroy());

/** Two networks with nearly the same weights, and a reference whose outputs are f − g and then g − f. */
function pairOf(seed, inputs = 2) {
  const { floats, between } = seededRandom(seed);
  const box = { lower: new Array(inputs).fill(-1), upper: new Array(inputs).fill(1) };
  const matrix = (rows, columns) => Array.from({ length: rows }, () => floats(columns, -1, 1));
  const first = [matrix(9, inputs), matrix(3, 9), matrix(3, 3)].map((rows) => [rows, floats(rows.length, -0.3, 0.3)]);
  const nudged = (values) => values.map((value) => value + between(-0.05, 0.05));
  const second = first.map(([rows, biases]) => [rows.map(nudged), nudged(biases)]);
  const outputOf = (net, layers) =>
    layers.reduce((from, layer, at) => net.dense(at > 0 ? net.relu(from) : from, ...layer), net.input);
  const [f, g] = [first, second].map((layers) => {
    const net = new ReferenceNetwork([1, inputs]);
    return net.finish(outputOf(net, layers), box).onnx;
  });
  const net = new ReferenceNetwork([1, inputs]);
  const signed = (sign) =>
    [sign, -sign].flatMap((own) => OUTPUTS.map((row) => OUTPUTS.map((at) => own * (at === row))));
  const [plus, minus] = [first, second].map((layers, at) =>
    net.dense(outputOf(net, layers), signed(1 - 2 * at), new Array(6).fill(0)),
  );
  return { onnx: { f, g }, difference: net.finish(net.add(plus, minus), box) };
}

/** Y[i] − Z[i] is at most `least` or at least `most`. */
const outside = (output, least, most) =>
  `(<= (- Y[${output}] Z[${output}]) ${decimal(least)}) (>= Y[${output}] (+ Z[${output}] ${decimal(most)}))`;

function queryOf(alternatives, inputs = 2, least = -1) {
  const sides = Array.from(
    { length: inputs },
    (_, at) => `(assert (and (<= ${least} A[${at}] 1) (== A[${at}] B[${at}])))`,
  );
  return Buffer.from(`(vnnlib-version <2.0>)
(declare-network f (declare-input A real [${inputs}]) (declare-output Y real [3]))
(declare-network g (isomorphic-to f) (declare-input B real [${inputs}]) (declare-output Z real [3]))
${sides.join('\n')}
(assert (or ${alternatives.join(' ')}))`);
}

const within = (tolerance) => OUTPUTS.map((output) => outside(output, -tolerance, tolerance));

await t.test('which disjuncts are merged', async (t) => {
  const { onnx } = pairOf(1);
  const count = async (...given) => (await readProblem(...given)).property.regions[0].disjuncts.length;
  t.equal(await count(onnx, queryOf(within(0.25))), 1);
  t.equal(await count(onnx, queryOf([...within(0.25), '(>= Y[0] 5)', '(and (>= Y[1] 5) (>= Z[1] 5))'])), 3);
  t.equal(await count(onnx, queryOf(within(0.25).slice(0, 1))), 2, 'not a lone pair');
  t.equal(await count(onnx, queryOf(within(2 ** -20))), 6, 'not with a tiny tolerance');
  t.equal(await count(onnx, queryOf(within(-0.25))), 6, 'not with a negative one');
  t.equal(await count(pairOf(1, 17).onnx, queryOf(within(0.25), 17)), 6, 'not with many inputs');
  t.equal(await count(onnx, queryOf(within(0.25), 2, 0.99)), 6, 'not with few unstable ReLUs');
  t.equal(await count(onnx, queryOf(within(0.25)), { version: 2 }), 6, 'not for an older proof');
  t.equal((await inspect(onnx, queryOf(within(0.25)))).property.clauses, 6, 'not in a summary');
});

await t.test('the merged constraint holds just where one of the disjuncts does', async (t) => {
  const { floats, pick } = seededRandom(2);
  const { onnx } = pairOf(2);
  const { graph } = await readProblem(onnx, queryOf(within(0.25)));
  for (let trial = 0; trial < 24; trial++) {
    const point = floats(2, -1, 1);
    const outputs = evaluateGraph(graph, point, 'f64');
    const [close, side] = [trial % 3, trial & 1];
    // The point lies on the very edge of one output's tolerance, or else a little way inside it.
    const isMet = (trial & 2) === 0;
    const alternatives = OUTPUTS.map((output) => {
      const width = pick([0.01, 1, 100]);
      const room = [width, width];
      if (output === close) room[side] = isMet ? 0 : width * 2 ** -17;
      const difference = outputs[output] - outputs[3 + output];
      return outside(output, difference - room[0], difference + room[1]);
    });
    const { property } = await readProblem(onnx, queryOf(alternatives));
    const [[constraint], ...others] = property.regions[0].disjuncts;
    const values = evaluateGraph(withDerivedOutputs(graph, property.derived), point, 'f64');
    const { indices, coefficients } = constraint.outputs;
    const value = indices.reduce((sum, index, at) => sum + coefficients[at] * values[index], constraint.constant);
    t.same([others.length, value <= 0], [0, isMet]);
  }
});

await t.test('verdicts on either side of the exact differences, with their proofs', async (t) => {
  const { onnx, difference } = pairOf(3);
  const ends = [0, 1, 2, 3, 4, 5].map((output) => exactMinimum(difference, [output]));
  const query = (reached) => {
    const [least, most] = [0, 3].map((first) =>
      OUTPUTS.map((output) => ends[first + output] + (first + output === reached ? MARGIN : -MARGIN)),
    );
    return queryOf(OUTPUTS.map((output) => outside(output, least[output], -most[output])));
  };
  t.equal((await readProblem(onnx, query())).property.regions[0].disjuncts.length, 1);
  for (const reached of [0, 4]) t.equal(await judge(device, { onnx }, query(reached), 'sat'), 'right');
  const { verdict, branching, steps } = await prove(device, onnx, query());
  t.same([verdict, branching, (await checkSteps(onnx, query(), steps)).valid], ['unsat', 'input', true]);
  t.equal((await checkSteps(onnx, query(3), steps)).valid, false, 'the proof is none of a false property');
});
