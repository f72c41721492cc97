// The path that large networks take, forced on small ones whose exact minima are known.
import t from 'tap';
import { CpuDevice } from '../../dist/runtime/cpu/cpu-device.js';
import { Scheduler } from '../../dist/runtime/scheduler.js';
import { cheapestFirst } from '../../dist/src/bounds/patches/schedule.js';
import { Zonotope } from '../../dist/src/bounds/patches/zonotope.js';
import { unbounded } from '../../dist/src/bounds/specialise.js';
import { CAP } from '../../dist/src/device/layout/buffers.js';
import { readOnnx } from '../../dist/src/formats/onnx/read.js';
import { lower } from '../../dist/src/model/lowering/lower.js';
import { exactMinimum } from '../support/exact-minimum.js';
import { apply, buildExpression, floats, X } from '../support/onnx-models.js';
import { checkSteps, prove } from '../support/proofs.js';
import { FAMILY_NAMES, outputAtMost, propertyOf, randomNetwork } from '../support/random-networks.js';
import { soundnessTrial } from '../support/soundness-trial.js';

t.setTimeout(240_000);
const LARGE = { largeWork: 0 };
const SEEDS = Number(process.env.SEEDS ?? FAMILY_NAMES.length);
const cpu = new CpuDevice({ threads: 1 });
const hostile = new CpuDevice({ hostile: 'erratic' });
t.teardown(() => [cpu, hostile].forEach((device) => device.destroy()));

t.test('verdicts near the minimum are right, and their proofs are accepted', async (t) => {
  for (let seed = 0; seed < SEEDS; seed++)
    for (const { title, outcome } of await soundnessTrial(cpu, seed, { hooks: LARGE, timeout: 20 }))
      t.equal(outcome, 'right', title);
});

t.test('with ReLUs frozen, nothing false is proved, and what is proved is accepted', async (t) => {
  const hooks = { ...LARGE, keptUnits: 5 };
  let frozenProofs = 0;
  for (let seed = 6; seed < 7 + SEEDS; seed += SEEDS > FAMILY_NAMES.length ? 1 : 3) {
    const network = randomNetwork(seed);
    const minimum = exactMinimum(network);
    for (const margin of [-1e-4, 0.05, 0.3]) {
      const property = propertyOf(network, outputAtMost(0, minimum - margin));
      const options = { hooks, branching: 'fsb', blind: true, maxSteps: 400 };
      const { verdict, steps } = await prove(margin < 0 ? hostile : cpu, network.onnx, property, options);
      if (margin < 0) t.not(verdict, 'unsat', `seed ${seed}`);
      if (verdict !== 'unsat') continue;
      t.has(await checkSteps(network.onnx, property, steps), { valid: true }, `seed ${seed}, margin ${margin}`);
      const last = steps.findLast(({ kind }) => kind === 'freeze');
      if (last.neurons.length > 0 && steps.some(({ kind }) => kind === 'split')) frozenProofs++;
    }
  }
  t.ok(frozenProofs > 0, `${frozenProofs} proofs split a network with frozen ReLUs`);
});

t.test('the checker derives the zonotope itself', async (t) => {
  const network = randomNetwork(2, 'residual');
  const property = propertyOf(network, outputAtMost(0, exactMinimum(network) - 0.05));
  const { verdict, steps } = await prove(cpu, network.onnx, property, { hooks: LARGE });
  t.equal(verdict, 'unsat');
  const reasonWith = async (change) => (await checkSteps(network.onnx, property, steps.flatMap(change))).reason;
  const onZonotopes = (change) => (step) => (step.kind === 'zonotope' ? change(step) : step);
  t.match(
    await reasonWith(onZonotopes((step) => ({ ...step, layer: step.layer - 1 }))),
    /neurons that its layer does not have/,
  );
  const narrowed = (step) =>
    step.kind === 'tighten' ? { ...step, neuronBounds: step.neuronBounds.map((bound) => bound / 2) } : step;
  t.match(await reasonWith(narrowed), /do not follow/);
  const slopeless = (step) =>
    step.kind === 'freeze' ? { ...step, slopes: new Float32Array(step.neurons.length + 1) } : step;
  t.match(await reasonWith(slopeless), /frozen slopes are malformed/);
});

t.test('a dead ReLU beyond the cap gets no false bound', async (t) => {
  const scaled = apply('Relu', [apply('MatMul', [X, floats([-(2 ** 23)], [1, 1])])]);
  const onnx = buildExpression([1, 1], apply('MatMul', [scaled, floats([1], [1, 1])]));
  const box = { lower: Float32Array.of(300), upper: Float32Array.of(400) };
  const whole = unbounded(lower(await readOnnx(onnx)), box, CAP);
  const zonotope = new Zonotope(new Scheduler(cpu), whole, [1, 1]);
  await t.rejects(zonotope.propagate(cheapestFirst(whole.network), whole.network.last), /beyond the limit/);
  zonotope.dispose();
});
