import { readFileSync } from 'node:fs';
import { gunzipSync, gzipSync } from 'node:zlib';
import t from 'tap';
import { CpuDevice } from '../../dist/runtime/cpu/cpu-device.js';
import { check } from '../../dist/src/api/check.js';
import { InputError } from '../../dist/src/base/errors.js';
import { fingerprintOf } from '../../dist/src/formats/problem.js';
import { HEADER_BYTES, PROOF_MAGIC } from '../../dist/src/proof/codec.js';
import { readProof } from '../../dist/src/proof/file.js';
import { exactMinimum } from '../support/exact-minimum.js';
import { checkSteps, plainProof, prove } from '../support/proofs.js';
import { outputAtMost, propertyOf, randomNetwork } from '../support/random-networks.js';
import { seededRandom } from '../support/random.js';
import { ReferenceNetwork } from '../support/reference-network.js';

t.setTimeout(240_000);

/** The fixtures' steps are numbered by its lowering. */
const VERSION = 1;
const fixture = (name) => readFileSync(new URL(`fixtures/v1/${name}`, import.meta.url));
const [onnx, property] = [fixture('network.onnx'), fixture('property.vnnlib')];
const edited = (from, to) => Buffer.from(property.toString().replaceAll(from, to));
/** The fixture's thresholds are within 0.002 of the exact minima, so each of these has a counterexample. */
const FALSE_PROPERTIES = [edited('-0.639', '-0.636'), edited('-0.298', '-0.295')];

async function load(name) {
  const [file, steps] = [fixture(`${name}-splits.proof`), []];
  for await (const step of readProof(file, await fingerprintOf(onnx))) steps.push(step);
  return { file, steps };
}
const proofs = { input: await load('input'), relu: await load('relu') };

const placesOf = (steps, kind) => [...steps.keys()].filter((index) => steps[index].kind === kind);
const changed = (steps, index, fields) => steps.with(index, { ...steps[index], ...fields });
const rejects = async (t, steps, reason, title, against = property) =>
  t.match(await checkSteps(onnx, against, steps, VERSION), { valid: false, reason }, title);

for (const [name, { file, steps }] of Object.entries(proofs)) {
  t.test(`the version 1 proof with ${name} splits is accepted`, async (t) => {
    t.match(await check(onnx, property, file), { valid: true, leaves: placesOf(steps, 'refute').length });
    t.match(await checkSteps(onnx, property, steps, VERSION), { valid: true }, 'and so is a copy of its steps');
    t.match(await check(onnx, edited('-0.639', '-0.7'), file), { valid: true }, 'also for a weaker property');
  });

  t.test(`the proof with ${name} splits is rejected for another problem`, async (t) => {
    const other = randomNetwork(17).onnx;
    t.match(await check(other, property, file), { valid: false, reason: /another network/ });
    t.match(await checkSteps(other, property, steps, VERSION), { valid: false, reason: /do not follow/ });
    for (const wrong of FALSE_PROPERTIES) await rejects(t, steps, /not refuted|clipped/, 'a false one', wrong);
    await rejects(t, steps, /does not cover/, 'a larger box', edited(/\(<= X_3 [^)]*\)/g, '(<= X_3 9)'));
    await rejects(t, steps, /not covered/, 'another disjunct', edited('-0.298))', '-0.298)) (<= Y_1 9)'));
  });

  t.test(`the proof with ${name} splits needs each of its obligations exactly once`, async (t) => {
    for (const kind of ['refute', 'split', 'start', 'region', 'end']) {
      const accepted = [];
      for (const index of placesOf(steps, kind).slice(0, kind === 'refute' ? Infinity : 4)) {
        if ((await checkSteps(onnx, property, steps.toSpliced(index, 1), VERSION)).valid) accepted.push(index);
      }
      t.same(accepted, [], `no ${kind} can be left out`);
      const [first] = placesOf(steps, kind);
      if (kind !== 'region') await rejects(t, steps.toSpliced(first, 0, steps[first]), /not open|twice|after its end/);
    }
    await rejects(t, steps.toSpliced(placesOf(steps, 'region')[1], Infinity, { kind: 'end' }), /box 1 is not covered/);
    await rejects(t, [{ kind: 'end' }], /box 0 is not covered/);
    const unbounded = steps.filter(({ kind }) => kind !== 'tighten');
    await rejects(t, unbounded, /not refuted|clipped/, 'with no layer bounded');
  });

  t.test(`the proof with ${name} splits cannot be mutated into one of a false property`, async (t) => {
    const { integer, pick } = seededRandom(name.length);
    const plain = gunzipSync(file);
    const oddities = [NaN, Infinity, -Infinity, 0, -1, 1, 1e-320, 1e300, 2 ** 31 - 1, 7];
    const mutateBytes = () => plain.with(integer(HEADER_BYTES, plain.length - 1), pick([0, 127, 255, integer(0, 255)]));
    const mutateField = () => {
      const index = integer(0, steps.length - 2);
      const [field, value] = pick(Object.entries(steps[index]).slice(1));
      const mutated = () => {
        if (typeof value === 'number') return field === 'value' ? pick(oddities) : pick(oddities) >>> 0;
        if (value.length === 0) return value.constructor.of(pick(oddities));
        const odd = pick(oddities);
        return pick([value.subarray(1), value.map(() => odd), value.with(integer(0, value.length - 1), odd)]);
      };
      return plainProof(onnx, changed(steps, index, { [field]: mutated() }), VERSION);
    };
    const accepted = [];
    for (let round = 0; round < 200; round++) {
      const proof = gzipSync(await pick([mutateBytes, mutateField, mutateField])(), { level: 0 });
      if ((await check(onnx, pick(FALSE_PROPERTIES), proof)).valid) accepted.push(round);
    }
    t.same(accepted, []);
  });
}

