/** Plain f64 versions of the GNNs and their losses, for one subdomain: a box, and duals and phases by unit. */
import { layersOf } from '../../dist/src/gnn/model.js';
import { clamp, neuronsOf, planetDual, sequence, substituteDisjunct, sum, tableOf } from './twins.js';

const relu = (x) => Math.max(x, 0);
const squashed = (x) => x / (1 + Math.abs(x));
const times = (factor, vector) => vector.map((x) => factor * x);

function layerFunctions({ architecture, parameters }) {
  const layers = layersOf(architecture);
  const dense = (name, input) => {
    const { inputs, outputs, firstWeight, firstBias } = layers.get(name);
    const row = (output) => sum(input.map((x, at) => x * parameters[firstWeight + output * inputs + at]));
    return sequence(outputs).map((output) => parameters[firstBias + output] + row(output));
  };
  return { dense, perceptron: (name, input) => dense(`${name}.1`, dense(`${name}.0`, input).map(relu)) };
}

/**
 * Visits the neurons in one direction, each with the sums of what its neighbours sent: one for each function in
 * `strengths`, of an edge's weight. `visit` returns what a neuron sends, or nothing if it passes on what it got.
 */
function sweep(network, direction, width, strengths, visit) {
  const table = tableOf(network);
  const sums = table.map(() => strengths.map(() => Array(width).fill(0)));
  const sent = [];
  const add = (to, from, weight) =>
    strengths.forEach((of, kind) => sent[from][kind].forEach((x, at) => (sums[to][kind][at] += of(weight) * x)));
  for (const neuron of direction === 'forward' ? table.keys() : [...table.keys()].reverse()) {
    if (direction === 'forward') for (const [source, weight] of table[neuron].entries) add(neuron, source, weight);
    sent[neuron] = visit(neuron, sums[neuron]) ?? sums[neuron];
    if (direction === 'backward') for (const [source, weight] of table[neuron].entries) add(source, neuron, weight);
  }
}

function describeForBranching(network, box, state) {
  const { lambdas, nu, bound } = substituteDisjunct(network, box, state);
  const nodes = tableOf(network).map(({ unit, bias }, neuron) => {
    const [lower, upper, lambda] = [box.lower[neuron], box.upper[neuron], lambdas[neuron]];
    const width = upper - lower;
    if (unit === undefined) return { width, bias, lower, nu: nu[neuron] };
    const slope = relu(upper) / (Math.abs(upper) + Math.abs(lower));
    const z = clamp(state.primals[unit], lower, upper) / width;
    const chord = slope * z + slope * (1 - slope);
    const ambiguous = state.phases[unit] === 0 && lower < 0 && upper > 0;
    const gains = [relu(chord - z), relu(chord)].map((gap) => (ambiguous ? relu(-lambda) * width * gap : 0));
    const score = ambiguous ? Math.sqrt(gains[0] * gains[1]) + (Math.abs(lambda) * -lower * slope) / 1024 : 0;
    const alpha = ambiguous ? slope : Number(state.phases[unit] ? state.phases[unit] > 0 : lower >= 0);
    return { unit, width, bias, lambda, slope, z, chord, ambiguous, gains, score, alpha, nu: nu[neuron] };
  });
  const gain = Math.max(2 ** -30, ...nodes.map(({ score = 0 }) => score));
  const nearness = gain / (gain + relu(-bound));
  const price = (x) => 4 * squashed(x / gain / 8);
  return nodes.map((node, neuron) => {
    const { unit, width, bias, lambda, slope, z, chord, ambiguous, gains } = node;
    if (neuron < network.inputs) {
      const [side, ease] = [
        node.nu < 0 ? 1 : -1,
        1 / (1 + (Math.sqrt(network.inputs) * width * Math.abs(node.nu)) / gain),
      ];
      return { width, features: [side, ease, side * ease] };
    }
    if (neuron >= network.starts[network.last])
      return {
        width,
        weight: node.nu / gain / 8,
        features: [nearness, squashed(node.lower / width), squashed(bias / width)],
      };
    if (unit === undefined) return undefined;
    const identity = clamp(node.nu, 0, relu(lambda));
    const duals = [relu(-lambda), identity, relu(lambda) - identity].map((dual) =>
      ambiguous ? price(dual * width) : 0,
    );
    const shape = [2 * slope - 1, 4 * slope * (1 - slope), squashed(bias / width)];
    const primals = [2 * clamp(z, -1, 1), 2 * clamp(lambda < 0 ? chord : z, 0, 1)];
    const estimates = [...gains.map((one) => 2 * price(one)), (2 * Math.sqrt(gains[0] * gains[1])) / gain, nearness];
    return { ...node, duals, features: [...shape, ...primals, ...duals, ...estimates] };
  });
}

