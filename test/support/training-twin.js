// The training losses in f64, written as the papers do: lower and upper bounds, and back-substitution with offsets.
import { activate } from '../../dist/src/model/graph/activation-functions.js';
import { mapOf, placeOf } from '../../dist/src/train/model.js';
import { sequence, sum } from './twins.js';

const meanOf = (values) => sum(values) / values.length;

/** A layer's rows as lists of `[source layer, column, weight]`. */
function rowsOf({ size, terms }, vector) {
  const rows = sequence(size).map(() => []);
  for (const { source, wiring, weights } of terms) {
    const places = mapOf(wiring, Float32Array.from(sequence(weights.length, weights.at)));
    const [columns, at] = [new Int32Array(places.widestRow), new Float64Array(places.widestRow)];
    rows.forEach((row, index) => {
      for (let entry = places.readRow(index, columns, at, 0); entry-- > 0;)
        row.push([source, columns[entry], vector[at[entry]]]);
    });
  }
  return rows;
}

function unitOf({ size, activation }, vector, neuron) {
  if (!activation) return { f: (z) => z, kinks: [0, Infinity] };
  const factor = vector[placeOf(activation.factors, neuron, size)];
  if (activation.name !== 'ramp') return { f: (z) => activate({ name: activation.name, alpha: factor }, z, 0) };
  const bend = activation.bends ? vector[activation.bends.at + neuron] : Infinity;
  return { f: (z) => factor * z + (1 - factor) * (Math.max(z, 0) - Math.max(z - bend, 0)), kinks: [0, bend] };
}

/** The least value of g on a range: exactly for a ramp, else by a grid and then a ternary search. */
function leastOf({ kinks }, g, low, high) {
  if (kinks) return Math.min(...[low, high, ...kinks.filter((z) => z > low && z < high)].map(g));
  const step = (high - low) / 12;
  const best = sequence(13).reduce((most, k) => (g(low + k * step) < g(low + most * step) ? k : most));
  let [left, right] = [Math.max(best - 1, 0), Math.min(best + 1, 12)].map((k) => low + k * step);
  for (let round = 0; round < 28; round++) {
    const third = (right - left) / 3;
    if (g(left + third) < g(right - third)) right -= third;
    else left += third;
  }
  return Math.min(...[low, left, right, high].map(g));
}

/** `turn` is 1 below and -1 above. Whatever the slope, the intercept makes the line enclose the activation. */
function lineOf(unit, low, high, turn) {
  const { f, kinks } = unit;
  const corner = kinks?.[turn > 0 ? 0 : 1];
  const isCut = corner > low && corner < high;
  const [p, q] = !isCut ? [low, high] : (low + high) / 2 <= corner ? [low, corner] : [corner, high];
  const slope = q - p > 1e-9 ? (f(q) - f(p)) / (q - p) : (f(p + 1e-5) - f(p - 1e-5)) / 2e-5;
  return { slope, intercept: turn * leastOf(unit, (z) => turn * (f(z) - slope * z), low, high) };
}

/**
 * Runs the clean points, which gives each batch normalisation its weights, and returns the layers with their numbers.
 */
function resolve(model, given, points) {
  const vector = Float64Array.from(given);
  const outputs = [points];
  const layers = model.layers.map((layer, index) => {
    if (index === 0) return undefined;
    const { size, norm, terms, bias } = layer;
    for (let channel = 0; norm && channel < bias.length; channel++) {
      const positions = size / bias.length;
      const values = outputs[index - 1].flatMap((own) => own.slice(channel * positions, (channel + 1) * positions));
      const mean = meanOf(values);
      const deviation = Math.sqrt(meanOf(values.map((value) => (value - mean) ** 2)) + 1e-5);
      vector[terms[0].weights.at + channel] = vector[norm.gain.at + channel] / deviation;
      vector[bias.at + channel] = vector[norm.shift.at + channel] - (mean * vector[norm.gain.at + channel]) / deviation;
    }
    const neurons = rowsOf(layer, vector).map((row, neuron) => ({
      row,
      bias: vector[placeOf(bias, neuron, size)],
      ...unitOf(layer, vector, neuron),
    }));
    outputs[index] = points.map((_, sample) =>
      neurons.map(({ row, bias, f }) => f(row.reduce((z, [from, at, w]) => z + w * outputs[from][sample][at], bias))),
    );
    return neurons;
  });
  return { layers, logits: outputs.at(-1) };
}

