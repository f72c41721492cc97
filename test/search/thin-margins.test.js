import t from 'tap';
import { CpuDevice } from '../../dist/runtime/cpu/cpu-device.js';
import { apply, buildExpression, floats, X } from '../support/onnx-models.js';
import { checkSteps, prove } from '../support/proofs.js';
import { onUnitBox } from '../support/random-networks.js';
import { seededRandom } from '../support/random.js';

const cpu = new CpuDevice({ threads: 1 });
t.teardown(() => cpu.destroy());

async function assertQuicklyProved(t, network, property, most) {
  const { verdict, subdomains, steps } = await prove(cpu, network, property, { maxSteps: 5000 });
  t.equal(verdict, 'unsat');
  t.ok(subdomains <= most, `${subdomains} subdomains`);
  t.has(await checkSteps(network, property, steps), { valid: true });
}

t.test('an output that saturates just short of its limit needs no split', async (t) => {
  const random = seededRandom(1);
  const hidden = apply('Relu', [apply('MatMul', [X, floats(random.floats(30 * 8, -0.2, 0.2), [30, 8])])]);
  const logit = apply('Gemm', [hidden, floats(random.floats(8), [8, 1]), floats([14])]);
  const network = buildExpression([1, 30], apply('Sigmoid', [logit]));
  await assertQuicklyProved(t, network, onUnitBox(30, 1, '(>= Y_0 1.0000001)'), 1);
  t.equal((await prove(cpu, network, onUnitBox(30, 1, '(>= Y_0 0.999999)'))).verdict, 'sat');
});

t.test('inputs are split for a constraint that has no weight yet', async (t) => {
  // Y_0 = X_0 ≤ −0.99 holds on a slab, and bounds best. Y_1, the distance between two copies of a function, is 0.
  const random = seededRandom(2);
  const [slopes, biases] = [[...random.floats(24)], [...random.floats(24, -0.5, 0.5)]];
  const twice = (values) => [...values, ...values.map((value) => 1.0001 * value)];
  const first = floats([1, ...Array(48).fill(0), 0, ...twice(slopes)], [2, 49]);
  const hidden = apply('Relu', [apply('Gemm', [X, first, floats([2, ...twice(biases)])])]);
  const second = floats([1, 0, ...[1, -1].flatMap((sign) => slopes.flatMap(() => [0, sign]))], [49, 2]);
  const network = buildExpression([1, 2], apply('Gemm', [hidden, second, floats([-2, 0])]));
  await assertQuicklyProved(t, network, onUnitBox(2, 2, '(<= Y_0 -0.99)', '(>= Y_1 0.1)'), 200);
});
