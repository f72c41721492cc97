import t from 'tap';
import { CpuDevice } from '../../dist/runtime/cpu/cpu-device.js';
import { leastOfMax } from '../../dist/src/proof/relaxations.js';
import { apply, buildExpression, floats, X } from '../support/onnx-models.js';
import { checkSteps, prove } from '../support/proofs.js';
import { seededRandom } from '../support/random.js';
import { KNOWN } from '../support/small-instances.js';
import { sequence } from '../support/twins.js';

const cpu = new CpuDevice({ threads: 1 });
t.teardown(() => cpu.destroy());
t.setTimeout(240_000);

/** The sum of four overlapping maxima of inputs in [0, 1]. */
const pooled = apply('MaxPool', [X], { kernel_shape: [3, 3], strides: [2, 2] });
const network = buildExpression(
  [1, 1, 5, 5],
  apply('MatMul', [apply('Flatten', [pooled]), floats([1, 1, 1, 1], [4, 1])]),
);

const reaching = (least) =>
  Buffer.from(
    [
      ...sequence(25).map((input) => `(declare-const X_${input} Real)`),
      '(declare-const Y_0 Real)',
      ...sequence(25).map((input) => `(assert (>= X_${input} 0)) (assert (<= X_${input} 1))`),
      `(assert (>= Y_0 ${least}))`,
    ].join('\n'),
  );

t.test('layers of max prove at the root what ReLUs need thousands of splits for', async (t) => {
  const { verdict, subdomains, steps } = await prove(cpu, network, reaching(4.01));
  t.same([verdict, subdomains], ['unsat', 0]);
  t.has(await checkSteps(network, reaching(4.01), steps), { valid: true });
  t.has(await checkSteps(network, reaching(3.999), steps), { valid: false });
  const without = steps.filter(({ kind }) => kind !== 'maxima');
  t.equal(without.length, steps.length - 1);
  t.has(await checkSteps(network, reaching(4.01), without), { valid: false });
  t.equal((await prove(cpu, network, reaching(3.99), { attack: false })).verdict, 'sat');
});

t.test('the step needs a max-pool, and no open node', async (t) => {
  const { steps } = await prove(cpu, KNOWN.unsat.network, KNOWN.unsat.property);
  const early = steps.toSpliced(1, 0, { kind: 'maxima' });
  t.match((await checkSteps(KNOWN.unsat.network, KNOWN.unsat.property, early)).reason, /no maxima/);
  const open = [(await prove(cpu, network, reaching(4.01))).steps[0], { kind: 'start', disjunct: 0 }];
  const dropped = await checkSteps(network, reaching(3), [...open, { kind: 'maxima' }, { kind: 'end' }]);
  t.match(dropped.reason, /neither refuted nor split/);
});

t.test("a maximum's term is the least on a grid that holds its kinks", async (t) => {
  const random = seededRandom(1);
  const wrong = sequence(500).filter(() => {
    const lower = sequence(2).map(() => random.integer(-4, 4));
    const upper = lower.map((least) => least + random.integer(0, 6));
    const [lambda, onX, onY] = sequence(3).map(() => random.integer(-5, 5));
    const [xs, ys] = [0, 1].map((at) => sequence(upper[at] - lower[at] + 1, lower[at]));
    const least = Math.min(...xs.flatMap((x) => ys.map((y) => lambda * Math.max(x, y) - onX * x - onY * y)));
    return leastOfMax({ lower, upper }, 0, 1, lambda, onX, onY) !== least;
  });
  t.same(wrong, []);
});
