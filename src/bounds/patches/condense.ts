import { OutOfRange, roundUp } from '../../device/layout/rounding.js';
import { DenseMap, indexRange, withoutZeros } from '../../model/graph/linear-map.js';
import { LayeredNetwork, type Layer } from '../../model/lowering/layers.js';
import { isFixed, straddlesZero, type BoundedNetwork } from '../specialise.js';
import { NO_COLUMN, RELATIVE_ERROR, storedSlope, type Columns } from './centred-form.js';
import { TO_THE_INPUT } from './patch-pass.js';
import type { Zonotope } from './zonotope.js';

export interface Condensation {
  /** The last layer that is condensed, and that the zonotope has finished. No later one reads a layer before it. */
  readonly top: number;
  /** The rows of that layer that are wanted. The others become 0. */
  readonly rows: readonly number[];
  /**
   * By neuron: a slope in [0, 1] for each ReLU that is to be replaced with a line. Its distance from that line becomes
   * a further input, whose `origin` is the ReLU. As a bias's error it would count once for each neuron that reads it.
   */
  readonly frozen?: ReadonlyMap<number, number>;
  /** ReLUs that keep the zonotope's own lines, whatever `frozen` says. Their distances do go into the biases' errors. */
  readonly merged?: ReadonlySet<number>;
}

/**
 * The same function on the box, as a network of the ReLUs that the zonotope left unstable. All that is linear between
 * them is multiplied out by back-substitution, whose errors go into the biases'. The layers keep their numbers.
 */
export async function condense(
  zonotope: Zonotope,
  { top, rows, frozen = new Map(), merged = new Set() }: Condensation,
): Promise<BoundedNetwork> {
  const { form, bounded, weights } = zonotope;
  const { layers, starts, inputs, neurons } = bounded.network;
  const free = indexRange(inputs).filter((input) => !isFixed(bounded, input));
  const unstable = form.unstable().filter((neuron) => !merged.has(neuron));
  const distances = unstable.filter((neuron) => frozen.has(neuron) && straddlesZero(bounded, neuron));
  const kept = layers.map((_, layer): Int32Array => {
    if (layer === 0) return Int32Array.from([...free, ...distances]);
    if (layer >= top) return indexRange(layers[layer].size).map((row) => starts[layer] + row);
    return unstable.filter((neuron) => neuron >= starts[layer] && neuron < starts[layer + 1] && !frozen.has(neuron));
  });

  const columns: Columns = { of: new Int32Array(neurons).fill(NO_COLUMN), slopes: new Float32Array(neurons) };
  [...free, ...unstable].forEach((neuron, column) => (columns.of[neuron] = column));
  for (const [neuron, slope] of frozen) columns.slopes[neuron] = storedSlope(slope);
  const lineOf = (neuron: number): { neuron: number; offset: number; gap: number } => ({
    neuron,
    ...form.lineWith(neuron, columns.slopes[neuron]),
  });
  // ReLUs that have since been shown to be stable are on their lines, but for rounding.
  const lines = [...unstable].filter((neuron) => frozen.has(neuron) && !straddlesZero(bounded, neuron)).map(lineOf);

  const workspace = weights.device.workspace();
  const condensed: Layer[] = [];
  try {
    const relaxations = zonotope.relaxationsWith(workspace, columns, top);
    const plan = { ...TO_THE_INPUT, relaxations, columns: free.length + unstable.length };
    for (let layer = 0; layer <= top; layer++) {
      const size = kept[layer].length;
      const [bias, biasError] = [new Float64Array(size), new Float64Array(size)];
      const sources = [...kept.keys()].filter((source) => source < layer && kept[source].length > 0 && size > 0);
      const matrices = sources.map((source) => new Float32Array(size * kept[source].length));
      const targets =
        layer === top ? rows : Array.from(layer > 0 ? kept[layer] : [], (neuron) => neuron - starts[layer]);
      const placeOf = new Map(targets.map((row, at) => [row, layer === top ? row : at]));
      await zonotope.pass(layer, targets, plan, (gatherError) => (row, radius, coefficientOf) => {
        const [neuron, place] = [starts[layer] + row, placeOf.get(row)!];
        let [constant, magnitude] = [form.centre[neuron], Math.abs(form.centre[neuron])];
        let error = form.withOwnErrors(neuron, radius, gatherError);
        sources.forEach((source, at) => {
          const [own, matrix] = [kept[source], matrices[at]];
          for (let index = 0; index < own.length; index++) {
            const weight = coefficientOf(columns.of[own[index]]);
            matrix[place * own.length + index] = weight;
            if (source === 0 && index >= free.length) continue;
            constant -= weight * form.outputCentre[own[index]];
            magnitude += Math.abs(weight * form.outputCentre[own[index]]);
          }
        });
        for (const line of lines) {
          const weight = coefficientOf(columns.of[line.neuron]);
          constant += weight * line.offset;
          magnitude += Math.abs(weight * line.offset);
          error += Math.abs(weight) * line.gap;
        }
        if (!(error < Infinity)) throw new OutOfRange(`the coefficients on layer ${layer} go beyond the limit of 2^30`);
        bias[place] = constant;
        biasError[place] = error + (error + magnitude) * (RELATIVE_ERROR + plan.columns * Number.EPSILON);
      });
      const terms = sources.map((source, at) => ({
        source,
        map: withoutZeros(new DenseMap(size, kept[source].length, matrices[at])),
      }));
      const own = { size, terms: terms.filter(({ map }) => map.entries > 0), bias, biasError, isCondensed: true };
      condensed.push(layer === top ? { ...layers[layer], ...own } : { ...own, units: layer > 0 ? size : 0 });
    }
  } finally {
    workspace.dispose();
  }

  const all = Int32Array.from(kept.flatMap((own) => [...own]));
  const isZero = (neuron: number): boolean =>
    neuron >= starts[top] && neuron < starts[top + 1] && !wanted.has(neuron - starts[top]);
  const wanted = new Set(rows);
  const boundsOf = (side: Float32Array): Float32Array =>
    Float32Array.from(all, (neuron) => (isZero(neuron) ? 0 : side[neuron]));
  const [lower, upper] = [boundsOf(bounded.lower), boundsOf(bounded.upper)];
  Array.from(distances, lineOf).forEach(({ offset, gap }, at) => {
    const reach = gap + (Math.abs(offset) + gap) * RELATIVE_ERROR;
    [lower[free.length + at], upper[free.length + at]] = [0 - roundUp(reach - offset), roundUp(offset + reach)];
  });
  return {
    network: new LayeredNetwork([...condensed, ...layers.slice(top + 1)]),
    lower,
    upper,
    origin: all.map((neuron) => bounded.origin[neuron]),
  };
}
