import type { Scheduler } from '../../runtime/scheduler.js';
import type { GeneratedImage } from '../device/layout/receptive-fields.js';
import { isBinary, type LayeredNetwork } from '../model/lowering/layers.js';
import { ROOT, type ProofSink } from '../proof/steps.js';
import { DeviceNetwork } from './device-network.js';
import type { Ascent } from './backward-pass.js';
import { hasHull, HullWeights } from './hull.js';
import { Propagation } from './propagation.js';
import type { IntermediateBounds } from './intermediate-bounds.js';
import { straddlesZero, type BoundedNetwork } from './specialise.js';
import type { BackSubstitution } from './back-substitution.js';

export interface RootAscent extends Ascent {
  /** Whether each bound is then raised by the first layer's hulls. */
  readonly hulls?: boolean;
}

/** A network on a device, with the intermediate bounds of its neurons on the whole box, and the proof of those. */
export class Root {
  readonly intermediate: IntermediateBounds;
  private readonly propagation: Propagation;
  private hullWeights?: HullWeights;

  constructor(
    scheduler: Scheduler,
    readonly weights: DeviceNetwork,
    readonly bounded: BoundedNetwork,
    private readonly proof?: ProofSink,
  ) {
    this.propagation = new Propagation(scheduler, weights, { boxes: 1 });
    this.propagation.loadBounds(bounded);
    this.intermediate = this.propagation.intermediate;
    proof?.write({ kind: 'basis', neurons: bounded.network.unitNeurons().map((neuron) => bounded.origin[neuron]) });
  }

  /** Lays a network out on the scheduler's device, unless the deadline passes. `shape` is that of the file's input. */
  static load(
    scheduler: Scheduler,
    bounded: BoundedNetwork,
    shape: readonly number[],
    proof?: ProofSink,
    generated?: GeneratedImage,
  ): Root {
    const layout = { shape, positions: bounded.origin, generated };
    const weights = new DeviceNetwork(scheduler.device, bounded.network, layout, () => scheduler.checkDeadline());
    try {
      return new Root(scheduler, weights, bounded, proof);
    } catch (error) {
      weights.dispose();
      throw error;
    }
  }

  /**
   * Narrows the intermediate bounds, a layer at a time: by interval arithmetic, and then, for the units that are still
   * unstable, by back-substitution. Given an ascent, every one of those bounds has its own slopes optimised. Given
   * `only`, no neuron is back-substituted that has a 0 there.
   */
  async tighten(method: 'interval' | 'crown' | RootAscent, only?: Uint8Array): Promise<void> {
    const { propagation, bounded, proof } = this;
    const { network } = bounded;
    const substitution: BackSubstitution =
      typeof method === 'string'
        ? { lines: 'adaptive', only }
        : { ascent: method, wantsSlopes: proof !== undefined, only, hull: method.hulls ? this.hull : undefined };
    try {
      for (let layer = 1; layer <= network.last; layer++) {
        const [start, end] = [network.starts[layer], network.starts[layer + 1]];
        const isWanted = method !== 'interval' && (only?.subarray(start, end).includes(1) ?? true);
        // A proof claims the bounds of units alone.
        const complete = isWanted && method === 'crown' && !proof && network.isTrunk(layer);
        const helps = isWanted && gainsBySubstitution(network, layer, method !== 'crown');
        const slopes = new Map<number, Uint8Array>();
        const plan = { substitutions: helps || complete ? [substitution] : [], intersects: true, complete };
        await propagation.layer(
          layer,
          plan,
          ({ plus, minus }, bound) => bound.slopes && slopes.set(plus ? 2 * plus : 2 * minus + 1, bound.slopes),
        );
        if (proof && layer < network.last) this.claim(proof, layer, slopes);
        bounded.lower.set(propagation.lower.subarray(start, end), start);
        bounded.upper.set(propagation.upper.subarray(start, end), start);
      }
    } finally {
      propagation.backSubstituter.dispose();
    }
  }

  /** Laid out when it is first asked for. Nothing unless the network has any use for it. */
  get hull(): HullWeights | undefined {
    return hasHull(this.bounded.network)
      ? (this.hullWeights ??= new HullWeights(this.weights, this.bounded))
      : undefined;
  }

  dispose(): void {
    this.hullWeights?.dispose();
    this.propagation.dispose();
    this.weights.dispose();
  }

  /**
   * Claims the new bounds of the nonlinearities, and of the ReLUs that were unstable before. `slopes` is by 2 × neuron
   * + (1 if upper).
   */
  private claim(proof: ProofSink, layer: number, slopes: ReadonlyMap<number, Uint8Array>): void {
    const { network, origin } = this.bounded;
    const { lower, upper } = this.propagation;
    const units = Array.from({ length: network.layers[layer].units }, (_, row) => network.starts[layer] + row);
    const neurons = isBinary(network.layers[layer])
      ? []
      : units.filter((neuron) => network.layers[layer].nonlinearity ?? straddlesZero(this.bounded, neuron));
    const sides = neurons.flatMap((neuron) => [2 * neuron, 2 * neuron + 1]);
    const optimised = [...sides.keys()].filter((index) => slopes.has(sides[index]));
    proof.write({
      kind: 'tighten',
      node: ROOT,
      firstLayer: layer,
      lastLayer: layer,
      neurons: Int32Array.from(neurons, (neuron) => origin[neuron]),
      neuronBounds: Float32Array.from(neurons.flatMap((neuron) => [lower[neuron], upper[neuron]])),
      optimised: Int32Array.from(optimised),
      slopes: Buffer.concat(optimised.map((index) => slopes.get(sides[index])!)),
    });
  }
}

/** Whether back-substitution can narrow a layer's units. Intervals are exact on the input, and slopes need a unit. */
export function gainsBySubstitution(network: LayeredNetwork, layer: number, isOptimised: boolean): boolean {
  const { units, terms } = network.layers[layer];
  const isDeep = isOptimised ? network.unitStarts[layer] > 0 : terms.some(({ source }) => source > 0);
  return isDeep && units > 0 && !hasExactIntervals(network, layer);
}

/** Where each neuron is a multiple of one nonlinearity's output, it has that output's range. */
function hasExactIntervals({ layers }: LayeredNetwork, layer: number): boolean {
  const { terms } = layers[layer];
  if (isBinary(layers[layer]) || terms.length !== 1) return isBinary(layers[layer]);
  const source = layers[terms[0].source];
  return terms[0].map.widestRow <= 1 && source.nonlinearity !== undefined && !isBinary(source);
}
