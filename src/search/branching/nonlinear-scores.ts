import type { DeviceBuffer, Dispatch } from '../../../runtime/device.js';
import type { Lanes, Settings } from '../../bounds/lanes.js';
import { QUADS } from '../../device/layout/buffers.js';
import { roundUp } from '../../device/layout/rounding.js';
import { isBinary, isMax, type Nonlinearity, type LayeredNetwork } from '../../model/lowering/layers.js';
import type { Open, Split } from '../tree/subdomain.js';

/** The longest loop of shaders/branch/score-operands.wgsl. */
const MAX_PRODUCTS_OF_OPERAND = 4096;
/** As in shaders/branch/score-operands.wgsl. */
const IS_MAX = 2 ** 31;
/** A product of products is charged to this many of the units behind it. */
const MAX_OPERANDS_OF_PRODUCT = 4;
/** Every activation bends most around 0, and is all but straight beyond a few units from it. */
const BENT = 6;
const STALLED = { stalls: 1, mostInputs: 64, narrowest: 2 ** -16 } as const;

/** Scores the nonlinearities' units. A product or maximum keeps −1, and its gap counts toward its operands. */
export function recordNonlinearScores(lanes: Lanes, scores: DeviceBuffer, settings: Settings = {}): Dispatch[] {
  const { network, workspace, device } = lanes;
  const nonlinearities = network.layers.flatMap((layer, index) =>
    layer.nonlinearity && !isBinary(layer)
      ? lanes.overUnits(index, 'branch/score-nonlinear', { ...settings, scores })
      : [],
  );
  if (!network.layers.some(isBinary)) return nonlinearities;
  device.write(scores, new Float32Array(scores.bytes / 4).fill(-1));
  const operands: number[] = [];
  const products: number[] = [];
  for (const [unit, readers] of productsByOperand(network)) {
    const first = products.length / 3;
    products.push(...readers.slice(0, 3 * MAX_PRODUCTS_OF_OPERAND));
    operands.push(unit, first, products.length / 3);
  }
  if (operands.length === 0) return nonlinearities;
  const tables = {
    operands: workspace.buffer(Uint32Array.from(operands)),
    products: workspace.buffer(Uint32Array.from(products)),
  };
  return [
    ...nonlinearities,
    lanes.record('branch/score-operands', (operands.length / 3) * QUADS, { ...tables, scores }),
  ];
}

/** For each unit that products read: their units and their two neurons, in threes. */
function productsByOperand(network: LayeredNetwork): Map<number, number[]> {
  const { layers, starts, unitStarts } = network;
  const behind: (readonly number[] | undefined)[] = new Array<undefined>(network.neurons).fill(undefined);
  const readers = new Map<number, number[]>();
  layers.forEach((layer, index) => {
    const reader = isBinary(layer) ? network.rows(index) : undefined;
    const unitsOf = (row: number): readonly number[] => (reader?.read(row) ? (behind[reader.columns[0]] ?? []) : []);
    for (let row = 0; layer.nonlinearity && row < layer.units; row++) {
      const [neuron, unit] = [starts[index] + row, unitStarts[index] + row];
      const operands = [...unitsOf(row), ...unitsOf(layer.units + row)].slice(0, MAX_OPERANDS_OF_PRODUCT);
      behind[neuron] = reader ? operands : [unit];
      for (const operand of operands) {
        const own = readers.get(operand) ?? readers.set(operand, []).get(operand)!;
        own.push(isMax(layer) ? unit + IS_MAX : unit, neuron, neuron + layer.units);
      }
    }
  });
  return readers;
}

/** Where to split a nonlinearity's range. */
export function splitPoint({ name }: Nonlinearity, lower: number, upper: number): number {
  const middle = roundUp((lower + upper) / 2);
  if (name === 'sign' || name === 'floor') {
    const jump = name === 'sign' ? 0 : Math.round(middle);
    return lower < jump && jump < upper ? jump : middle;
  }
  if (['identity', 'square', 'exp', 'log', 'reciprocal', 'sqrt', 'sin'].includes(name)) return middle;
  const [from, to] = [Math.max(lower, Math.min(-BENT, upper - BENT)), Math.min(upper, Math.max(BENT, lower + BENT))];
  return Math.min(-from, to) > (to - from) / 4 ? 0 : Math.fround((from + to) / 2);
}

/** Nonlinearities have no LP. Where splitting them has stopped helping and the inputs are few, those are split. */
export function hasStalledOnNonlinearities(
  { hasNonlinearities, inputs }: LayeredNetwork,
  { stalls, decision }: Open,
): boolean {
  if (!hasNonlinearities || decision.clipped || inputs === 0 || inputs > STALLED.mostInputs) return false;
  return !decision.split || stalls >= STALLED.stalls;
}

/** The middle of the widest input, unless that is all but a point. */
export function widestInput({ inputs }: LayeredNetwork, { saved }: Open): Split | undefined {
  const box = saved.neuronBounds!;
  const width = (input: number): number => box[2 * input + 1] - box[2 * input];
  const neuron = [...Array(inputs).keys()].reduce((widest, input) => (width(input) > width(widest) ? input : widest));
  const value = roundUp(box[2 * neuron] + width(neuron) / 2);
  return width(neuron) > STALLED.narrowest * (1 + Math.abs(value)) ? { neuron, value } : undefined;
}
