import t from 'tap';
import { Scheduler } from '../../dist/runtime/scheduler.js';
import { BackwardPass } from '../../dist/src/bounds/backward-pass.js';
import { LANES } from '../../dist/src/device/layout/buffers.js';
import { learnedAscent } from '../../dist/src/gnn/learned-ascent.js';
import { learnedChoice } from '../../dist/src/gnn/learned-choice.js';
import { FEATURES, layersOf, parameterCount } from '../../dist/src/gnn/model.js';
import { PLACES, ShortlistGnn } from '../../dist/src/gnn/shortlist-gnn.js';
import { linearAscent } from '../../dist/src/gnn/start.js';
import { GRADIENT_PARTS } from '../../dist/src/gnn/tensor-store.js';
import { boundingLoss, DISCOUNT, MARGIN } from '../../dist/src/gnn/training/bounding-loss.js';
import { branchingLoss } from '../../dist/src/gnn/training/branching-loss.js';
import { ShortlistLoss } from '../../dist/src/gnn/training/shortlist/loss.js';
import { jobOf } from '../../dist/src/gnn/training/sample.js';
import { decodeSlope } from '../../dist/src/proof/certificate.js';
import { Rounds } from '../../dist/src/search/bounding/rounds.js';
import { noBranching, unitBranching } from '../../dist/src/search/branching/unit-branching.js';
import {
  branchingScores,
  describeShortlist,
  dualScales,
  rankLoss,
  shortlistScore,
  unrolledBounds,
} from '../support/gnn-twins.js';
import { assertNear, onRigs, Rig, testFolder } from '../support/kernel-rig.js';
import { layered, NETWORKS } from '../support/layered-networks.js';
import { seededRandom } from '../support/random.js';
import { derivative, planetDual, sequence, sum } from '../support/twins.js';

/** It has linear neurons beside ReLUs, a layer without any, and skip connections to a ReLU and to the constraints. */
const network = layered([3], ({ layer, dense }) => [
  layer({ 0: dense(9, 3) }, 7),
  layer({ 1: dense(5, 9) }, 4),
  layer({ 2: dense(3, 5) }, 0),
  layer({ 0: dense(6, 3), 1: dense(6, 9), 3: dense(6, 3) }, 5),
  layer({ 0: dense(2, 3), 4: dense(2, 6) }, 0),
]);
const SHORTFALL = 0.75;

function randomModel(architecture, size) {
  return { architecture, parameters: seededRandom(3).floats(parameterCount(architecture), -size, size) };
}
const BRANCHING = randomModel({ role: 'branching', width: 5, rounds: 2 }, 0.6);
const SHORTLIST = randomModel({ role: 'shortlist', width: 7 }, 0.6);
const BOUNDING = randomModel({ role: 'bounding', width: 3, rounds: 2, steps: 3, rate: 0.4, means: true }, 0.7);

/** Calls `body` with a root on one box, and random subdomains of it, each with its state as the twins take it. */
async function withSubdomains(device, count, planet, body) {
  const rig = new Rig(device, network, { groups: 1, boxes: 1 });
  await rig.propagate();
  const [box] = rig.boxes;
  const random = seededRandom(5);
  const unstable = [...network.unitNeurons()].map((neuron) => box.lower[neuron] < 0 && box.upper[neuron] > 0);
  const cases = sequence(count).map(() => {
    const signs = unstable.map((is) => (is && random.next() < 0.25 ? random.pick([1, -1]) : 0));
    const splits = signs.flatMap((sign, unit) => (sign ? [sign * (unit + 1)] : []));
    const slopes = Uint8Array.from(signs, () => random.integer(1, 200));
    const [coefficients, primals] = [0, 1].map(() => random.floats(network.units, -0.6, 0.6));
    const betas = coefficients.map(Math.abs);
    const multipliers = splits.map((split) => betas[Math.abs(split) - 1]);
    const weights = [0.25, 0.75];
    const duals = planet ? { weights, slopes: [], multipliers, coefficients } : { weights, slopes, multipliers };
    const own = signs.map((sign, unit) =>
      planet ? coefficients[unit] : sign ? betas[unit] : decodeSlope(slopes[unit]),
    );
    const open = signs.flatMap((sign, unit) => (unstable[unit] && !sign ? [unit] : []));
    return {
      subdomain: { disjunct: { index: 0, rows: [0, 1] }, bound: -SHORTFALL, splits, duals },
      state: { duals: [...own, ...weights], phases: [...signs, 1, 1], primals },
      primals,
      open,
      ranked: open.slice(1).map((unit) => [unit, Math.fround(random.next())]),
    };
  });
  const root = { weights: rig.weights, intermediate: rig.intermediate, bounded: { network } };
  await body({ root, box, cases, workspace: rig.workspace, scheduler: new Scheduler(device) });
  rig.dispose();
}

/**
 * Runs a deviceLoss, and compares its gradient with the twin's central differences along a direction in each tensor.
 */
