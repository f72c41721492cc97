// PGD on a large network. The device gives values and gradients, and the host takes the steps. It only proposes points.
import { Random } from '../../base/random.js';
import { groupsFor, LANES } from '../../device/layout/buffers.js';
import type { Box, LinearForm } from '../../model/property/property.js';
import type { PointPass } from './point-pass.js';

/** Met where each of its forms, over the last layer, is at most 0. */
export type Objective = readonly (LinearForm & { readonly constant: number })[];

export interface DescentEffort {
  readonly steps: number;
  /** How many blocks of objectives are tried, the nearest first. */
  readonly blocks: number;
  /** Whether blocks that are left over try the objectives again, from random points. */
  readonly restarts?: boolean;
  /** Whether a block ends once its gradients show all of its objectives to be far out of reach. */
  readonly givesUp: boolean;
  readonly seed: number;
}

/** As parts of the box's width. The first step leads from the centre to a corner. */
const RATES = { first: 0.5, last: 0.03 } as const;
const MOMENTUM_DECAY = 0.6;
/** Out of reach: beyond this multiple of the fall that is left to first order, plus this part of the whole range. */
const REACH = { ofFall: 2, ofRange: 0.1 } as const;

/** The largest of an objective's forms, and its value. */
function lossOf(objective: Objective, values: Float32Array): { loss: number; form?: Objective[number] } {
  let largest: ReturnType<typeof lossOf> = { loss: -Infinity };
  for (const form of objective) {
    const loss = form.indices.reduce((sum, row, at) => sum + form.coefficients[at] * values[row], form.constant);
    if (!(loss <= largest.loss)) largest = { loss, form };
  }
  return largest;
}

/** Yields the points at which some objective is met in f32: at most one for each step, the best. */
export async function* descend(
  pass: PointPass,
  box: Box<Float32Array>,
  objectives: readonly Objective[],
  { steps, blocks, restarts, givesUp, seed }: DescentEffort,
): AsyncGenerator<Float32Array> {
  const { lower, upper } = box;
  const random = new Random(seed);
  const centre = lower.map((least, input) => least / 2 + upper[input] / 2);
  const leastLoss = (values: Float32Array): number =>
    objectives.reduce((least, objective) => Math.min(least, lossOf(objective, values).loss), Infinity);
  let ranked = objectives;
  const filled = groupsFor(objectives.length);
  for (let block = 0; block < blocks && (block < filled || (restarts && filled > 0)); block++) {
    const first = (block % filled) * LANES;
    // Lanes that have to share an objective start at random points.
    const count = Math.min(LANES, objectives.length - first);
    const points = Array.from({ length: LANES }, (_, lane) =>
      block < filled && lane < count
        ? centre.slice()
        : random.uniform(centre.length, 1).map((along, input) => placed(box, input, along)),
    );
    const momenta = points.map(({ length }) => new Float32Array(length));
    for (let step = 0; step <= steps; step++) {
      const values = await pass.forward(points);
      const losses = values.map(leastLoss);
      const best = losses.indexOf(Math.min(...losses));
      if (losses[best] <= 0) yield points[best].slice();
      if (block === 0 && step === 0) ranked = nearestFirst(objectives, values[0]);
      if (step === steps) break;

      const own = values.map((each, lane) => lossOf(ranked[first + (lane % count)], each));
      const gradients = await pass.backward(own.map(({ form }) => coefficientsOf(form, values[0].length)));
      if (givesUp && own.every(({ loss }, lane) => loss > reachOf(box, points[lane], gradients[lane]))) break;
      const rate = RATES.first * (RATES.last / RATES.first) ** (step / Math.max(1, steps - 1));
      points.forEach((point, lane) => move(box, point, momenta[lane], gradients[lane], rate));
    }
  }
}

/** `along` is from −1 to 1. */
const placed = ({ lower, upper }: Box<Float32Array>, input: number, along: number): number =>
  lower[input] + ((along + 1) / 2) * (upper[input] - lower[input]);

function nearestFirst(objectives: readonly Objective[], values: Float32Array): Objective[] {
  const losses = new Map(objectives.map((objective) => [objective, lossOf(objective, values).loss]));
  return objectives.toSorted((a, b) => losses.get(a)! - losses.get(b)! || 0);
}

function coefficientsOf(form: LinearForm | undefined, size: number): Float32Array {
  const coefficients = new Float32Array(size);
  form?.indices.forEach((row, at) => (coefficients[row] += form.coefficients[at]));
  return coefficients;
}

function reachOf({ lower, upper }: Box<Float32Array>, point: Float32Array, gradient: Float32Array): number {
  let [fall, range] = [0, 0];
  gradient.forEach((slope, input) => {
    fall += slope * (point[input] - (slope > 0 ? lower : upper)[input]);
    range += Math.abs(slope) * (upper[input] - lower[input]);
  });
  return REACH.ofFall * fall + REACH.ofRange * range;
}

function move(
  { lower, upper }: Box<Float32Array>,
  point: Float32Array,
  momentum: Float32Array,
  gradient: Float32Array,
  rate: number,
): void {
  for (let input = 0; input < point.length; input++) {
    momentum[input] = MOMENTUM_DECAY * momentum[input] + gradient[input];
    const moved = point[input] - rate * (upper[input] - lower[input]) * (Math.sign(momentum[input]) || 0);
    point[input] = Math.min(Math.max(moved, lower[input]), upper[input]);
  }
}
