import t from 'tap';
import { laneStart, LANES } from '../../dist/src/device/layout/buffers.js';
import { Stream } from '../../dist/src/train/arenas.js';
import { Learner } from '../../dist/src/train/learner.js';
import { learnedTensors, valuesOf } from '../../dist/src/train/model.js';
import { assertNear, testFolder } from '../support/kernel-rig.js';
import { OPTIMISER_TESTS } from '../support/optimiser-tests.js';
import { seededRandom } from '../support/random.js';
import { chain, modelOfOnnx, residualOnnx } from '../support/training-models.js';
import { twinScore } from '../support/training-twin.js';
import { sequence, sum } from '../support/twins.js';

const [SAMPLES, INPUTS, EPS] = [16, 60, 0.03];
const random = seededRandom(11);
const samples = sequence(SAMPLES).map(() => [...random.floats(INPUTS, 0, 1)]);
const labels = samples.map((_, index) => index % 3);
const [mean, std] = [random.floats(INPUTS, 0.3, 0.7), random.floats(INPUTS, 0.3, 0.6)];
const seen = (values) => values.map((value, input) => (value - mean[input]) / std[input]);
const points = samples.map(seen);
const boxes = samples.map((sample) => {
  const [low, high] = [-EPS, EPS].map((shift) => seen(sample.map((value) => Math.min(Math.max(value + shift, 0), 1))));
  return low.map((value, input) => [value, high[input]]);
});
const batch = { values: new Float32Array(SAMPLES * INPUTS), labels: Int32Array.from(labels) };
samples.forEach((sample, lane) =>
  sample.forEach((x, input) => (batch.values[laneStart(lane, INPUTS) + input * LANES] = x)),
);

const ramps = chain('c5k3s2p1,f7', 'param-ramp', 0.1);

/** Adds to the biases of the first activations, so that most of their neurons are active, or most inactive. */
function leaning(model, ...shifts) {
  shifts.forEach((shift, index) => {
    const { bias, norm } = model.layers.filter(({ activation }) => activation)[index];
    valuesOf(model.initial, norm?.shift ?? bias).forEach((value, at, own) => (own[at] = value + shift));
  });
  return model;
}

const normalised = chain('c5k3s2,bn,f3,bn', 'relu');

const CASES = {
  standard: [ramps, 'standard'],
  IBP: [ramps, 'ibp', 0.3],
  'IBP with no clean term': [chain('c2k2,f5', 'relu'), 'ibp', 0],
  'CROWN-IBP': [ramps, 'crown-ibp', 0.2, 0.7],
  'CROWN-IBP with batch normalisation': [normalised, 'crown-ibp', 0.4, 0.5],
  'CROWN-IBP on a residual network': [await modelOfOnnx(residualOnnx()), 'crown-ibp', 0.1, 0.6],
  'IBP on a residual network': [await modelOfOnnx(residualOnnx()), 'ibp', 0.5],
  'CROWN-IBP with Swish': [chain('f5,f3', 'swish'), 'crown-ibp', 0.2, 0.6],
  'CROWN-IBP with ELU': [chain('f4,f3', 'elu'), 'crown-ibp', 0, 0.8],
  regularisers: [leaning(chain('c5k3s2p1,f7', 'relu'), 1, -0.7), 'ibp', 0, 0, { regulariser: 3 }],
  'regularisers with batch normalisation': [
    leaning(chain('c5k3s2,bn,f5', 'relu'), 0.3),
    'crown-ibp',
    0.4,
    0.5,
    { regulariser: 2 },
  ],
  'regularisers on a layer of several runs': [leaning(chain('c52k1', 'relu'), 0.5), 'ibp', 0, 0, { regulariser: 2 }],
};

/** The twin's score, and its central differences along a random direction in each tensor. */
function expectation(model, data, loss) {
  const directions = model.layers.flatMap(learnedTensors).map(({ at, length }) => {
    const direction = new Float64Array(model.initial.length);
    direction.set(random.floats(length), at);
    return direction;
  });
  const lossAt = (direction, step) =>
    twinScore(
      model,
      direction.map((part, at) => model.initial[at] + step * part),
      data,
      loss,
    ).loss;
  const slopes = directions.map((direction) => (lossAt(direction, 1e-7) - lossAt(direction, -1e-7)) / 2e-7);
  return { score: twinScore(model, model.initial, data, loss), directions, slopes };
}

async function assertGradient(t, learner, device, { directions, slopes }, title) {
  const gradient = new Float32Array((await device.run([], 0, [{ buffer: learner.optimiser.gradients }]))[0]);
  const found = directions.map((direction) => sum(direction.map((part, at) => part * gradient[at])));
  assertNear(t, found, slopes, `${title}: the gradient`, 1e-3);
  t.ok(
    slopes.every((slope) => Math.abs(slope) > 1e-3),
    `${title}: every tensor matters`,
  );
  const strays = gradient.filter((value, at) => value !== 0 && directions.every((direction) => direction[at] === 0));
  t.equal(strays.length, 0, `${title}: nothing else has a gradient`);
}

