import type { Recipe } from './options.js';

export interface ScheduleValues {
  readonly eps: number;
  readonly kappa: number;
  readonly beta: number;
  readonly regulariser: number;
  readonly leak: number;
  readonly learningRate: number;
}

/** The radius first grows as a power of time, and from this fraction of the ramp on in a straight line. */
const KNEE = 0.25;
const POWER = 4;
/** The regularisers compare radii, so with them the radius starts at this fraction, well above rounding. */
const LEAST_PROGRESS = 2 ** -10;

/** From 0 to 1 on [0, 1], with no jump in its slope at the knee. A gentle start keeps neurons from dying. */
function eased(time: number): number {
  const atKnee = KNEE / (KNEE + POWER * (1 - KNEE));
  return time < KNEE ? atKnee * (time / KNEE) ** POWER : 1 - ((1 - atKnee) * (1 - time)) / (1 - KNEE);
}

/** The schedules' values for the batch that ends after that many epochs. All but the rate move with the radius. */
export function scheduleAt(recipe: Recipe, epochs: number): ScheduleValues {
  const { warmUp, ramp, decayAt } = recipe;
  const progress = epochs <= warmUp ? 0 : eased(Math.min((epochs - warmUp) / ramp, 1));
  const along = ([start, end = start]: readonly number[]): number => (1 - progress) * start + progress * end;
  return {
    eps: Math.max(progress, recipe.regulariser > 0 ? LEAST_PROGRESS : 0) * recipe.eps,
    kappa: along(recipe.kappa),
    beta: along(recipe.beta),
    regulariser: along([recipe.regulariser, 0]),
    leak: along(recipe.leak),
    learningRate: recipe.learningRate * recipe.decay ** decayAt.filter((at) => epochs > at).length,
  };
}
