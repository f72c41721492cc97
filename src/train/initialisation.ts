// A new layer's weights and bias.
import type { Random } from '../base/random.js';
import type { Wiring } from './model.js';
import type { Initialisation } from './names.js';

export interface NewLayer {
  readonly wiring: Wiring;
  readonly channels: number;
  readonly fanIn: number;
  readonly readsInput: boolean;
}

/** The other weights of a sparse filter, as a fraction of PyTorch's. */
const SPARSE_NOISE = 0.25;
/** It keeps a neuron whose filter is negative active while its input is small. */
const SPARSE_BIAS = 0.5;

/**
 * `uniform` is PyTorch's default. With `ibp` (Shi et al. 2021) a row's magnitudes sum to 2 on average, so that intervals
 * keep their width through it and a ReLU.
 *
 * With `sparse`, a convolution's filter has one large weight, so it widens intervals no more than it scales the signal.
 * A random filter widens them about √fanIn times as much, and IBP often switches it off before it has been reshaped.
 * The weight is 1 on the input and −1 after that: relu(b − relu(z)) is flat on both sides, where intervals vanish.
 */
export function initialWeights(init: Initialisation, layer: NewLayer, random: Random): Float32Array {
  const { wiring, channels, fanIn, readsInput } = layer;
  if (init === 'ibp') return random.normal(channels * fanIn, Math.sqrt(2 * Math.PI) / fanIn);
  if (init === 'uniform' || wiring.kind !== 'convolution') return random.uniform(channels * fanIn, fanIn ** -0.5);

  const weights = random.uniform(channels * fanIn, SPARSE_NOISE * fanIn ** -0.5);
  const { inputChannels, axes } = wiring.geometry;
  const taps = tapsFromCentre(axes[0].kernel);
  for (let channel = 0; channel < channels; channel++) {
    const tap = taps[Math.floor(channel / inputChannels) % taps.length];
    weights[channel * fanIn + (channel % inputChannels) * taps.length + tap] += readsInput ? 1 : -1;
  }
  return weights;
}

export function initialBias(init: Initialisation, layer: NewLayer, random: Random): Float32Array {
  const isNegative = init === 'sparse' && layer.wiring.kind === 'convolution' && !layer.readsInput;
  const { channels, fanIn } = layer;
  return isNegative ? new Float32Array(channels).fill(SPARSE_BIAS) : random.uniform(channels, fanIn ** -0.5);
}

/** The places in a square kernel. Neighbours come first, so that a few filters with a stride miss no input. */
function tapsFromCentre(side: number): number[] {
  const middle = (side - 1) / 2;
  const distance = (tap: number): number => (Math.floor(tap / side) - middle) ** 2 + ((tap % side) - middle) ** 2;
  return Array.from({ length: side * side }, (_, tap) => tap).sort((a, b) => distance(a) - distance(b));
}
