// Where two of a nonlinearity's lines are equally good, rounding decides which the search takes, and the checker may
// take the other. It then looks for better ones itself. This only proposes: each bound still comes from `F64Bounds`.
import { isMax, isProduct } from '../model/lowering/layers.js';
import {
  alphaOf,
  minimumOf,
  slopeOf,
  type Duals,
  type F64Bounds,
  type NeuronBounds,
  type Objective,
} from './f64-bounds.js';
import { maxPlanes, tangentPoint } from './relaxations.js';

const STEPS = 60;
/** Polyak's step aims this far past the wanted, relative to the distance left. */
const OVERSHOOT = 1.5;

/**
 * A lower bound on the objective, raised by gradient ascent on the nonlinearities' alphas if it is not above `wanted`.
 */
export function boundToward(
  wanted: number,
  f64: F64Bounds,
  objective: Objective,
  neuronBounds: NeuronBounds,
  given: Duals,
): number {
  let linear = f64.linearBound(objective, neuronBounds, given);
  let bound = minimumOf(linear, neuronBounds);
  if (bound > wanted || !f64.network.hasNonlinearities) return bound;
  const duals = { ...given, slopes: given.slopes.slice(), coefficients: given.coefficients?.slice() };
  let best = bound;
  for (let step = 0; step < STEPS && bound <= wanted; step++) {
    const corner = linear.coefficients.map(
      (coefficient, input) => (coefficient > 0 ? neuronBounds.lower : neuronBounds.upper)[input],
    );
    const moves = gradientAt(corner, f64, objective, neuronBounds, duals);
    const rate =
      (OVERSHOOT * (wanted - bound) + linear.error) / moves.reduce((sum, { gradient }) => sum + gradient ** 2, 0);
    if (!Number.isFinite(rate)) break;
    for (const { neuron, alpha, gradient } of moves) {
      duals.slopes[neuron] = Math.min(Math.max(alpha + rate * gradient, 0), 1);
      if (duals.coefficients) duals.coefficients[neuron] = NaN;
    }
    linear = f64.linearBound(objective, neuronBounds, duals);
    bound = minimumOf(linear, neuronBounds);
    if (bound > best) best = bound;
  }
  return best;
}

interface Move {
  readonly neuron: number;
  readonly alpha: number;
  readonly gradient: number;
}

/**
 * Takes the bound's minimiser forward along the lines of the last `linearBound`. Alphas that cannot move are left out.
 */
function gradientAt(
  corner: Float64Array,
  f64: F64Bounds,
  objective: Objective,
  neuronBounds: NeuronBounds,
  duals: Duals,
): Move[] {
  const { network, lambdas, relaxations } = f64;
  const { lower, upper } = neuronBounds;
  const values = new Float64Array(network.neurons);
  values.set(corner);
  const moves: Move[] = [];
  const note = (neuron: number, alpha: number, gradient: number): void => {
    if ((gradient > 0 && alpha < 1) || (gradient < 0 && alpha > 0)) moves.push({ neuron, alpha, gradient });
  };
  for (let layer = 1; layer < f64.layerOf(objective); layer++) {
    const { units, nonlinearity, bias } = network.layers[layer];
    const [start, reader] = [network.starts[layer], network.rows(layer)];
    bias.forEach((sum, row) => {
      for (let entry = reader.read(row) - 1; entry >= 0; entry--)
        sum += reader.weights[entry] * values[reader.columns[entry]];
      values[start + row] = sum;
    });
    for (let neuron = start; neuron < start + units; neuron++) {
      const [z, lambda] = [values[neuron], lambdas[neuron]];
      const side = lambda < 0 ? -1 : 1;
      if (!nonlinearity) {
        const slope = slopeOf(lower[neuron], upper[neuron], lambda, duals.slopes[neuron]);
        values[neuron] = slope * (lambda < 0 && lower[neuron] < 0 ? z - lower[neuron] : z);
      } else if (isMax(network.layers[layer])) {
        const { first, second, alpha } = maxPlanes(
          neuronBounds,
          neuron,
          neuron + units,
          lambda,
          alphaOf(duals, neuron),
        );
        const [from, to] = [first, second].map(({ x, y, intercept }) => x * z + y * values[neuron + units] + intercept);
        values[neuron] = from + alpha * (to - from);
        note(neuron, alpha, lambda * (to - from));
      } else if (isProduct(network.layers[layer])) {
        const other = neuron + units;
        const { x, y, alpha } = tangentPoint(neuronBounds, neuron, other, lambda, alphaOf(duals, neuron));
        const [xWidth, yWidth] = [upper[neuron] - lower[neuron], upper[other] - lower[other]];
        values[neuron] = y * z + x * values[other] - x * y - side * alpha * (1 - alpha) * xWidth * yWidth;
        note(
          neuron,
          alpha,
          lambda * (side * yWidth * (z - x) + xWidth * (values[other] - y) - side * (1 - 2 * alpha) * xWidth * yWidth),
        );
      } else {
        const line = relaxations.sidesOf(layer, neuron, neuronBounds)[lambda < 0 ? 1 : 0].line(alphaOf(duals, neuron));
        values[neuron] = side * (line.slope * z + line.intercept);
        note(neuron, line.alpha, Math.abs(lambda) * (line.slopeChange * z + line.interceptChange));
      }
    }
  }
  return moves;
}