t.test('a claim that is tighter than can be derived is rejected', async (t) => {
  for (const { steps } of Object.values(proofs)) {
    const places = placesOf(steps, 'tighten').filter((index) => steps[index].neurons.length > 0);
    for (const index of [places[0], places.at(-1)]) {
      const { neuronBounds } = steps[index];
      for (const side of [0, 1]) {
        for (const claim of [(neuronBounds[0] + neuronBounds[1]) / 2, NaN, side ? -Infinity : Infinity]) {
          await rejects(t, changed(steps, index, { neuronBounds: neuronBounds.with(side, claim) }), /do not follow/);
        }
      }
    }
  }
});

t.test('a clip that takes more than its bound allows is rejected', async (t) => {
  const { steps } = proofs.input;
  for (const index of placesOf(steps, 'clip')) {
    const { lower, upper } = steps[index];
    const nudged = (from, to) => from.map((limit, input) => limit + (to[input] - limit) / 4);
    for (const box of [{ lower: nudged(lower, upper) }, { upper: nudged(upper, lower) }]) {
      await rejects(t, changed(steps, index, box), /clipped further/);
    }
  }
});

t.test('malformed steps are rejected by name', async (t) => {
  const { steps } = proofs.input;
  const all = (value) => (old) => old.map(() => value);
  const shorter = (old) => old.subarray(1);
  const cases = [
    ['region', 'region', () => 2, /no box 2/],
    ['region', 'lower', all(NaN), /does not cover/],
    ['region', 'lower', all(9), /does not cover/],
    ['region', 'upper', shorter, /does not cover/],
    ['region', 'upper', all(Infinity), /do not follow/],
    ['basis', 'neurons', all(-1), /basis/],
    ['basis', 'neurons', () => new Int32Array(1e5), /basis/],
    ['tighten', 'firstLayer', () => 0, /layer that does not exist/],
    ['tighten', 'lastLayer', () => 2 ** 32 - 1, /layer that does not exist/],
    ['tighten', 'node', () => 99, /not open/],
    ['tighten', 'neurons', all(0), /out of order/],
    ['tighten', 'neurons', all(2 ** 31 - 1), /malformed/],
    ['tighten', 'neuronBounds', shorter, /malformed/],
    ['tighten', 'optimised', () => Int32Array.of(0), /malformed/],
    ['start', 'disjunct', () => 2, /does not exist/],
    ['split', 'node', () => 0, /not open/],
    ['split', 'neuron', () => 2 ** 32 - 1, /no real place/],
    ['split', 'value', () => NaN, /no real place/],
    ['split', 'value', () => Infinity, /no real place/],
    ['refute', 'weights', all(-1), /weights/],
    ['refute', 'weights', all(NaN), /weights/],
    ['refute', 'weights', () => Float64Array.of(1, 1, 1), /weights/],
    ['refute', 'weights', all(0), /not refuted/],
    ['refute', 'weights', all(Infinity), /not refuted/],
    ['refute', 'weights', all(Number.MIN_VALUE), /not refuted/],
    ['refute', 'weights', () => new Float64Array(0), /not refuted/],
    ['refute', 'slopes', shorter, /malformed/],
    ['refute', 'multipliers', () => Float64Array.of(1), /malformed/],
    ['clip', 'lower', all(NaN), /clipped further/],
    ['clip', 'lower', all(9), /clipped further/],
    ['clip', 'upper', all(Infinity), /clipped further/],
    ['clip', 'upper', shorter, /malformed/],
  ];
  for (const [kind, field, change, reason] of cases) {
    const [index] = placesOf(steps, kind);
    await rejects(t, changed(steps, index, { [field]: change(steps[index][field]) }), reason, `${kind}.${field}`);
  }
});

