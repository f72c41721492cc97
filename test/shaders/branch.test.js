import t from 'tap';
import { Scheduler } from '../../dist/runtime/scheduler.js';
import { LANES, QUADS } from '../../dist/src/device/layout/buffers.js';
import { BackwardPass } from '../../dist/src/bounds/backward-pass.js';
import { recordNonlinearScores } from '../../dist/src/search/branching/nonlinear-scores.js';
import { noBranching } from '../../dist/src/search/branching/unit-branching.js';
import { fsbChoice } from '../../dist/src/search/branching/unit-choice.js';
import { Rounds } from '../../dist/src/search/bounding/rounds.js';
import { runTrials } from '../../dist/src/search/bounding/trials.js';
import { decodeSlope, encodeSlope } from '../../dist/src/proof/certificate.js';
import { jobOf } from '../../dist/src/gnn/training/sample.js';
import { assertNear, onRigs, Rig, testFolder } from '../support/kernel-rig.js';
import { NETWORKS, productNetwork } from '../support/layered-networks.js';
import { clamp, nonlinearLine, sequence, substituteDisjunct, sum, tableOf } from '../support/twins.js';

const { dense, narrow, tanh } = NETWORKS;

/** How far a unit's upper line lies above its lower one: at the kink, or in the middle for a nonlinearity. */
function gapOf(network, { lower, upper, lines }, neuron) {
  const { nonlinearity, unit } = tableOf(network)[neuron];
  const [low, high] = [lower[neuron], upper[neuron]];
  if (!nonlinearity) return low < 0 && high > 0 ? (-low * high) / (high - low) : 0;
  const [above, below] = [-1, 1].map((lambda) => nonlinearLine(lines[unit], lambda, -1));
  return ((above[0] - below[0]) * (low + high)) / 2 + above[1] - below[1];
}

function unitScore(network, box, neuron, { lambda, phase, primal }) {
  const gap = gapOf(network, box, neuron);
  if (tableOf(network)[neuron].nonlinearity) return (Math.abs(lambda) * gap) / 2;
  if (phase !== 0 || gap === 0) return -1;
  const [lower, upper] = [box.lower[neuron], box.upper[neuron]];
  const z = clamp(primal, lower, upper);
  const chord = (upper * (z - lower)) / (upper - lower);
  return Math.max(-lambda, 0) * Math.sqrt(Math.max((chord - z) * chord, 0)) + (Math.abs(lambda) * gap) / 1024;
}

/** The best-scored units first, each with its children's bounds and its merit. */
function candidatesOf(network, box, state, count) {
  const { lambdas } = substituteDisjunct(network, box, state);
  const scored = [...network.unitNeurons()].map((neuron, unit) => ({
    unit,
    score: unitScore(network, box, neuron, { lambda: lambdas[neuron], phase: state.phases[unit], primal: 0 }),
  }));
  const best = scored.filter(({ score }) => score >= 0).sort((a, b) => b.score - a.score);
  return best.slice(0, count).map(({ unit, score }) => {
    const child = (phase) => ({ duals: state.duals.with(unit, 0), phases: state.phases.with(unit, phase) });
    const bounds = [-1, 1].map((phase) => substituteDisjunct(network, box, child(phase)).bound);
    return { unit, score, bounds, merit: sum(bounds.map((bound) => Math.min(bound, 0))) + 2 * score };
  });
}

/** A lane's state as a subdomain, and the state again with its slopes as a byte holds them. */
function subdomainWith({ units }, { duals, phases, betaOffset }) {
  const splits = sequence(units).flatMap((unit) => (phases[unit] ? [phases[unit] * (unit + 1)] : []));
  const rows = sequence(betaOffset - units).filter((row) => phases[units + row]);
  const slopes = Uint8Array.from(duals.slice(0, units), encodeSlope);
  const saved = {
    slopes,
    weights: rows.map((row) => duals[units + row]),
    multipliers: splits.map((split) => duals[Math.abs(split) - 1]),
  };
  const rounded = duals.map((dual, at) => (at < units && !phases[at] ? decodeSlope(slopes[at]) : dual));
  return {
    subdomain: jobOf({ disjunct: { rows }, splits, bound: -1, duals: saved }),
    state: { duals: rounded, phases, betaOffset },
  };
}

