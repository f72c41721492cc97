import t from 'tap';
import { BLOCK_WORDS, BlockField, CAP, LANES, QUADS } from '../../dist/src/device/layout/buffers.js';
import { BackwardPass } from '../../dist/src/bounds/backward-pass.js';
import { NORMS } from '../../dist/src/bounds/intermediate-bounds.js';
import { recordSecondLayer } from '../../dist/src/bounds/second-layer.js';
import { DenseMap } from '../../dist/src/model/graph/linear-map.js';
import { UnstableCounts } from '../../dist/src/search/bounding/unstable-counts.js';
import { assertNear, LAYOUTS, onRigs, Rig, testFolder } from '../support/kernel-rig.js';
import { layered, NETWORKS, productNetwork } from '../support/layered-networks.js';
import {
  evaluate,
  neuronsOf,
  objectiveOf,
  sequence,
  substitute,
  substituteDisjunct,
  sum,
  tableOf,
} from '../support/twins.js';

const { dense, convolutional, residual, tanh } = NETWORKS;

const DUAL_NORMS = {
  inf: (values) => sum(values.map(Math.abs)),
  1: (values) => Math.max(...values.map(Math.abs)),
  2: (values) => Math.hypot(...values),
};

async function boundsOf(rig, plan) {
  await rig.run(new BackwardPass(rig.lanes, plan).bound());
  return (await rig.get(rig.buffers.bounds, 2)).map(([[lower]]) => lower);
}

function assertTightBelow(t, found, wanted, label) {
  t.same(
    found.filter((bound, lane) => !(bound <= wanted[lane])),
    [],
    `${label}: never above the twin`,
  );
  assertNear(t, found, wanted, `${label}: close to it`, 1e-3);
}

const twinOf = (rig, targets, options) =>
  rig.eachLane((lane, box) => substitute(rig.network, box, objectiveOf(targets[lane]), options));

