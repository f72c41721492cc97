// A scale for each channel, as in a batch normalisation, goes into a convolution's weights and leaves it a convolution.
import { ConvolutionMap } from '../graph/convolution-map.js';
import { SparseMap, type LinearMap } from '../graph/linear-map.js';

/** The product of a convolution and such a scale, in either order. Nothing for other maps, or if `isSafe` fails. */
export function scaledConvolution(
  outer: LinearMap,
  inner: LinearMap,
  isSafe: (factor: number, weight: number) => boolean,
): ConvolutionMap | undefined {
  const [convolution, scale] = inner instanceof ConvolutionMap ? [inner, outer] : [outer, inner];
  if (!(convolution instanceof ConvolutionMap) || convolution.geometry.batch !== 1) return undefined;
  const { geometry, isTransposed } = convolution;
  const { groups, inputChannels, outputChannels } = geometry;
  const scalesOutputs = (convolution === inner) !== isTransposed;
  const factors = channelFactors(scale, scalesOutputs ? outputChannels : inputChannels);
  if (!factors) return undefined;

  const [inputs, outputs] = [inputChannels / groups, outputChannels / groups];
  const taps = convolution.weights.length / (outputChannels * inputs);
  const weights = Float64Array.from(convolution.weights);
  for (let output = 0, at = 0; output < outputChannels; output++) {
    for (let input = 0; input < inputs; input++) {
      const factor = factors[scalesOutputs ? output : Math.floor(output / outputs) * inputs + input];
      for (const end = at + taps; at < end; at++) {
        if (!isSafe(factor, weights[at])) return undefined;
        weights[at] *= factor;
      }
    }
  }
  return new ConvolutionMap(geometry, weights, isTransposed);
}

/** The weights of a diagonal map that has one for each channel. */
function channelFactors(map: LinearMap, channels: number): Float64Array | undefined {
  if (!(map instanceof SparseMap) || map.rows !== map.columns || map.entries !== map.rows) return undefined;
  const { rows, starts, indices, weights } = map;
  const positions = rows / channels;
  for (let row = 0; row < rows; row++)
    if (starts[row] !== row || indices[row] !== row || weights[row] !== weights[row - (row % positions)])
      return undefined;
  return new Float64Array(channels).map((_, channel) => weights[channel * positions]);
}