t.test('no certificate closes the side of a cut that holds the counterexamples', async (t) => {
  const net = new ReferenceNetwork([1, 1]);
  const network = net.finish(net.relu(net.input), { lower: [-1], upper: [1] });
  const met = propertyOf(network, outputAtMost(0, 0.5));
  const none = new Int32Array(0);
  const tighten = {
    node: 0,
    firstLayer: 1,
    lastLayer: 2,
    neurons: none,
    neuronBounds: none,
    optimised: none,
    slopes: none,
  };
  const refute = (node, weight, slope, multiplier) => ({
    kind: 'refute',
    node,
    weights: Float64Array.of(weight),
    slopes: Uint8Array.of(slope),
    neurons: Int32Array.of(1),
    multipliers: Float64Array.of(multiplier),
    coefficients: Float32Array.of(slope === 0 ? multiplier : NaN),
  });
  const opening = [
    { kind: 'region', region: 0, lower: Float32Array.of(-1), upper: Float32Array.of(1) },
    { kind: 'basis', neurons: Int32Array.of(1) },
    { kind: 'tighten', ...tighten },
    { kind: 'start', disjunct: 0 },
    // The side above the cut is empty, and so is rightly refuted.
    { kind: 'split', node: 1, neuron: 1, value: 5 },
    refute(3, 1, 0, 1),
  ];
  const reasons = new Set();
  for (const weight of [0, 5e-324, 1, 1e308, Infinity]) {
    for (const multiplier of [0, 1, -1, 1e308, -1e308, Infinity, -Infinity, NaN]) {
      for (const slope of [0, 254, 255]) {
        const steps = [...opening, refute(2, weight, slope, multiplier), { kind: 'end' }];
        reasons.add((await checkSteps(network.onnx, met, steps)).reason?.split(':')[0]);
      }
    }
  }
  t.same([...reasons], ['leaf 2 is not refuted']);
});

t.test('a damaged file is never valid', async (t) => {
  const { file } = proofs.relu;
  const plain = gunzipSync(file);
  const isRefused = (proof) =>
    check(onnx, property, proof).then(
      ({ valid }) => !valid,
      (error) => error instanceof InputError,
    );
  const { integer } = seededRandom(3);
  const flipped = (at) => file.with(at, file[at] ^ 16);
  const damages = {
    'cut short': () => file.subarray(0, integer(0, file.length - 1)),
    'cut short before compression': () => gzipSync(plain.subarray(0, integer(0, plain.length - 1))),
    'with a bit flipped': () => flipped(integer(10, file.length - 1)),
    'with stray bytes at its end': () => gzipSync(Buffer.concat([plain, Buffer.alloc(integer(1, 6))])),
  };
  for (const [title, damage] of Object.entries(damages)) {
    const refusals = [];
    for (let round = 0; round < 15; round++) refusals.push(await isRefused(damage()));
    t.same(new Set(refusals), new Set([true]), title);
  }
  t.ok(await isRefused(file.subarray(0, -1)), 'without the last byte of its checksum');
  await t.rejects(check(onnx, property, gzipSync(plain.with(PROOF_MAGIC.length, 99))), /format version 99/);
  await t.rejects(check(onnx, property, onnx), /not a proof/);
  await t.rejects(check(onnx, property, file, { signal: AbortSignal.abort(new Error('enough')) }), /enough/);
});

t.test('a wrong leaf is reported before damage that follows it', async (t) => {
  const { steps } = proofs.relu;
  const [index] = placesOf(steps, 'refute');
  const wrong = gzipSync(await plainProof(onnx, changed(steps, index, { weights: new Float64Array(0) }), VERSION));
  const damaged = Buffer.concat([wrong, wrong.subarray(0, 12)]);
  t.match(await check(onnx, property, damaged), { valid: false, reason: /not refuted/, leaves: 0 });
});

t.test('leaves that a linear program closed are accepted', async (t) => {
  const device = new CpuDevice({ threads: 1 });
  t.teardown(() => device.destroy());
  const network = randomNetwork(12);
  const holds = propertyOf(network, outputAtMost(0, exactMinimum(network) - 1e-3));
  // With no ascent, only the solver can have supplied a multiplier.
  const { steps } = await prove(device, network.onnx, holds, { branching: 'fsb', iterations: 0 });
  t.ok(steps.some(({ multipliers }) => multipliers?.some((value) => value !== 0)));
  t.match(await checkSteps(network.onnx, holds, steps), { valid: true });
});

t.test('a claim that is nothing but the error of a folded bias is accepted', async (t) => {
  const device = new CpuDevice({ threads: 1 });
  t.teardown(() => device.destroy());
  // Every input is clipped to the same constant, so the pool compares biases that cancel.
  const net = new ReferenceNetwork([1, 1, 2, 2]);
  const box = { lower: [-2, -2, -2, -2], upper: [-1, -1, -1, -1] };
  const network = net.finish(net.maxPool(net.clip(net.input, -0.4, 0.5), 2, 1), box);
  const holds = propertyOf(network, outputAtMost(0, -1));
  const { steps } = await prove(device, network.onnx, holds);
  t.match(await checkSteps(network.onnx, holds, steps), { valid: true });
});
