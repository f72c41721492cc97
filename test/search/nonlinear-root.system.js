import t from 'tap';
import { CpuDevice } from '../../dist/runtime/cpu/cpu-device.js';
import { Scheduler } from '../../dist/runtime/scheduler.js';
import { Root } from '../../dist/src/bounds/root.js';
import { unbounded } from '../../dist/src/bounds/specialise.js';
import { CAP } from '../../dist/src/device/layout/buffers.js';
import { shortfallOf } from '../../dist/src/search/shortfall.js';
import { unrefutedDisjuncts } from '../../dist/src/search/initial-bounds.js';
import { firstBounds, narrowInSteps } from '../../dist/src/search/nonlinear-root.js';
import { layered } from '../support/layered-networks.js';
import { evaluate, neuronsOf, sequence } from '../support/twins.js';

const cpu = new CpuDevice({ threads: 1 });
t.teardown(() => cpu.destroy());
t.setTimeout(240_000);
const scheduler = new Scheduler(cpu, {});
const DISJUNCTS = [{ index: 0, rows: [0] }];

/** A chain of nonlinearities on a box around 0, whose one constraint is `margin` at the centre. */
function rootOf(width, name, radius, margin) {
  const network = layered([20], ({ layer, dense }) => [
    layer({ 0: dense(width, 20) }, 'tanh'),
    ...[1, 2, 3].map((source) => layer({ [source]: dense(width, width) }, source < 3 ? 'tanh' : name)),
    layer({ 4: dense(1, width) }, 0),
  ]);
  network.layers[5].bias[0] += margin - evaluate(network, Array(20).fill(0)).at(-1);
  const [lower, upper] = [-radius, radius].map((side) => new Float32Array(20).fill(side));
  const root = Root.load(scheduler, unbounded(network, { lower, upper }, CAP), [20]);
  t.teardown(() => root.dispose());
  return root;
}

const widths = ({ bounded: { network, lower, upper } }, layer) =>
  neuronsOf(network, layer).map((neuron) => upper[neuron] - lower[neuron]);

t.test('only the chosen neurons are back-substituted', async (t) => {
  const [plain, some, all] = sequence(3).map(() => rootOf(12, 'tanh', 0.01, 1));
  const { neurons, starts } = some.bounded.network;
  await plain.tighten('interval');
  await some.tighten('crown', new Uint8Array(neurons).with(starts[2] + 5, 1));
  await all.tighten('crown');
  t.same(widths(some, 2), widths(plain, 2).with(5, widths(all, 2)[5]));
  t.ok(widths(all, 2)[5] < widths(plain, 2)[5]);
  t.equal(await firstBounds(plain), false, 'a small network gets CROWN at once');
  t.same(widths(plain, 4), widths(all, 4));
});

t.test('a wide network starts from intervals, and is narrowed no further than its disjunct needs', async (t) => {
  const root = rootOf(900, 'tanh', 2e-3, 0.2);
  t.equal(await firstBounds(root), true);
  const { distance, losses } = await shortfallOf(scheduler, root, DISJUNCTS);
  t.ok(distance > 0 && losses.some((loss) => loss > 0));

  const methods = [];
  const tighten = root.tighten.bind(root);
  root.tighten = (method, only) => (methods.push(method), tighten(method, only));
  const unrefuted = (disjuncts) => unrefutedDisjuncts(scheduler, root, undefined, disjuncts, () => undefined);
  t.same(await narrowInSteps(scheduler, root, DISJUNCTS, true, unrefuted), []);
  t.same(methods, ['interval', 'crown']);
});

t.test('CROWN takes over where intervals leave a domain', async (t) => {
  const root = rootOf(900, 'exp', 0.01, 1);
  await t.rejects(root.tighten('interval'), /exponent/);
  t.equal(await firstBounds(root), false);
});