function intervalsOf(layers, box) {
  const [before, after] = [[], [box]];
  for (let index = 1; index < layers.length; index++) {
    before[index] = layers[index].map(({ row, bias }) =>
      [0, 1].map((end) => row.reduce((z, [from, at, w]) => z + w * after[from][at][w > 0 ? end : 1 - end], bias)),
    );
    after[index] = layers[index].map((unit, neuron) =>
      [1, -1].map((turn) => turn * leastOf(unit, (z) => turn * unit.f(z), ...before[index][neuron])),
    );
  }
  return { before, after };
}

/** A lower bound on a margin. With no `lines` it goes back through the last layer only, which is IBP's. */
function marginBound(layers, after, label, targetClass, lines) {
  const last = layers.length - 1;
  const coefficients = after.map((own) => own.map(() => 0));
  [coefficients[last][label], coefficients[last][targetClass]] = [1, -1];
  let offset = 0;
  const stop = lines ? 0 : last - 1;
  for (let index = last; index > stop; index--) {
    layers[index].forEach(({ row, bias }, neuron) => {
      const coefficient = coefficients[index][neuron];
      const { slope, intercept } = lines?.[index][neuron][coefficient > 0 ? 0 : 1] ?? { slope: 1, intercept: 0 };
      offset += coefficient * (intercept + slope * bias);
      for (const [from, at, w] of row) coefficients[from][at] += coefficient * slope * w;
    });
  }
  return (
    offset + sum(coefficients[stop].map((coefficient, at) => coefficient * after[stop][at][coefficient > 0 ? 0 : 1]))
  );
}

const crossEntropy = (margins) => Math.log(1 + sum(margins.map((margin) => Math.exp(-margin))));

/** The three penalties of Shi et al. 2021 for a layer, from its intervals and the input's over a whole batch. */
function penaltiesOf(intervals, inputs) {
  const width = (own) => meanOf(own.map(([low, high]) => high - low));
  const centresOf = (own) => own.map(([low, high]) => (low + high) / 2);
  const mean = meanOf(centresOf(intervals));
  const sides = [intervals.filter(([low]) => low > 0), intervals.filter(([, high]) => high < 0)].map(centresOf);
  const balanceOf = (measure) => {
    const [active, inactive] = sides.map((centres) => sum(centres.map(measure)));
    return active > 0 && inactive > 0 ? Math.min(active / inactive, inactive / active) : 1;
  };
  const ratios = [width(inputs) / width(intervals), balanceOf(Math.abs), balanceOf((centre) => (centre - mean) ** 2)];
  return ratios.map((ratio) => Math.max(0, 0.5 - ratio) / 0.5);
}

/** The total loss of Eq. 5 and 6, and the errors. `points` and `boxes` are as the network sees them. */
export function twinScore(model, vector, { points, boxes, labels }, { kappa, beta, regulariser }) {
  const { layers, logits } = resolve(model, vector, points);
  const intervals = [];
  const score = { loss: 0, misclassified: 0, unsafe: 0 };
  labels.forEach((label, sample) => {
    const targetClasses = sequence(logits[sample].length).filter((targetClass) => targetClass !== label);
    const leads = targetClasses.map((targetClass) => logits[sample][label] - logits[sample][targetClass]);
    score.loss += (boxes ? kappa : 1) * crossEntropy(leads);
    score.misclassified += Number(Math.min(...leads) <= 0);
    if (!boxes) return;
    const { before, after } = intervalsOf(layers, boxes[sample]);
    intervals.push(before);
    const linesOf = (units, index) =>
      units?.map((unit, at) => [1, -1].map((turn) => lineOf(unit, ...before[index][at], turn)));
    const lines = beta > 0 && layers.map(linesOf);
    const bounds = targetClasses.map(
      (targetClass) =>
        (1 - beta) * marginBound(layers, after, label, targetClass) +
        (lines ? beta * marginBound(layers, after, label, targetClass, lines) : 0),
    );
    score.loss += (1 - kappa) * crossEntropy(bounds);
    score.unsafe += Number(Math.min(...bounds) <= 0);
  });
  if (!regulariser) return score;
  const penalties = model.layers.flatMap(({ activation }, layer) =>
    activation
      ? [
          penaltiesOf(
            intervals.flatMap((own) => own[layer]),
            boxes.flat(),
          ),
        ]
      : [],
  );
  return { ...score, loss: score.loss + regulariser * labels.length * meanOf(penalties.map(sum)), penalties };
}

/** The outputs for some points. */
export const twinLogits = (model, vector, points) => resolve(model, vector, points).logits;