async function assertGradient(t, device, setting, model, deviceLoss, lossOf, groups = 1) {
  const { parameters, architecture } = model;
  const { workspace } = setting;
  const stride = parameters.length;
  const gradients = workspace.buffer(4 * stride * groups * GRADIENT_PARTS);
  const metrics = await deviceLoss({
    ...setting,
    weights: { parameters: workspace.buffer(parameters), gradients, stride },
  });
  const parts = new Float32Array((await device.run([], 0, [{ buffer: gradients }]))[0]);
  const gradient = sequence(stride).map((at) =>
    sum(sequence(groups * GRADIENT_PARTS).map((part) => parts[part * stride + at])),
  );

  const signs = seededRandom(9).floats(stride).map(Math.sign);
  const tensors = [...layersOf(architecture).values()].flatMap(({ firstWeight, firstBias, outputs }) => [
    [firstWeight, firstBias],
    [firstBias, firstBias + outputs],
  ]);
  const along = ([from, to]) => {
    const moved = (step) =>
      Array.from(parameters, (value, at) => value + (at >= from && at < to ? step * signs[at] : 0));
    return derivative(([step]) => lossOf({ architecture, parameters: moved(step) }), [0], 0);
  };
  // The same on every executor.
  model.differences ??= tensors.map(along);
  const found = tensors.map(([from, to]) => sum(sequence(to - from, from).map((at) => gradient[at] * signs[at])));
  const size = Math.max(...model.differences.map(Math.abs));
  // A ranking does not depend on the last bias.
  t.ok(
    model.differences.filter((slope) => Math.abs(slope) > 1e-4 * size).length > 0.9 * (tensors.length - 1),
    'most tensors matter',
  );
  const scaled = (slopes) => slopes.map((slope, at) => slope / Math.max(Math.abs(model.differences[at]), 1e-3 * size));
  assertNear(t, scaled(found), scaled(model.differences), 'the gradient', 2e-3);
  return metrics;
}

const NO_ASCENT = { iterations: 0, gammaRate: 0 };

async function outcomesOf({ scheduler, root, cases }, plan, options) {
  const rounds = new Rounds(scheduler, root, plan);
  const jobs = cases.map(({ subdomain }) => jobOf(subdomain));
  return rounds.run(jobs, options).finally(() => rounds.dispose());
}