/** The score of each unit. */
export function branchingScores(model, network, box, state) {
  const { width: channels, rounds } = model.architecture;
  const { dense, perceptron } = layerFunctions(model);
  const nodes = describeForBranching(network, box, state);
  const embeddings = [];
  const heard = (way, { alpha, ambiguous }, sums) =>
    perceptron(`${way}.neighbours`, [...times(alpha, sums), ...times(ambiguous ? 1 - alpha : alpha, sums)]);
  for (let round = 1; round <= rounds; round++) {
    sweep(network, 'forward', channels, [(weight) => weight], (neuron, [sums]) => {
      const node = nodes[neuron];
      if (!node) return;
      const arrived = times(1 / node.width, sums);
      if (neuron < network.inputs) embeddings[neuron] ??= perceptron('forward.input', node.features);
      else if (node.unit === undefined)
        embeddings[neuron] = perceptron('output.combine', [
          ...dense('output.local', node.features).map(relu),
          ...arrived,
        ]);
      else {
        const local = times(Number(node.ambiguous), perceptron('forward.local', node.features));
        embeddings[neuron] = perceptron('forward.combine', [...local, ...heard('forward', node, arrived)]);
      }
      return [times(node.width, embeddings[neuron])];
    });
    sweep(network, 'backward', channels, [(weight) => weight], (neuron, [sums]) => {
      const node = nodes[neuron];
      if (!node || (neuron < network.inputs && round === rounds)) return;
      const arrived = times(node.width, sums);
      if (neuron < network.inputs)
        embeddings[neuron] = perceptron('input.combine', [...perceptron('input.local', node.features), ...arrived]);
      else if (node.unit !== undefined) {
        const local = perceptron('backward.local', node.features);
        const priced = perceptron(
          'backward.priced',
          [...node.duals, 1].flatMap((dual) => times(dual, local)),
        );
        const pieces = [times(Number(node.ambiguous), priced), heard('backward', node, arrived), embeddings[neuron]];
        embeddings[neuron] = perceptron('backward.combine', pieces.flat());
      }
      return [times(node.weight ?? 1 / node.width, embeddings[neuron])];
    });
  }
  return [...network.unitNeurons()].map((neuron) => perceptron('score', embeddings[neuron])[0]);
}

