import t from 'tap';
import { SubdomainBounder } from '../../dist/src/index.js';
import { openExecutor } from '../support/devices.js';
import { buildExpression, apply, X } from '../support/onnx-models.js';
import { planetOptimum } from '../support/planet-optimum.js';
import { randomNetwork } from '../support/random-networks.js';
import { seededRandom } from '../support/random.js';

const OPTIONS = { objective: [1, 0, 0], device: 'cpu', threads: 1 };
/** The LP solver's own tolerance. */
const LP_TOLERANCE = 1e-7;

async function opened(t, network, options) {
  const bounder = await SubdomainBounder.open(network.onnx, network.box, { ...OPTIONS, ...options });
  t.teardown(() => bounder.dispose());
  return bounder;
}

function splitSets(unstable, seed) {
  const { next } = seededRandom(seed);
  const some = (count) => unstable.filter(() => next() < count / unstable.length);
  return [0, 1, 2, 3].map((count) => some(count).map(({ layer, index }) => ({ layer, index, active: next() < 0.5 })));
}

async function compareWithLp(t, seed, options) {
  const network = randomNetwork(seed, seed % 2 ? 'dense' : 'convolutional');
  const first = await opened(t, network, { ...options, iterations: 0 });
  const last = await opened(t, network, options);
  const sets = splitSets(last.unstable, seed);
  const optimumOf = await planetOptimum(network, last.unstable);
  const [starts, ends] = [await first.bound(sets), await last.bound(sets)];
  return sets.map((splits, at) => ({ optimum: optimumOf(splits), start: starts[at].lower, end: ends[at].lower }));
}

for (const [bounding, iterations] of Object.entries({ supergradient: 3000, beta: 1000 })) {
  t.test(`${bounding} stays below the Planet LP and closes 99% of the gap to it`, async (t) => {
    let gaps = 0;
    for (let seed = 0; seed < 8; seed++) {
      for (const { optimum, start, end } of await compareWithLp(t, seed, { bounding, iterations })) {
        t.ok(Math.max(start, end) <= optimum + LP_TOLERANCE, `seed ${seed}: ${end} <= ${optimum}`);
        // A smaller gap is mostly the allowance for rounding.
        if (optimum === Infinity || optimum - start < 0.01) continue;
        t.ok(optimum - end <= 0.01 * (optimum - start), `seed ${seed}: from ${start} to ${end} of ${optimum}`);
        gaps++;
      }
    }
    t.ok(gaps >= 16, `${gaps} subdomains had a gap to close`);
  });
}

t.test('supergradient closes 99% of the gap on Dawn too', async (t) => {
  if (!(await openExecutor(t, 'dawn'))) return;
  for (const { optimum, start, end } of await compareWithLp(t, 1, { bounding: 'supergradient', device: 'gpu' })) {
    const closes = end <= optimum + LP_TOLERANCE && optimum - end <= 0.01 * (optimum - start);
    t.ok(closes && optimum - start > 0.01, `from ${start} to ${end} of ${optimum}`);
  }
});

t.test('details give the minimiser, at which the upper bound is the objective', async (t) => {
  const network = randomNetwork(3, 'dense');
  const bounder = await opened(t, network, { bounding: 'supergradient' });
  const [{ lower, upper, input, primals, duals }] = await bounder.bound([[]], { details: true });
  t.ok(input.every((value, index) => value >= network.box.lower[index] && value <= network.box.upper[index]));
  const atInput = await opened(t, { onnx: network.onnx, box: { centre: input } });
  t.ok(Math.abs((await atInput.bound([[]]))[0].lower - upper) < 1e-4);
  t.ok(lower < upper);
  t.same([primals.length, duals.length], [bounder.unstable.length, bounder.unstable.length]);
});

t.test('splits of stable ReLUs, overlapping calls and mistakes', async (t) => {
  const onnx = buildExpression([1, 3], apply('Relu', [X]));
  const box = { lower: [1, -1, -2], upper: [2, 1, -1] };
  const bounder = await opened(t, { onnx, box }, { objective: [1, -1, 1] });
  t.match(bounder.unstable, [{ layer: 1, index: 1 }]);
  const one = async (index, active) => (await bounder.bound([[{ layer: 1, index, active }]]))[0].lower;
  const found = await Promise.all([one(0, true), one(0, false), one(1, false), one(2, true)]);
  t.same(
    found.map((bound) => Math.round(1000 * bound) / 1000 + 0),
    [0, Infinity, 1, Infinity],
  );
  t.equal((await bounder.bound(Array(300).fill([]))).length, 300);
  await t.rejects(one(3, true), { name: 'InputError', message: 'layer 1 has no ReLU 3' });
  await t.rejects(SubdomainBounder.open(onnx, box, { ...OPTIONS, objective: [1] }), /each of the 3 outputs/);
  await t.rejects(SubdomainBounder.open(buildExpression([1, 3], apply('Tanh', [X])), box, OPTIONS), /smooth/);
});

t.test('a stream draws its sets as they are needed, and gives the same bounds in order', async (t) => {
  const bounder = await opened(t, randomNetwork(3, 'dense'), {});
  const sets = Array.from({ length: 150 }, (_, seed) => splitSets(bounder.unstable, seed)).flat();
  const wanted = await bounder.bound(sets);
  let drawn = 0;
  async function* endless() {
    for (;;) yield sets[drawn++ % sets.length];
  }
  const found = [];
  for await (const batch of bounder.stream(endless())) if (found.push(...batch) >= sets.length) break;
  t.same(found.slice(0, sets.length), wanted);
  t.equal(drawn, found.length);
  t.same(await Promise.all([bounder.bound(sets), bounder.bound(sets.slice(7))]), [wanted, wanted.slice(7)]);
});
