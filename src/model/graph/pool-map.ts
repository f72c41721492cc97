import { ConvolutionMap, type ConvolutionAxis } from './convolution-map.js';

/** An average pool, as a convolution with a group for each channel. Its weights are not parameters of the network. */
export class PoolMap extends ConvolutionMap {
  /**
   * `entries` leaves out the padding, as a list of the connections would. The lowering folds by that count, and proofs
   * number the neurons that it leaves.
   */
  constructor(
    channels: number,
    axes: readonly ConvolutionAxis[],
    weights: Float64Array,
    override readonly entries: number,
  ) {
    super({ batch: 1, groups: channels, inputChannels: channels, outputChannels: channels, axes }, weights);
  }
}