/** The shortlist GNN's candidates in the order of their first-order gains, each with its unit and features. */
export function describeShortlist(network, box, state, places, rise = 0) {
  const { lambdas, nu, bound } = substituteDisjunct(network, box, state);
  const table = tableOf(network);
  const layers = [...new Set(table.filter(({ unit }) => unit !== undefined).map(({ layer }) => layer))];
  const nodes = describeForBranching(network, box, state);
  const relus = [...network.unitNeurons()].map((neuron) => {
    const { ambiguous, width, slope } = nodes[neuron];
    return { ...nodes[neuron], neuron, gap: ambiguous ? width * slope * (1 - slope) : 0 };
  });
  const gain = Math.max(...relus.map(({ score }) => score));
  const gaps = sum(relus.map(({ lambda, gap }) => Math.abs(lambda) * gap));
  const distance = Math.max(-bound, 2 ** -30);

  const jump = (size, coefficient, scale) => size / (1 + (Math.abs(coefficient) * size) / (scale * gain));
  const variances = [];
  sweep(network, 'forward', 1, [(weight) => weight ** 2], (neuron, [[received]]) => {
    if (neuron < network.inputs) return [[jump(nodes[neuron].width / 2, nu[neuron], 0.003) ** 2]];
    const { unit } = table[neuron];
    if (unit === undefined) return undefined;
    variances[unit] = received;
    const { ambiguous, alpha, gap } = relus[unit];
    const slope = ambiguous && lambdas[neuron] >= 0 ? state.duals[unit] : alpha;
    return [[slope ** 2 * received + 0.02 * jump(gap, lambdas[neuron], 0.1) ** 2]];
  });

  const log = (ratio) => Math.log(Math.min(ratio, 2 ** 30) + 0.01) / 2;
  const best = relus.filter(({ ambiguous }) => ambiguous).sort((a, b) => b.score - a.score);
  return best.slice(0, places).map(({ neuron, unit, score, gains, lambda, gap, slope, width, z }) => {
    const depth = layers.indexOf(table[neuron].layer) / (layers.length - 1);
    const features = [
      ...[score, ...gains, relu(-lambda) * gap].map((own) => log(own / gain)),
      log(score / distance),
      ...[2 * slope - 1, 4 * slope * (1 - slope), 2 * (z + 1 - slope) - 1, depth, +(depth === 0), +(depth === 1)],
      ...[log((3000 * variances[unit]) / width ** 2), log(40 * variances[unit] * (relu(-lambda) / gain) ** 2)],
      ...[log(gain / distance), squashed(rise / distance), log((0.1 * rise) / gain), log((0.03 * gaps) / gain)],
    ];
    return { unit, features };
  });
}

export function shortlistScore(model, features) {
  const { dense, perceptron } = layerFunctions(model);
  return perceptron('score', dense('embed', [...features]).map(relu))[0];
}

/** `candidates` are `[unit, improvement]`. */
export function rankLoss(scores, candidates) {
  const improvements = candidates.map(([, improvement]) => improvement);
  const [least, greatest] = [Math.min(...improvements), Math.max(...improvements)];
  const classOf = (improvement) => Math.min(9, Math.floor((10 * (improvement - least)) / (greatest - least)));
  const hinges = candidates.flatMap(([lower, worse]) =>
    candidates
      .filter(([, better]) => classOf(better) > classOf(worse))
      .map(([higher]) => relu(1 - scores[higher] + scores[lower])),
  );
  return sum(hinges) / hinges.length;
}

function lambdasOf(network, nu) {
  const lambdas = new Float64Array(network.neurons);
  tableOf(network).forEach(({ entries }, neuron) =>
    entries.forEach(([source, weight]) => (lambdas[source] += weight * nu[neuron])),
  );
  return lambdas;
}

/** By unit: the width of its range, and the unit of its dual's steps. */
export function dualScales(network, box, state, shortfall) {
  const lambdas = lambdasOf(network, planetDual(network, box, state).nu);
  const widthOf = (neuron) => box.upper[neuron] - box.lower[neuron];
  return network.layers.flatMap(({ units }, layer) => {
    const neurons = neuronsOf(network, layer).slice(0, units);
    const usual = sum(neurons.map((neuron) => Math.abs(lambdas[neuron]) * widthOf(neuron))) / units / 2;
    return neurons.map((neuron, row) => {
      const unit = network.unitStarts[layer] + row;
      const least = (state.phases[unit] ? Math.max(usual, shortfall) : usual) / widthOf(neuron);
      return { width: widthOf(neuron), scale: Math.max(Math.abs(lambdas[neuron]), Math.abs(state.duals[unit]), least) };
    });
  });
}

