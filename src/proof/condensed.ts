// Between the ReLUs that are unstable at the root, a network of ReLUs is linear. With many leaves to check, it pays to
// derive that smaller network once.
import { DenseMap, withoutZeros } from '../model/graph/linear-map.js';
import { LayeredNetwork, type Layer } from '../model/lowering/layers.js';
import { UNDERFLOW } from './blocks.js';
import { dualsOf, type Certificate } from './certificate.js';
import { F64Bounds, minimumOf, type NeuronBounds } from './f64-bounds.js';
import { F64Hull } from './hull.js';
import type { FreezeStep } from './steps.js';

/** All the ReLUs that are unstable at the root, in ascending order. */
export interface Selection {
  /** Each becomes a further input: its output less its slope × z. */
  readonly frozen: Int32Array;
  readonly kept: Int32Array;
}

/** A neuron is within `error` of `offset` + `weights` · (the inputs, the further inputs, the kept ReLUs' outputs). */
export interface Row {
  readonly weights: Float64Array;
  readonly offset: number;
  readonly error: number;
}

export interface Condensation extends Selection {
  /** One for each neuron of `rowNeurons`. */
  readonly rows: readonly Row[];
}

export function selectionOf(
  network: LayeredNetwork,
  { lower, upper }: NeuronBounds,
  { neurons, slopes }: Omit<FreezeStep, 'kind'>,
): Selection {
  const slopeOf = new Map(Array.from(neurons, (neuron, index) => [neuron, slopes[index]]));
  const isFrozen = (neuron: number): boolean => !Number.isNaN(slopeOf.get(neuron) ?? NaN);
  const unstable = network.unitNeurons().filter((neuron) => !(lower[neuron] >= 0 || upper[neuron] <= 0));
  return { frozen: unstable.filter(isFrozen), kept: unstable.filter((neuron) => !isFrozen(neuron)) };
}

/** The kept ReLUs, and then the constraints. */
export function rowNeurons({ layers, starts, last }: LayeredNetwork, { kept }: Selection): number[] {
  return [...kept, ...Array.from({ length: layers[last].size }, (_, row) => starts[last] + row)];
}

/**
 * One backward pass, with nu = 0 at the kept ReLUs. Of its terms lambda × output − nu × z, a stable neuron's is 0 and
 * a kept one's is lambda × output. A frozen one's is lambda × (output − slope × z), to a rounding that `error` covers.
 */
export function rowOf(f64: F64Bounds, root: NeuronBounds, { frozen, kept }: Selection, neuron: number): Row {
  const duals = dualsOf(root.lower.length, kept, { coefficients: new Float32Array(kept.length) });
  const { coefficients, offset, error } = f64.linearBound({ neurons: [neuron], coefficients: [1] }, root, duals);
  const weights = new Float64Array(coefficients.length + frozen.length + kept.length);
  weights.set(coefficients);
  [...frozen, ...kept].forEach((unit, index) => (weights[coefficients.length + index] = f64.lambdas[unit]));
  return { weights, offset, error };
}

/** Every point of the region gives a point of this network, so a bound here is one there. */
export class CondensedNetwork {
  /** The number here of each input, kept ReLU and constraint; −1 for the whole network's other neurons. */
  readonly places: Int32Array;
  readonly neuronBounds: NeuronBounds;
  private readonly f64: F64Bounds;
  private readonly hull: F64Hull;

  /** `whole` has the frozen slopes, and `root` the bounds, with which the rows were derived. */
  constructor(whole: F64Bounds, root: NeuronBounds, condensation: Condensation) {
    const { frozen, kept, rows } = condensation;
    const { inputs, last } = whole.network;
    const first = inputs + frozen.length;
    const neurons = rowNeurons(whole.network, condensation);
    this.places = new Int32Array(whole.network.neurons).fill(-1);
    for (let input = 0; input < inputs; input++) this.places[input] = input;
    neurons.forEach((neuron, row) => (this.places[neuron] = first + row));

    const none = new Float64Array(first);
    const layers: Layer[] = [{ size: first, units: 0, terms: [], bias: none, biasError: none }];
    const layerOfRow = neurons.map((neuron) => whole.network.layerOf(neuron));
    for (const layer of new Set([...layerOfRow, last])) {
      const own = rows.filter((_, row) => layerOfRow[row] === layer);
      layers.push(layerOf(own, layer < last ? own.length : 0, layers));
    }
    this.f64 = new F64Bounds(new LayeredNetwork(layers));
    this.hull = new F64Hull(this.f64);

    const [lower, upper] = [0, 1].map(() => new Float64Array(first + kept.length));
    root.lower.forEach((low, neuron) => {
      const place = this.places[neuron];
      if (place >= 0) [lower[place], upper[place]] = [low, root.upper[neuron]];
    });
    frozen.forEach((neuron, index) => {
      const [low, high] = [root.lower[neuron], root.upper[neuron]];
      const slope = whole.frozenSlope(neuron, low, high);
      const atCorners = [-slope * low, 0, (1 - slope) * high];
      const pad = 4 * Number.EPSILON * Math.max(...atCorners.map(Math.abs)) + UNDERFLOW;
      lower[inputs + index] = Math.min(...atCorners) - pad;
      upper[inputs + index] = Math.max(...atCorners) + pad;
    });
    this.neuronBounds = this.f64.withGross({ lower, upper });
  }

  /** A certificate's bound. Only `neuronBounds` is numbered as here. Duals of neurons that are not here are ignored. */
  bound(rows: readonly number[], neuronBounds: NeuronBounds, basis: Int32Array, certificate: Certificate): number {
    const placeOf = (neuron: number): number => this.places[neuron];
    const renumbered = { ...certificate, neurons: certificate.neurons.map(placeOf) };
    const duals = dualsOf(neuronBounds.lower.length, basis.map(placeOf), renumbered);
    const objective = { neurons: rows.map(placeOf), coefficients: certificate.weights };
    const plain = minimumOf(this.f64.linearBound(objective, neuronBounds, duals), neuronBounds);
    return plain > 0 ? plain : Math.max(plain, this.hull.bound(objective, neuronBounds, duals));
  }
}

/** A layer that reads all the earlier ones. */
function layerOf(rows: readonly Row[], units: number, earlier: readonly Layer[]): Layer {
  let start = 0;
  const terms = earlier.map(({ size }, source) => {
    const weights = new Float64Array(rows.length * size);
    rows.forEach((row, index) => weights.set(row.weights.subarray(start, start + size), index * size));
    start += size;
    return { source, map: withoutZeros(new DenseMap(rows.length, size, weights)) };
  });
  const bias = Float64Array.from(rows, ({ offset }) => offset);
  return { size: rows.length, units, terms, bias, biasError: Float64Array.from(rows, ({ error }) => error) };
}