testFolder(t, 'gnn', {
  "the shortlist GNN's features and ranking": (t, device) =>
    onRigs(device, { network, dense: NETWORKS.dense }, { optimised: true }, async (rig, label) => {
      const { lanes, buffers } = rig;
      const states = rig.randomDuals();
      const [primals, rises] = [await rig.scramble(buffers.primals), rig.eachLane((lane) => [(lane % 3) / 4])];
      rig.put(lanes.scratch('rises', 1), rises);
      const gnn = new ShortlistGnn(lanes, SHORTLIST, true);
      const choice = gnn.best(3);
      await rig.run([new BackwardPass(lanes, { objective: 'disjunct' }).bound(), ...choice.stages]);
      const wanted = rig.eachLane((lane, box) =>
        describeShortlist(rig.network, box, { ...states[lane], primals: primals[lane] }, PLACES, rises[lane][0]),
      );
      const cells = await rig.get(gnn.store.tensors);
      assertNear(
        t,
        wanted.map(({ length }, lane) =>
          cells[lane].slice(gnn.layers.features.first).slice(0, length * FEATURES.candidate),
        ),
        wanted.map((list) => list.map(({ features }) => features)),
        label,
        2e-3,
      );
      const scoreOf = ({ features }) => shortlistScore(SHORTLIST, features);
      const ranked = wanted.map((list) => list.toSorted((a, b) => scoreOf(b) - scoreOf(a)).slice(0, 3));
      const read = await rig.floats(choice.results[0]);
      const unitsOf = (list) => list.map(({ unit }) => unit);
      t.same(rig.eachLane((lane) => choice.choose([read], lane)).map(unitsOf), ranked.map(unitsOf));
      t.ok(
        ranked.some(([first], lane) => first !== wanted[lane][0]),
        'which is not that of the first-order gains',
      );
    }),

  async 'its loss and gradient, on shortlists of any length'(t, device) {
    const random = seededRandom(2);
    const samples = sequence(LANES + 3).map((at) => {
      const places = at === 0 ? PLACES : 2 + at;
      return { features: random.floats(places * FEATURES.candidate), merits: [...random.floats(places, 0.1, 1)] };
    });
    const losses = (model) =>
      samples.map(({ features, merits }) => {
        const own = (place) => features.subarray(place * FEATURES.candidate, (place + 1) * FEATURES.candidate);
        return rankLoss(
          merits.map((_, place) => shortlistScore(model, own(place))),
          [...merits.entries()],
        );
      });
    const workspace = device.workspace();
    const deviceLoss = ({ weights }) =>
      new ShortlistLoss(new Scheduler(device), workspace, SHORTLIST.architecture, weights, 2).run(samples);
    const metrics = await assertGradient(
      t,
      device,
      { workspace },
      SHORTLIST,
      deviceLoss,
      (model) => sum(losses(model)),
      2,
    );
    assertNear(
      t,
      metrics.map(({ loss }) => loss),
      losses(SHORTLIST),
      'the loss',
      1e-4,
    );
    workspace.dispose();
  },

  'the branching GNN chooses the open ReLU that its twin scores highest': (t, device) =>
    withSubdomains(device, LANES + 3, false, async (setting) => {
      const { root, box, cases } = setting;
      const rule = unitBranching(root, { rule: learnedChoice(network, BRANCHING) });
      const primals = cases.map((one) => one.primals);
      const outcomes = await outcomesOf(setting, { rule, ascent: NO_ASCENT }, { primals });
      const wanted = cases.map(({ state, open }) => {
        const scores = branchingScores(BRANCHING, network, box, state);
        return open.reduce((best, unit) => (scores[unit] > scores[best] ? unit : best));
      });
      t.same(
        outcomes.map(({ results, lane }) => results.decision(lane).split.unit),
        wanted,
      );
      t.ok(new Set(wanted).size > 1, 'and that depends on the subdomain');
    }),

  'the hinge-rank loss and its gradient': (t, device) =>
    withSubdomains(device, 5, false, async (setting) => {
      const { box, cases } = setting;
      const samples = cases.map((one) => ({
        ...one,
        candidates: Float32Array.from(one.ranked.flatMap(([unit, gain]) => [unit, gain, gain])),
      }));
      const losses = (model) =>
        cases.map(({ state, ranked }) => rankLoss(branchingScores(model, network, box, state), ranked));
      const deviceLoss = (context) => branchingLoss(context, BRANCHING.architecture, samples, 'improvement');
      const metrics = await assertGradient(t, device, setting, BRANCHING, deviceLoss, (model) => sum(losses(model)));
      assertNear(
        t,
        metrics.map(({ loss }) => loss),
        losses(BRANCHING),
        'the loss',
        1e-4,
      );
    }),

  'the discounted loss of the bounding GNN, its clamp, and its gradient through all the steps': (t, device) =>
    withSubdomains(device, 5, true, async (setting) => {
      const { box, cases } = setting;
      const boundsOf = (model) => cases.map(({ state }) => unrolledBounds(model, network, box, state, SHORTFALL));
      const unrolled = boundsOf(BOUNDING);
      // The first sample is far ahead of its baseline, and the others are behind.
      const targetClasses = unrolled.map((bounds, lane) => bounds.at(-1) + (lane === 0 ? -100 : 1));
      const sizes = unrolled.map(([first], lane) => Math.abs(first) + Math.abs(targetClasses[lane] - first));
      t.same(
        unrolled.map((bounds, lane) => bounds.at(-1) < targetClasses[lane] + MARGIN * sizes[lane]),
        [false, true, true, true, true],
      );
      const losses = (model) =>
        boundsOf(model).map(
          (bounds, lane) => -sum(bounds.map((bound, step) => DISCOUNT ** step * (bound - bounds[0]))) / sizes[lane],
        );
      const samples = cases.map(({ subdomain }, lane) => ({ subdomain, baseline: targetClasses[lane] }));
      const deviceLoss = (context) => boundingLoss(context, BOUNDING.architecture, samples);
      const metrics = await assertGradient(t, device, setting, BOUNDING, deviceLoss, (model) =>
        sum(losses(model).slice(1)),
      );
      assertNear(
        t,
        metrics.map(({ loss }) => loss * BOUNDING.architecture.steps),
        losses(BOUNDING),
        'the loss',
        1e-4,
      );
    }),

  "with the weights of the paper's appendix H, the bounding GNN is supergradient ascent": (t, device) =>
    withSubdomains(device, LANES + 3, true, async (setting) => {
      const { root, box, cases } = setting;
      const architecture = { role: 'bounding', width: 2, rounds: 1, steps: 4, rate: 0.1, means: true };
      const stepper = learnedAscent(root.weights, linearAscent(architecture, { supergradient: 1 }));
      const plan = {
        rule: noBranching(root),
        ascent: { ...NO_ASCENT, iterations: architecture.steps },
        planet: true,
        stepper,
      };
      const outcomes = await outcomesOf(setting, plan, { keeps: true });
      const wanted = cases.map(({ state }) => {
        const scales = dualScales(network, box, state, SHORTFALL);
        const dual = (duals) => planetDual(network, box, { ...state, duals }).bound;
        const step = (duals, index) =>
          duals.map((nu, unit) => {
            if (unit >= network.units) return nu;
            const size = (architecture.rate / Math.sqrt(index + 1)) * (scales[unit].scale / scales[unit].width);
            return nu + size * derivative(dual, duals, unit);
          });
        const duals = sequence(architecture.steps).reduce(step, state.duals);
        return [...duals.slice(0, network.units), dual(duals)];
      });
      const found = outcomes.map(({ results, lane }) => [
        ...results.saved(lane).duals.coefficients,
        results.lower(lane),
      ]);
      assertNear(t, found, wanted, 'duals and bound', 2e-4);
    }),
});