function describeForBounding(network, box, { duals, phases }, scales, moments, step, rate) {
  const table = tableOf(network);
  const lambdas = lambdasOf(network, planetDual(network, box, { duals, phases }).nu);
  const outputs = [];
  const nodes = [];
  table.forEach(({ unit, entries, bias }, neuron) => {
    const [lower, upper, lambda] = [box.lower[neuron], box.upper[neuron], lambdas[neuron]];
    const [z, alongLines] = [0, 1].map((pass) =>
      neuron < network.inputs
        ? lambda < 0
          ? upper
          : lower
        : bias + sum(entries.map(([source, weight]) => weight * outputs[source][pass])),
    );
    outputs[neuron] = [z, alongLines];
    if (unit === undefined) return;
    const [nu, phase, { width, scale }] = [duals[unit], phases[unit], scales[unit]];
    const [low, high] = [phase > 0 ? relu(lower) : lower, phase < 0 ? Math.min(upper, 0) : upper];
    const cost = (x) => lambda * relu(x) - nu * x;
    const own = [clamp(0, low, high), low, high].reduce((best, x) => (cost(x) < cost(best) ? x : best));

    const unstable = phase === 0 && lower < 0 && upper > 0;
    const fixed = unstable ? upper / width : Number(phase ? phase > 0 : upper > 0);
    const free = unstable && lambda >= 0;
    const interval = free
      ? [0, lambda]
      : [phase > 0 ? -Infinity : fixed * lambda, phase < 0 ? Infinity : fixed * lambda];
    const slope = free ? Number(nu > lambda / 2) : fixed;
    outputs[neuron] = [relu(own), slope * (alongLines - (unstable && !free ? lower : 0))];

    const gradient = alongLines / width;
    const average = (old, value, kept) => old + ((1 - kept) / (1 - kept ** (step + 1))) * (value - old);
    const [mean, square] = moments[unit] ?? [0, 0];
    moments[unit] = [average(mean, gradient, 0.6), average(square, gradient ** 2, 0.99)];
    const moved = nu + rate * scale * clamp(moments[unit][0] / Math.sqrt(moments[unit][1]), -1, 1);
    const projections = [nu, moved].map((to) => (clamp(to, ...interval) - nu) / (rate * scale));
    const freeGradient = moved > interval[0] && moved < interval[1] ? 4 * squashed(gradient) : 0;
    const papers = [nu / scale, z / width, own / width, (z - own) / width];
    const features = [...papers, squashed(bias / width), Math.abs(phase), lambda / scale, ...projections, freeGradient];
    nodes[neuron] = { unit, width, scale, slope, features };
  });
  return nodes;
}

function directions(model, network, nodes) {
  const { width: channels, rounds, means } = model.architecture;
  const { dense, perceptron } = layerFunctions(model);
  const embeddings = nodes.map(({ features }) => perceptron('start', features));
  for (const way of sequence(rounds).flatMap(() => ['forward', 'backward'])) {
    // One more channel counts the neighbours.
    sweep(network, way, channels + 1, [(weight) => weight, () => 1], (neuron, [weighted, plain]) => {
      if (!nodes[neuron]) return;
      const { width, scale, slope } = nodes[neuron];
      const [receiving, sending] = way === 'forward' ? [1 / width, width] : [slope / scale, scale];
      const heard = [times(receiving, weighted), ...(means ? [times(1 / Math.max(plain.at(-1), 1), plain)] : [])];
      embeddings[neuron] = dense(way, [embeddings[neuron], ...heard.map((sums) => sums.slice(0, -1))].flat()).map(relu);
      return [
        [...times(sending, embeddings[neuron]), 0],
        [...embeddings[neuron], 1],
      ];
    });
  }
  return [...network.unitNeurons()].map((neuron) => dense('direction', embeddings[neuron])[0]);
}

/** The dual's value before the first step and after each. */
export function unrolledBounds(model, network, box, start, shortfall) {
  const scales = dualScales(network, box, start, shortfall);
  const moments = [];
  let state = start;
  const bounds = [planetDual(network, box, state).bound];
  for (let step = 0; step < model.architecture.steps; step++) {
    const rate = model.architecture.rate / Math.sqrt(step + 1);
    const ways = directions(model, network, describeForBounding(network, box, state, scales, moments, step, rate));
    state = {
      ...state,
      duals: state.duals.map((nu, unit) => nu + (unit < ways.length ? rate * scales[unit].scale * ways[unit] : 0)),
    };
    bounds.push(planetDual(network, box, state).bound);
  }
  return bounds;
}
