import { pulledInto, type Perturbation } from '../../bounds/forward/perturbation.js';
import type { AttackSettings, SampleAttack } from '../sample-attack.js';
import type { Condition } from '../task.js';

export const TEXT_PLANS: AttackSettings['plans'] = {
  box: { steps: 20, firstRate: 0.5, lastRate: 0.05 },
  ball: { steps: 10, firstRate: 1, lastRate: 0.1 },
};

/** The worst embeddings that PGD finds. It knows one ball, so several take turns, with the others held in place. */
export async function worstPoint(
  attack: SampleAttack,
  perturbation: Perturbation,
  conditions: readonly Condition[],
): Promise<Float64Array> {
  const { norm, positions, width, centre, radii } = perturbation;
  let point: Float64Array = centre;
  for (const turn of norm === 'inf' ? [positions] : positions.map((position) => [position])) {
    const moves = (input: number): boolean => turn.includes(Math.floor(input / width));
    const start = point.map((value, input) => (moves(input) ? centre[input] : value));
    const reach = radii.map((radius, input) => (moves(input) ? radius : 0));
    const [lower, upper] = [-1, 1].map((side) => start.map((value, input) => value + side * reach[input]));
    const [[best]] = await attack.points(
      [{ domain: { box: { lower, upper } }, radii: norm === 'inf' ? undefined : Float32Array.from(reach), conditions }],
      (margins) => [Math.max(0, margins.indexOf(Math.min(...margins)))],
    );
    point = pulledInto(perturbation, best);
  }
  return point;
}