testFolder(t, 'bound', {
  'enclose widens the interval sums by little, and sets the slack': (t, device) =>
    onRigs(device, NETWORKS, {}, async (rig, label) => {
      const { network, boxes, weights } = rig;
      const outputs = await rig.records('outputs', 2);
      const rows = boxes.flatMap(({ lower, upper, slack }, box) =>
        sequence(network.neurons - network.inputs, network.inputs).map((neuron) => {
          const { entries, bias, layer } = tableOf(network)[neuron];
          const ends = entries.map(([source, weight]) => outputs[box][source].map((end) => weight * end));
          const [least, most] = [Math.min, Math.max].map((choose) => bias + sum(ends.map((pair) => choose(...pair))));
          const size = sum(ends.map((pair) => Math.max(...pair.map(Math.abs))));
          const found = [lower[neuron], -upper[neuron]];
          return { found, wanted: [least, -most], size, slack: slack[neuron] / weights.fanOutError(layer) };
        }),
      );
      const [found, wanted, slacks, sizes] = ['found', 'wanted', 'slack', 'size'].map((key) =>
        rows.flatMap((row) => row[key]),
      );
      assertTightBelow(t, found, wanted, label);
      assertNear(t, slacks, sizes, `${label}: slack`);
    }),

  async "enclose keeps tighter limits, allows for a bias's error, and marks an overflow"(t, device) {
    const map = new DenseMap(3, 1, Float32Array.of(1, 1, 2 ** 29));
    const network = layered([1], ({ layer }) => [
      { ...layer({ 0: map }, 0), bias: new Float64Array(3), biasError: Float64Array.of(0, 0.5, 0) },
    ]);
    const rig = new Rig(device, network, { boxes: 1 });
    rig.setLimits([
      [
        [-2, 4],
        [-1, 1],
      ],
    ]);
    await rig.runOnBoxes([rig.intermediate.activate(0), rig.intermediate.enclose(1)]);
    const [{ lower, upper, slack }] = await rig.readBoxes();
    assertNear(
      t,
      [lower, upper, slack],
      [
        [-2, -1, -2.5, -CAP],
        [4, 1, 4.5, CAP],
        [0, 0, 0, CAP],
      ],
      'the intermediate',
    );
  },

  'the bound on a target in any layer is that of CROWN': (t, device) =>
    onRigs(device, NETWORKS, { slots: 2 }, async (rig, label) => {
      // What an earlier pass left must not count.
      for (const name of ['arena', 'lambdas', 'partials']) await rig.scramble(rig.buffers[name]);
      const [found, wanted] = [[], []];
      const { last } = rig.network;
      const plans = [
        ...sequence(last, 1).map((layer) => [layer, 'adaptive', -1]),
        [last, 'first', 0],
        [last, 'second', 1],
      ];
      for (const [objective, lines, alpha] of plans) {
        wanted.push(...twinOf(rig, rig.aimAt(objective), { alpha }).map(({ bound }) => bound));
        found.push(...(await boundsOf(rig, { objective, lines })));
      }
      assertTightBelow(t, found, wanted, label);
    }),

  'the bound on a disjunct with splits is that of β-CROWN': (t, device) =>
    onRigs(device, { ...NETWORKS, products: productNetwork() }, { optimised: true }, async (rig, label) => {
      const states = rig.randomDuals();
      const wanted = rig.eachLane((lane, box) => substituteDisjunct(rig.network, box, states[lane]).bound);
      assertTightBelow(t, await boundsOf(rig, { objective: 'disjunct' }), wanted, label);
    }),

  async 'on a centred domain the bound falls by the dual norm'(t, device) {
    for (const norm of NORMS) {
      await onRigs(device, { convolutional, tanh }, { norm, slots: 2 }, async (rig, label) => {
        const objective = rig.network.last;
        const wanted = twinOf(rig, rig.aimAt(objective)).map(({ nu, constant }, lane) => {
          const { centre, radii } = rig.boxOf(lane);
          const offset = constant + sum(centre.map((x, input) => nu[input] * x));
          return [offset, DUAL_NORMS[norm](radii.map((radius, input) => nu[input] * radius))];
        });
        const bounds = wanted.map(([offset, spread]) => offset - spread);
        assertTightBelow(t, await boundsOf(rig, { objective }), bounds, `${label}, norm ${norm}`);
        assertNear(t, await rig.get(rig.buffers.centred, 2), wanted, 'the offset and spread', 1e-3);
      });
    }
  },

  'a patch gives the bound of the whole input': (t, device) =>
    onRigs(device, { convolutional }, { groups: 5 }, async (rig, label) => {
      await rig.scramble(rig.buffers.arena);
      rig.aimAt(2);
      const blocks = await rig.floats(rig.buffers.blocks);
      t.ok(
        blocks.some((word, at) => at % BLOCK_WORDS < 4 && word >= 1),
        'some block has a patch',
      );
      const patched = await boundsOf(rig, { objective: 2 });
      device.write(
        rig.buffers.blocks,
        blocks.map((word, at) => (at % BLOCK_WORDS < 4 ? 0 : word)),
      );
      assertNear(t, patched, await boundsOf(rig, { objective: 2 }), label);
    }),

  'an idle block is left alone, and has no bound': (t, device) =>
    onRigs(device, { tanh }, { slots: 2 }, async (rig, label) => {
      const buffers = ['arena', 'lambdas', 'partials'].map((name) => rig.buffers[name]);
      rig.aimAt(rig.network.last);
      rig.setBlock(0, 'idle', 1);
      const before = [];
      for (const buffer of buffers) before.push((await rig.scramble(buffer)).slice(0, LANES));
      const bounds = await boundsOf(rig, { objective: rig.network.last });
      t.same(
        bounds.map((bound) => bound === -CAP),
        rig.eachLane((lane) => lane < LANES),
        label,
      );
      for (const [at, buffer] of buffers.entries())
        assertNear(t, (await rig.get(buffer)).slice(0, LANES), before[at], label, 0);
    }),

  async 'a coefficient that reached the cap gives no bound'(t, device) {
    const scale = () => new DenseMap(1, 1, Float32Array.of(2 ** 20));
    const network = layered([1], ({ layer }) =>
      [0, 1].map((source) => ({ ...layer({ [source]: scale() }, 0), bias: [0] })),
    );
    for (const layout of LAYOUTS) {
      const rig = new Rig(device, network, { layout });
      const { intermediate } = rig;
      rig.setLimits(sequence(rig.boxCount).map(() => [[2 ** -40, 2 ** -39]]));
      await rig.runOnBoxes([
        intermediate.activate(0),
        intermediate.enclose(1),
        intermediate.activate(1),
        intermediate.enclose(2),
      ]);
      rig.aimAt(2, ['lower', 'upper']);
      t.same(
        await boundsOf(rig, { objective: 2 }),
        rig.eachLane(() => -CAP),
        layout,
      );
    }
  },

  'clip cuts off just what the linear bound proves': (t, device) =>
    onRigs(device, { dense }, {}, async (rig, label) => {
      const { inputs } = rig.network;
      const lambdas = await rig.scramble(rig.buffers.arena);
      const bounds = rig.eachLane((lane) => [-1 / 64, -1 / 8, 0, 1, -CAP][lane % 5]);
      rig.put(
        rig.buffers.bounds,
        bounds.map((bound) => [[bound, 0]]),
        2,
      );
      const clipped = rig.lanes.rows(2 * inputs);
      await rig.run([rig.lanes.record('bound/clip', inputs * QUADS, { clipped })]);
      const wanted = rig.eachLane((lane, { lower, upper }) =>
        lambdas[lane].slice(0, inputs).map((lambda, input) => {
          const distance = bounds[lane] > 0 ? Infinity : -bounds[lane] / Math.abs(lambda);
          if (lambda > 0) return [lower[input], -Math.min(upper[input], lower[input] + distance)];
          return [Math.max(lower[input], upper[input] - distance), -upper[input]];
        }),
      );
      const found = (await rig.get(clipped, 2)).flat().flatMap(([lower, upper]) => [lower, -upper]);
      assertTightBelow(t, found, wanted.flat(2), label);
    }),

  async 'with few slots, each pass picks the next unstable neurons'(t, device) {
    const [layer, slots] = [3, 4];
    const rig = new Rig(device, residual, { layout: 'own', slots });
    await rig.propagate();
    const { lanes, boxes } = rig;
    const settings = { ...lanes.placeOf(layer), count: 17, is_nonlinear: 0, slots: 1, target_slots: slots };
    const cursors = lanes.rows(1);
    const picked = boxes.map(() => []);
    for (const resumes of [0, 0, 1, 1, 1, 1, 1, 1, 1, 1]) {
      await rig.run([lanes.record('bound/pick-unstable', LANES, { ...settings, cursors, resumes })]);
      if (!resumes) for (const own of picked) own.length = 0;
      const targets = await rig.get(rig.buffers.targets, 2, undefined, Uint32Array);
      targets.forEach(([[plus]], lane) => plus && picked[rig.boxIndex(lane)].push(plus));
    }
    const isUnstable = ({ lower, upper }, neuron) => lower[neuron] < 0 && upper[neuron] > 0;
    t.same(
      picked,
      boxes.map((box) => neuronsOf(residual, layer).filter((neuron) => isUnstable(box, neuron))),
    );
    t.ok(picked.some(({ length }) => length > slots));
  },

  'unstable ReLUs are counted, and crossed bounds found': (t, device) =>
    onRigs(device, { residual, tanh }, { layouts: ['own'] }, async (rig, label) => {
      const { network, boxes } = rig;
      const crossed = new Map([
        [3, 0],
        [12, network.neurons - 1],
      ]);
      rig.setLimits(
        boxes.map(({ lower, upper }, lane) =>
          lower.map((least, at) => (crossed.get(lane) === at ? [1, 0.5] : [least, upper[at]])),
        ),
      );
      const counts = new UnstableCounts(rig.lanes);
      await rig.run([counts.dispatch]);
      const read = await rig.floats(counts.read(rig.groups).buffer);
      const countIn = ({ lower, upper }, { units, nonlinearity }, layer) =>
        sequence(nonlinearity ? 0 : units, network.starts[layer]).filter((at) => lower[at] < 0 && upper[at] > 0).length;
      t.same(
        rig.eachLane((lane) => counts.mostIn(read, lane)),
        rig.eachLane((lane, box) =>
          crossed.has(lane) ? -1 : Math.max(...network.layers.map((own, layer) => countIn(box, own, layer))),
        ),
        label,
      );
    }),

  async 'a second layer gets its CROWN bounds in one dispatch'(t, device) {
    const build = (relus) =>
      layered([3], ({ layer, dense }) => [
        layer({ 0: dense(9, 3) }, relus),
        layer({ 0: dense(7, 3), 1: dense(7, 9) }, 'sigmoid'),
        layer({ 2: dense(2, 7) }, 0),
      ]);
    // Two linear neurons with a large bias, which cancel in every row.
    const cancelling = build(4);
    const [, first, second] = cancelling.layers;
    first.bias.fill(2 ** 20 / 3, 7);
    for (let row = 0; row < 7; row++) second.terms[1].map.weights.set([1.1, -1.1], 9 * row + 7);

    for (const [label, network] of Object.entries({ none: build(0), some: build(4), all: build(9), cancelling })) {
      const rig = new Rig(device, network, { layout: 'own' });
      await rig.propagate();
      const influences = rig.lanes.rows(2 * 3 * rig.weights.dualCount);
      t.equal(recordSecondLayer(rig.lanes, 1, { influences, tracked_inputs: 3 }), undefined);
      await rig.run([recordSecondLayer(rig.lanes, 2, { influences, tracked_inputs: 3 })]);
      const [after, sizes] = [await rig.readBoxes(), await rig.get(influences)];
      const sides = rig.boxes.flatMap((box, index) =>
        neuronsOf(network, 2).flatMap((neuron) =>
          [1, -1].map((sign, side) => {
            const { bound, nu } = substitute(network, box, [[neuron, sign]]);
            const limitIn = ({ lower, upper }) => (side ? -upper[neuron] : lower[neuron]);
            const at = 3 * (2 * tableOf(network)[neuron].unit + side);
            return {
              found: limitIn(after[index]),
              wanted: Math.max(limitIn(box), bound),
              foundSizes: sizes[index].slice(at, at + 3),
              wantedSizes: [...nu.subarray(0, 3)].map(Math.abs),
            };
          }),
        ),
      );
      const all = (key) => sides.map((side) => side[key]);
      assertTightBelow(t, all('found'), all('wanted'), `${label}: bounds`);
      assertNear(t, all('foundSizes'), all('wantedSizes'), `${label}: influences`);
      rig.dispose();
    }
  },

  async 'unstable neurons are picked, their blocks woken and their intermediate tightened'(t, device) {
    for (const [network, layer, count] of [
      [residual, 3, 17],
      [tanh, 3, 3],
    ]) {
      const slots = 2 * count + 2;
      const rig = new Rig(device, network, { layout: 'own', slots });
      await rig.propagate();
      const { lanes, boxes } = rig;
      const { inputs } = network;
      const is_nonlinear = Number(network.hasNonlinearities);
      const influences = rig.workspace.buffer(4 * rig.boxCount * rig.weights.dualCount * 2 * inputs);
      const place = lanes.placeOf(layer);
      await rig.scramble(rig.buffers.targets);
      await rig.run([
        lanes.record('bound/pick-unstable', LANES, {
          ...place,
          count,
          is_nonlinear,
          slots: 1,
          target_slots: slots,
          cursors: lanes.rows(1),
          resumes: 0,
        }),
        lanes.record('bound/mark-idle', slots, { slots: 1, fields: rig.workspace.buffer(rig.weights.fields) }),
        new BackwardPass(lanes, { objective: layer }).bound(),
        lanes.record('bound/tighten', LANES, { ...place, influences, tracked_inputs: inputs }),
      ]);

      const picked = boxes.map(({ lower, upper }) =>
        neuronsOf(network, layer).filter((neuron) => is_nonlinear || (lower[neuron] < 0 && upper[neuron] > 0)),
      );
      const targets = rig.eachLane((lane) => {
        const slot = Math.floor(lane / LANES) % slots;
        const neuron = picked[rig.boxIndex(lane)][slot >> 1] ?? 0;
        return slot % 2 ? [0, neuron] : [neuron, 0];
      });
      assertNear(t, await rig.get(rig.buffers.targets, 2, undefined, Uint32Array), targets, 'targets', 0);
      const words = new Uint32Array((await rig.floats(rig.buffers.blocks)).buffer);
      const idle = sequence(rig.groups * slots).map(
        (block) =>
          !targets
            .slice(block * LANES, (block + 1) * LANES)
            .flat()
            .some(Boolean),
      );
      t.same(
        idle.map((_, block) => words[block * BLOCK_WORDS + BlockField.idle] === 1),
        idle,
        'idle blocks',
      );

      const sizes = boxes.map(() => sequence(rig.weights.dualCount * 2).map(() => Array(inputs).fill(0)));
      const limits = boxes.map((box, index) => {
        const sides = [[...box.lower], box.upper.map((limit) => -limit)];
        for (const neuron of picked[index]) {
          [1, -1].forEach((sign, side) => {
            const { bound, nu } = substitute(network, box, [[neuron, sign]]);
            sides[side][neuron] = Math.max(sides[side][neuron], bound);
            sizes[index][2 * tableOf(network)[neuron].unit + side] = [...nu.subarray(0, inputs)].map(Math.abs);
          });
        }
        return sides;
      });
      const after = await rig.readBoxes();
      assertTightBelow(
        t,
        after.flatMap(({ lower, upper }) => [...lower, ...upper.map((limit) => -limit)]),
        limits.flat(2),
        'intermediate',
      );
      assertNear(t, await rig.get(influences, 1, rig.boxCount), sizes, 'influences');
      const inside = ({ lower, upper }, box) =>
        evaluate(network, boxes[box].centre).every((z, at) => lower[at] <= z && z <= upper[at]);
      t.ok(after.every(inside), 'the intermediate hold the values at the centre');
    }
  },
});
