// The weights that training starts from.
import type { Random } from '../base/random.js';
import { layersOf, parameterCount, type Architecture, type BoundingArchitecture, type Model } from './model.js';

/** Some channels of shaders/gnn/duals.part.wgsl. */
export const DualFeature = { supergradient: 3, projection: 7, projectedStep: 8 } as const;
/** The scale of the random weights that are added to those of a plain ascent. */
const NOISE = 0.3;

/**
 * A bounding GNN whose direction is a weighted sum of a node's own features: the sum's positive and negative parts
 * pass through the first two channels. With the supergradient alone, this is plain supergradient ascent.
 */
export function linearAscent(
  architecture: BoundingArchitecture,
  factors: Readonly<Partial<Record<keyof typeof DualFeature, number>>>,
): Model<BoundingArchitecture> {
  const parameters = new Float32Array(parameterCount(architecture));
  const layers = layersOf(architecture);
  const set = (name: string, output: number, input: number, value: number): void => {
    const { firstWeight, inputs } = layers.get(name)!;
    parameters[firstWeight + output * inputs + input] = value;
  };
  [1, -1].forEach((sign, channel) => {
    for (const [name, factor] of Object.entries(factors))
      set('start.0', channel, DualFeature[name as keyof typeof DualFeature], sign * factor);
    for (const name of ['start.1', 'forward', 'backward']) set(name, channel, channel, 1);
    set('direction', 0, channel, sign);
  });
  return { architecture, parameters };
}

export function startingModel(architecture: Architecture, random: Random): Model {
  const parameters = new Float32Array(parameterCount(architecture));
  for (const [name, { inputs, outputs, firstWeight }] of layersOf(architecture)) {
    const isLinear = name.endsWith('.1');
    parameters.set(random.normal(inputs * outputs, Math.sqrt((isLinear ? 1 : 2) / inputs)), firstWeight);
  }
  if (architecture.role !== 'bounding') return { architecture, parameters };

  // Random directions leave the duals far from anything that a trained GNN sees, so it starts as a projected ascent.
  const plain = linearAscent(architecture, { projectedStep: 1 }).parameters;
  // Each dual's step also adds the change in its lambda: Wᵀ times the steps of the later layers' duals.
  const backward = layersOf(architecture).get('backward')!;
  [1, -1].forEach((sign, channel) => {
    for (const input of [0, architecture.width])
      plain.set([sign, -sign], backward.firstWeight + channel * backward.inputs + input);
  });
  for (const { inputs, outputs, firstWeight, firstBias } of layersOf(architecture).values()) {
    for (let at = firstWeight; at < firstBias; at++) {
      const isOnAscentPath = outputs === 1 || at < firstWeight + 2 * inputs;
      parameters[at] = plain[at] + (isOnAscentPath ? NOISE ** 3 : NOISE) * parameters[at];
    }
  }
  return { architecture, parameters };
}
