import { straddlesZero, type BoundedNetwork } from '../../bounds/specialise.js';
import { indexRange } from '../../model/graph/linear-map.js';
import { F64Bounds } from '../../proof/f64-bounds.js';

/**
 * For each input: Σ |Δz| / (upper − lower) over the unstable ReLUs, per unit of its width. Δz is what moving that input
 * from the box's centre to its upper end does.
 */
export function inputInfluences(bounded: BoundedNetwork): number[] {
  const { network, lower, upper } = bounded;
  const f64 = new F64Bounds(network);
  const valuesAt = (point: Float64Array): Float64Array => {
    const bounds = { lower: new Float64Array(network.neurons), upper: new Float64Array(network.neurons) };
    bounds.lower.fill(-Infinity).set(point);
    bounds.upper.fill(Infinity).set(point);
    for (let layer = 1; layer < network.last; layer++) f64.enclose(layer, bounds);
    return bounds.lower;
  };
  const centre = Float64Array.from(indexRange(network.inputs), (input) => (lower[input] + upper[input]) / 2);
  const atCentre = valuesAt(centre);
  const unstable = network.unitNeurons().filter((neuron) => straddlesZero(bounded, neuron));
  return Array.from(centre, (middle, input) => {
    const moved = valuesAt(centre.with(input, upper[input]));
    const part = (neuron: number): number =>
      Math.abs(moved[neuron] - atCentre[neuron]) / (upper[neuron] - lower[neuron]);
    return unstable.reduce((sum, neuron) => sum + part(neuron), 0) / (upper[input] - middle) || 0;
  });
}