const learnerOf = (device, model, method) =>
  new Learner(device, model, { method, batchSize: SAMPLES, attackSteps: 4, mean, std, clip: [0, 1] });

/** Where the attack left the samples, which must be inside their boxes. */
async function attackedPoints(t, learner) {
  const blocks = await learner.arenas.read(Stream.clean, learner.arenas.layout.post[0], INPUTS);
  const attacked = samples.map((_, lane) =>
    sequence(INPUTS).map((input) => blocks[lane >> 3][input * LANES + (lane % LANES)]),
  );
  const isInside = (x, [low, high]) => x >= low - 1e-6 && x <= high + 1e-6;
  t.ok(attacked.every((point, lane) => point.every((x, input) => isInside(x, boxes[lane][input]))));
  return attacked;
}

const expected = {};

testFolder(t, 'train', {
  ...OPTIMISER_TESTS,

  async 'each loss is its twin, and its gradient is the finite differences'(t, device) {
    for (const [title, [model, method, kappa = 1, beta = 0, others]] of Object.entries(CASES)) {
      const data = { points, labels, boxes: method === 'standard' ? undefined : boxes };
      const wanted = (expected[title] ??= expectation(model, data, { kappa, beta, ...others }));
      const learner = learnerOf(device, model, method);
      const score = await learner.accumulate(batch, {
        eps: EPS,
        kappa,
        beta,
        seed: 0,
        watchesClean: beta === 0,
        ...others,
      });
      const names = Object.keys(score).filter((name) => score[name] !== undefined);
      const [ours, theirs] = [score, wanted.score].map((each) => names.map((name) => each[name]));
      assertNear(t, ours, theirs, `${title}: ${names.join(', ')}`, 1e-4);
      await assertGradient(t, learner, device, wanted, title);
      learner.dispose();
    }
    const { penalties } = expected.regularisers.score;
    t.ok(
      penalties.flat().every((penalty) => penalty > 0),
      'every term of the regularisers was at work',
    );
  },

  async 'MTL-IBP is IBP with an attacked point in place of the clean one'(t, device) {
    const learner = learnerOf(device, normalised, 'mtl-ibp');
    const loss = { eps: EPS, kappa: 0.6, beta: 0, seed: 3 };
    // The attack uses the statistics of the batch before.
    await learner.score(batch, loss);
    const score = await learner.accumulate(batch, loss);
    const attacked = await attackedPoints(t, learner);
    const wanted = expectation(normalised, { points: attacked, boxes, labels }, loss);
    assertNear(t, [score.loss, score.attacked, score.unsafe], Object.values(wanted.score), 'the score', 1e-4);
    const [before, after] = [points, attacked].map(
      (own) => twinScore(normalised, normalised.initial, { points: own, labels }, {}).loss,
    );
    t.ok(after > 1.02 * before, 'the attack raises the loss');
    await assertGradient(t, learner, device, wanted, 'MTL-IBP');
    learner.dispose();
  },

  async 'PGD raises the loss within the box, and the gradient is that at its point'(t, device) {
    const learner = learnerOf(device, ramps, 'pgd');
    const { loss } = await learner.accumulate(batch, { eps: EPS, kappa: 1, beta: 0, seed: 3 });
    const attacked = await attackedPoints(t, learner);
    const wanted = expectation(ramps, { points: attacked, labels }, {});
    assertNear(t, [loss], [wanted.score.loss], 'the loss');
    const lossOf = (point, lane) =>
      twinScore(ramps, ramps.initial, { points: [point], labels: [labels[lane]] }, {}).loss;
    t.ok(attacked.every((point, lane) => lossOf(point, lane) > lossOf(points[lane], lane)));
    await assertGradient(t, learner, device, wanted, 'PGD');
    learner.dispose();
  },

  async 'a batch that does not fit the device is taken in parts, to the same gradient'(t, device) {
    const whole = learnerOf(device, ramps, 'crown-ibp');
    const info = { ...device.info, maxBufferBytes: whole.arenas.layout.blockBytes };
    const learner = learnerOf(Object.create(device, { info: { value: info } }), ramps, 'crown-ibp');
    t.same([whole.arenas.blocks, learner.arenas.blocks], [2, 1]);
    await learner.accumulate(batch, { eps: EPS, kappa: 0.2, beta: 0.7, seed: 0 });
    await assertGradient(t, learner, device, expected['CROWN-IBP'], 'in parts');
    [whole, learner].forEach((each) => each.dispose());
  },
});