testFolder(t, 'branch', {
  'units are scored by what their relaxation costs': (t, device) =>
    onRigs(device, { dense, tanh }, { optimised: true }, async (rig, label) => {
      const { network, lanes, buffers } = rig;
      const states = rig.randomDuals();
      const [lambdas, primals] = [await rig.scramble(buffers.lambdas), await rig.scramble(buffers.primals)];
      const settings = { scores: lanes.rows(rig.weights.dualCount), primal_weight: 1 };
      await rig.run(
        network.layers.map((_, layer) =>
          lanes.overUnits(layer, ['branch/score-relus', 'branch/score-nonlinear'], settings),
        ),
      );
      const wanted = rig.eachLane((lane, box) =>
        [...network.unitNeurons()].map((neuron, unit) =>
          unitScore(network, box, neuron, {
            lambda: lambdas[lane][unit],
            phase: states[lane].phases[unit],
            primal: primals[lane][unit],
          }),
        ),
      );
      assertNear(
        t,
        (await rig.get(settings.scores)).map((own) => own.slice(0, network.units)),
        wanted,
        label,
      );
    }),

  "BaBSR's scores rest on a pass with parallel lines": (t, device) =>
    onRigs(device, { dense }, { optimised: true }, async (rig, label) => {
      const { network, lanes } = rig;
      const states = rig.randomDuals(0.2);
      const neurons = [...network.unitNeurons()];
      const scores = lanes.rows(rig.weights.dualCount);
      await rig.run(new BackwardPass(lanes, { objective: 'disjunct', lines: 'parallel' }).backward);
      for (const isBackup of [0, 1]) {
        await rig.run(
          network.layers.map((_, layer) =>
            lanes.overUnits(layer, 'branch/score-babsr', { scores, backup_rank: isBackup * layer }),
          ),
        );
        const wanted = rig.eachLane((lane, box) => {
          const { phases, duals } = states[lane];
          const slopes = neurons.map((neuron) => box.upper[neuron] / (box.upper[neuron] - box.lower[neuron]));
          const parallel = duals.map((dual, unit) => (unit >= network.units ? dual : phases[unit] ? 0 : slopes[unit]));
          const { lambdas } = substituteDisjunct(network, box, { ...states[lane], duals: parallel });
          return neurons.map((neuron, unit) => {
            const { bias, layer } = tableOf(network)[neuron];
            const intercept = Math.max(-lambdas[neuron], 0) * gapOf(network, box, neuron);
            if (phases[unit] || gapOf(network, box, neuron) === 0) return -1;
            if (isBackup) return intercept / (1 + intercept) + (intercept > 1e-4 ? layer : 0);
            return Math.abs(
              Math.max(...[slopes[unit] - 1, slopes[unit]].map((factor) => lambdas[neuron] * bias * factor)) -
                intercept,
            );
          });
        });
        assertNear(
          t,
          (await rig.get(scores)).map((own) => own.slice(0, network.units)),
          wanted,
          `${label}, list ${isBackup}`,
        );
      }
    }),

  "a product's gap goes to its operands": (t, device) =>
    onRigs(device, { products: productNetwork() }, {}, async (rig, label) => {
      const { network, lanes } = rig;
      const table = tableOf(network);
      const [lambdas, scores] = [await rig.scramble(rig.buffers.lambdas), lanes.rows(rig.weights.dualCount)];
      await rig.run(recordNonlinearScores(lanes, scores));
      const behind = (neuron) => table[neuron].pair?.flatMap((half) => behind(table[half].entries[0][0])) ?? [neuron];
      const neurons = [...network.unitNeurons()];
      const wanted = rig.eachLane((lane, box) => {
        const own = neurons.map((neuron, unit) =>
          table[neuron].pair ? -1 : unitScore(network, box, neuron, { lambda: lambdas[lane][unit] }),
        );
        for (const { pair, unit } of neurons.map((neuron) => table[neuron]).filter((each) => each.pair)) {
          const gap = pair.reduce(
            (area, half) => (area * (box.upper[half] - box.lower[half])) / 2,
            Math.abs(lambdas[lane][unit]),
          );
          for (const operand of behind(pair[0])) own[table[operand].unit] += gap / 2;
        }
        return own;
      });
      assertNear(
        t,
        (await rig.get(scores)).map((own) => own.slice(0, network.units)),
        wanted,
        label,
      );
    }),

  'inputs are scored by their share of the gaps': (t, device) =>
    onRigs(device, { dense, tanh }, {}, async (rig, label) => {
      const { network, lanes, buffers } = rig;
      const { inputs, units } = network;
      const [neurons, nonlinearities] = [[...network.unitNeurons()], network.nonlinearMask()];
      const own = {
        influences: lanes.rows(2 * inputs * rig.weights.dualCount),
        scores: lanes.rows(3 * inputs),
        nonlinear_scores: lanes.rows(rig.weights.dualCount),
        neuron_of: rig.workspace.buffer(
          Uint32Array.from(neurons, (neuron, unit) => neuron + nonlinearities[unit] * 2 ** 31),
        ),
      };
      const [arena, lambdas] = [await rig.scramble(buffers.arena), await rig.scramble(buffers.lambdas)];
      const influences = await rig.scramble(own.influences);
      await rig.run(recordNonlinearScores(lanes, own.nonlinear_scores));
      for (const tracked_inputs of [0, inputs]) {
        const settings = { ...own, units, tracked_inputs, linear_weight: 0.25 };
        await rig.run([
          lanes.record('branch/score-inputs', inputs * QUADS, settings, { NONLINEAR: network.hasNonlinearities }),
        ]);
        const wanted = rig.eachLane((lane, box) => {
          const width = (neuron) => box.upper[neuron] - box.lower[neuron];
          const gaps = neurons.map((neuron, unit) => Math.abs(lambdas[lane][unit]) * gapOf(network, box, neuron));
          return sequence(inputs).map((input) => {
            const influence = (unit) =>
              sum([0, 1].map((side) => influences[lane][(2 * unit + side) * inputs + input])) / 2;
            const shares =
              tracked_inputs && sum(gaps.map((gap, unit) => (gap * influence(unit)) / width(neurons[unit])));
            const fraction = (neuron, unit) =>
              nonlinearities[unit] ? Math.min(width(neuron), 1) / 8 : gapOf(network, box, neuron) / width(neuron);
            const unweighted =
              tracked_inputs && sum(neurons.map((neuron, unit) => fraction(neuron, unit) * influence(unit)));
            return [width(input) * (Math.abs(arena[lane][input]) / 4 + shares), sum(gaps), width(input) * unweighted];
          });
        });
        assertNear(t, await rig.get(own.scores, 3), wanted, `${label}, ${tracked_inputs} tracked`);
      }
    }),

  async 'each stretch nominates the first of its best'(t, device) {
    const rig = new Rig(device, dense);
    for (const [units, stretch] of [
      [1, 1],
      [17, 5],
      [67, 3],
    ]) {
      const stretches = Math.ceil(units / stretch);
      const own = { scores: rig.lanes.rows(rig.weights.dualCount), nominees: rig.lanes.rows(2 * stretches) };
      const scores = rig.eachLane(() => sequence(rig.weights.dualCount).map(() => rig.random.pick([-1, -1, 0, 1, 2])));
      rig.put(own.scores, scores);
      await rig.run([rig.lanes.record('branch/nominate', stretches * QUADS, { ...own, units, stretch })]);
      const wanted = scores.map((all) =>
        sequence(stretches).map((index) => {
          const best = Math.max(...all.slice(index * stretch, Math.min((index + 1) * stretch, units)));
          return [best, best < 0 ? -1 : all.indexOf(best, index * stretch)];
        }),
      );
      assertNear(t, await rig.get(own.nominees, 2), wanted, `${units} units`, 0);
    }
  },

  async 'the shortlist has the best-scored units in order, and their ranges'(t, device) {
    for (const [network, layout, count, splitShare] of [
      [dense, 'shared', 1, 0.1],
      [dense, 'own', 6, 0.1],
      [narrow, 'shared', 3, 0.7],
    ]) {
      const rig = new Rig(device, network, { optimised: true, layout });
      await rig.propagate();
      const states = rig.randomDuals(splitShare);
      const choice = fsbChoice(rig.lanes, count, false);
      await rig.run([new BackwardPass(rig.lanes, { objective: 'disjunct' }).bound(), ...choice.stages]);
      const read = await rig.floats(choice.results[0]);
      const found = rig.eachLane((lane) => choice.choose([read], lane));
      const wanted = rig.eachLane((lane, box) => candidatesOf(network, box, states[lane], count));
      const flat = (lists) => lists.map((list) => [list.length, ...list.map(({ unit, score }) => [unit, score])]);
      assertNear(t, flat(found), flat(wanted), `${count} of ${network.units} units`, 1e-3);
      t.ok(found.slice(LANES).some((list) => list.length > 0));
      if (layout === 'shared') continue;
      const neurons = network.unitNeurons();
      assertNear(
        t,
        rig.eachLane((lane) => [...read.subarray(4 * count * lane + 2, 4 * count * lane + 4)]),
        rig.eachLane((lane, box) => [box.lower, box.upper].map((side) => side[neurons[found[lane][0].unit]])),
        'ranges',
        0,
      );
    }
  },

  async 'trials bound both children of each candidate, and keep the best'(t, device) {
    for (const network of [dense, narrow]) {
      const rig = new Rig(device, network, { optimised: true, boxes: 1 });
      await rig.propagate();
      const [box] = rig.boxes;
      const subdomains = rig.randomDuals(network === narrow ? 0.7 : 0.1).map((state) => subdomainWith(network, state));
      const lists = subdomains.map(({ state }) => candidatesOf(network, box, state, 3));
      const parents = subdomains.map(({ subdomain }, at) => ({
        ...subdomain,
        subdomain,
        decision: { split: lists[at][0], shortlist: lists[at] },
      }));
      const root = { weights: rig.weights, intermediate: rig.intermediate, bounded: { network } };
      const plan = { rule: noBranching(root), ascent: { iterations: 0, gammaRate: 0 }, trials: 3 };
      const rounds = new Rounds(new Scheduler(device), root, plan);
      await runTrials(rounds, parents, 3, []);
      rounds.dispose();
      const best = lists.map((list) => list.toSorted((a, b) => b.merit - a.merit)[0]);
      assertNear(
        t,
        parents.map(({ decision: { split } }) => (split ? [split.unit, ...split.childBounds] : [-1])),
        best.map((one) => (one ? [one.unit, ...one.bounds] : [-1])),
        `${network.units} units`,
        1e-3,
      );
      if (network === dense)
        t.ok(
          lists.some((list, at) => list[0] !== best[at]),
          'which is not always the first',
        );
    }
  },
});
