import t from 'tap';
import { CpuDevice } from '../../dist/runtime/cpu/cpu-device.js';
import { Scheduler } from '../../dist/runtime/scheduler.js';
import { Root } from '../../dist/src/bounds/root.js';
import { unbounded } from '../../dist/src/bounds/specialise.js';
import { CAP } from '../../dist/src/device/layout/buffers.js';
import { refineRows, unstableRows } from '../../dist/src/search/refine-layer.js';
import { Refinement } from '../../dist/src/search/refinement.js';
import { refiningPlan } from '../../dist/src/search/strategy.js';
import { layered } from '../support/layered-networks.js';
import { checkSteps, prove } from '../support/proofs.js';
import { denseInstance } from '../support/small-instances.js';
import { soundnessTrial } from '../support/soundness-trial.js';
import { evaluate, sequence } from '../support/twins.js';

const cpu = new CpuDevice({ threads: 1 });
t.teardown(() => cpu.destroy());
const hooks = { refinesAtOnce: true };

/** Two layers of ReLUs on the box ±1, with CROWN's bounds. */
async function refiningOn(device, inputs, width) {
  const network = layered([inputs], ({ layer, dense }) => [
    layer({ 0: dense(width, inputs) }),
    layer({ 1: dense(7, width) }),
    layer({ 2: dense(1, 7) }, 0),
  ]);
  const [lower, upper] = [-1, 1].map((side) => new Float32Array(inputs).fill(side));
  const bounded = unbounded(network, { lower, upper }, CAP);
  const scheduler = new Scheduler(device);
  const root = Root.load(scheduler, bounded, network.shape);
  await root.tighten('crown');
  root.dispose();
  return { scheduler, bounded, shape: network.shape, plan: refiningPlan };
}

t.test('refined bounds enclose the neurons, and come close to them', async (t) => {
  const device = new CpuDevice({ hostile: 'up' });
  t.teardown(() => device.destroy());
  const refining = await refiningOn(device, 2, 6);
  const { network, lower, upper } = refining.bounded;
  const grid = sequence(41).flatMap((x) => sequence(41).map((y) => evaluate(network, [x / 20 - 1, y / 20 - 1])));
  const rows = unstableRows(refining.bounded, 2);
  const neurons = rows.map((row) => network.starts[2] + row);
  // Nothing is claimed beyond 0, nor of the far side of a stable ReLU.
  const excesses = () =>
    neurons.flatMap((neuron) => {
      const values = grid.map((z) => z[neuron]);
      const sides = [Math.min(0, ...values) - lower[neuron], upper[neuron] - Math.max(0, ...values)];
      return lower[neuron] < 0 && upper[neuron] > 0 ? sides : sides.map((excess) => Math.min(excess, 0));
    });
  const before = Math.max(...excesses());
  await refineRows(refining, 2, rows, 16);
  t.ok(Math.min(...excesses()) >= 0);
  t.ok(Math.max(...excesses()) < before / 4, `${Math.max(...excesses())} against ${before}`);
});

t.test('a layer is refined only once the search is long, not about to end, and a sample gains', async (t) => {
  const asked = async (refining, subdomains, open) => {
    const refinement = new Refinement();
    refinement.begin(refining.bounded, 0);
    return refinement.isWorthwhile(refining, subdomains, open);
  };
  const refining = await refiningOn(cpu, 6, 12);
  const bounds = [...refining.bounded.lower];
  t.same(
    [await asked(refining, 100, 100), await asked(refining, 1000, 10), await asked(refining, 1000, 500)],
    [false, false, true],
  );
  t.same([...refining.bounded.lower], bounds, 'the sample changes nothing');
  await refineRows(refining, 2, unstableRows(refining.bounded, 2), 16);
  t.notOk(await asked(refining, 1000, 500), 'no more is to be gained');
});

t.test('verdicts are right, and proofs hold', async (t) => {
  for (const seed of [0, 1, 2, 3])
    for (const { title, outcome } of await soundnessTrial(cpu, seed, { hooks })) t.equal(outcome, 'right', title);
});

t.test('a forged refinement is rejected', async (t) => {
  const { network, property } = denseInstance([4, 12, 12], 2.08);
  const { verdict, steps } = await prove(cpu, network, property, { hooks });
  t.equal(verdict, 'unsat');
  t.has(await checkSteps(network, property, steps), { valid: true });
  const at = steps.findIndex(({ kind, tree }) => kind === 'refine' && tree.length > 3);
  const { value, tree, slopes, multipliers } = steps[at];
  const leaf = slopes.length / ((tree.length + 1) / 2);
  for (const [fields, reason] of [
    [{ value: value + 0.5 }, /do not follow/],
    [{ value: NaN }, /do not follow/],
    [{ tree: Int32Array.of(-1), slopes: slopes.subarray(0, leaf) }, /do not follow/],
    [{ tree: Int32Array.of(tree[0], tree[0], -1), slopes: slopes.subarray(0, 2 * leaf) }, /does not cover/],
    [{ tree: Int32Array.of(-1, -1, -1), slopes: slopes.subarray(0, 2 * leaf) }, /tree of a refinement is malformed/],
    [{ tree: tree.with(0, steps[at].limit >> 1) }, /tree of a refinement is malformed/],
    [{ tree: new Int32Array(0), slopes: new Uint8Array(0) }, /does not cover/],
    [{ multipliers: multipliers.subarray(1) }, /too few multipliers/],
    [{ slopes: slopes.subarray(1) }, /slopes of a refinement/],
    [{ limit: 0 }, /no hidden neuron/],
  ]) {
    const forged = steps.with(at, { ...steps[at], ...fields });
    t.match(await checkSteps(network, property, forged), { valid: false, reason }, String(reason));
  }
});
