// Networks of awkward shapes for the patch kernels, and their twin: a plain forward zonotope in f64.
import { ConvolutionMap } from '../../dist/src/model/graph/convolution-map.js';
import { DenseMap, SparseMap } from '../../dist/src/model/graph/linear-map.js';
import { LayeredNetwork } from '../../dist/src/model/lowering/layers.js';
import { seededRandom } from './random.js';
import { sequence } from './twins.js';

const random = seededRandom(11);
const weights = (count, fanIn) => Float32Array.from(random.floats(count, -2 / Math.sqrt(fanIn), 2 / Math.sqrt(fanIn)));
const dense = (rows, columns) => new DenseMap(rows, columns, weights(rows * columns, columns));

function convolution(
  inputChannels,
  outputChannels,
  sides,
  { kernel = 3, stride = 1, dilation = 1, padding = 1, groups = 1 } = {},
) {
  const axes = sides.map((input) => {
    const output = Math.floor((input + 2 * padding - dilation * (kernel - 1) - 1) / stride) + 1;
    return { input, output, kernel, stride, dilation, padding };
  });
  const filter = (inputChannels / groups) * kernel ** sides.length;
  return new ConvolutionMap(
    { batch: 1, groups, inputChannels, outputChannels, axes },
    weights(outputChannels * filter, filter),
  );
}

/** One matrix for each of many rows, as a MatMul is read. */
const rowWise = (batch, inputChannels, outputChannels) => {
  const { geometry, weights } = convolution(inputChannels, outputChannels, [1], { kernel: 1, padding: 0 });
  return new ConvolutionMap({ ...geometry, batch }, weights);
};

/** Each layer is whether it has ReLUs, then its terms as [source, map]. */
function networkOf(shape, ...layers) {
  const layerOf = (size, units, terms) => ({
    size,
    units,
    terms,
    bias: Float64Array.from(random.floats(size, -0.2, 0.2)),
    biasError: new Float64Array(size),
  });
  const hidden = layers.map(([hasRelus, ...terms]) => {
    const { rows } = terms[0][1];
    return layerOf(
      rows,
      hasRelus ? rows : 0,
      terms.map(([source, map]) => ({ source, map })),
    );
  });
  return { shape, network: new LayeredNetwork([layerOf(hidden[0].terms[0].map.columns, 0, []), ...hidden]) };
}

export const PATCH_NETWORKS = {
  residual: networkOf(
    [1, 2, 7, 5],
    [true, [0, convolution(2, 5, [7, 5])]],
    [true, [1, convolution(5, 3, [7, 5], { stride: 2 })]],
    [false, [2, convolution(3, 6, [4, 3])], [1, convolution(5, 6, [7, 5], { kernel: 1, stride: 2, padding: 0 })]],
    [true, [3, convolution(6, 6, [4, 3], { dilation: 2, padding: 2 })], [3, SparseMap.diagonal(72)]],
    [false, [4, dense(3, 72)], [0, SparseMap.gather(70, [5, -1, 69])]],
  ),
  generator: networkOf(
    [1, 5],
    [true, [0, dense(18, 5)]],
    [true, [1, convolution(2, 3, [5, 7], { stride: 2, padding: 0 }).transposed()]],
    [true, [2, convolution(2, 4, [5, 7], { groups: 2 })]],
    [
      true,
      [
        3,
        SparseMap.gather(
          140,
          sequence(45).map((row) => 3 * row),
          -1.5,
        ),
      ],
    ],
    [false, [4, dense(9, 45)]],
  ),
  'one axis': networkOf(
    [1, 23, 3],
    [
      false,
      [
        0,
        SparseMap.gather(
          69,
          sequence(69).map((row) => 3 * (row % 23) + Math.floor(row / 23)),
        ),
      ],
    ],
    [true, [1, convolution(3, 9, [23], { kernel: 4, stride: 3 })]],
    [true, [2, dense(67, 72)]],
    [false, [3, dense(2, 67)]],
  ),
  trunk: networkOf(
    [1, 3, 6, 5],
    [true, [0, convolution(3, 4, [6, 5])]],
    [true, [1, convolution(4, 7, [6, 5])]],
    [false, [2, convolution(7, 9, [6, 5])], [1, convolution(4, 9, [6, 5], { kernel: 1, padding: 0 })]],
    [true, [3, convolution(9, 5, [6, 5])]],
    [false, [4, convolution(5, 9, [6, 5])], [3, SparseMap.diagonal(270)]],
    [true, [5, convolution(9, 10, [6, 5], { stride: 2 })]],
    [false, [6, dense(90, 4).transposed()]],
  ),
  groups: networkOf(
    [1, 6, 5, 4],
    [true, [0, convolution(6, 9, [5, 4], { groups: 3 })]],
    [true, [1, convolution(9, 9, [5, 4], { groups: 9, stride: 2 })]],
    [true, [2, convolution(6, 9, [5, 4], { groups: 3, stride: 2 }).transposed()], [0, SparseMap.diagonal(120)]],
    [false, [3, convolution(6, 2, [5, 4], { groups: 2, stride: 3 })]],
  ),
  tokens: networkOf(
    [1, 5, 3],
    [true, [0, rowWise(5, 6, 3).transposed()]],
    [true, [1, rowWise(5, 6, 5)], [0, dense(25, 15)]],
    // The tokens are mixed, so this layer's grid is an image's and the next map has to be listed.
    [true, [2, convolution(5, 4, [5], { kernel: 1, padding: 0 })], [1, rowWise(5, 6, 4)]],
    [true, [3, rowWise(4, 5, 3)]],
    [true, [4, rowWise(4, 3, 7)], [1, dense(30, 28).transposed()]],
    [false, [5, dense(3, 28)]],
  ),
};

function overEntries(network, neuron, visit) {
  const layer = network.layerOf(neuron);
  const reader = network.rows(layer);
  const row = neuron - network.starts[layer];
  for (let entry = reader.read(row) - 1; entry >= 0; entry--) visit(reader.columns[entry], reader.weights[entry]);
  return network.layers[layer].bias[row];
}

const isUnit = (network, neuron) =>
  neuron - network.starts[network.layerOf(neuron)] < network.layers[network.layerOf(neuron)].units;

/** `given` replaces each pre-activation before later layers read it. */
export function preActivations(network, input, given) {
  const values = new Float64Array(network.neurons);
  values.set(input);
  const outputOf = (neuron) => Math.max(given?.(neuron) ?? values[neuron], isUnit(network, neuron) ? 0 : -Infinity);
  for (let neuron = network.inputs; neuron < network.neurons; neuron++) {
    let sum = 0;
    const bias = overEntries(network, neuron, (source, weight) => (sum += weight * outputOf(source)));
    values[neuron] = sum + bias;
  }
  return values;
}

/**
 * The centre and radius of every pre-activation, with a symbol for each input and each ReLU that the bounds leave
 * unstable. The outputs of the layers that `isBoxed` names are boxed in `boxRadii` instead.
 */
export function forwardZonotope({ network, lower, upper }, isBoxed = () => false, boxRadii = []) {
  const [centres, radii, outputs] = [[], [], []];
  for (let neuron = 0; neuron < network.neurons; neuron++) {
    let [centre, form] = [0, new Float64Array(network.neurons)];
    if (neuron < network.inputs) {
      centre = lower[neuron] / 2 + upper[neuron] / 2;
      form[neuron] = upper[neuron] - centre;
    } else {
      const bias = overEntries(network, neuron, (source, weight) => {
        centre += weight * outputs[source].centre;
        for (let symbol = 0; symbol <= source; symbol++) form[symbol] += weight * outputs[source].form[symbol];
      });
      centre += bias;
    }
    centres.push(centre);
    radii.push(form.reduce((sum, coefficient) => sum + Math.abs(coefficient), 0));
    const [low, high] = [lower[neuron], upper[neuron]];
    if (isUnit(network, neuron) && low < 0) {
      const slope = Math.fround(Math.max(high, 0) / (high - low || 1));
      const gap = high > 0 ? Math.max(-slope * low, (1 - slope) * high) / 2 : 0;
      [centre, form] = [slope * centre + gap, form.map((coefficient) => slope * coefficient)];
      form[neuron] = gap;
    }
    if (isBoxed(network.layerOf(neuron))) form.fill(0)[neuron] = boxRadii[neuron];
    outputs.push({ centre, form });
  }
  return { centres, radii };
}

/** The gradient on the inputs of some coefficients times the last layer, at a point with these pre-activations. */
export function gradientAt(network, values, coefficients) {
  const gradient = new Float64Array(network.neurons);
  gradient.set(coefficients, network.starts[network.last]);
  for (let neuron = network.neurons - 1; neuron >= network.inputs; neuron--) {
    if (isUnit(network, neuron) && values[neuron] <= 0) continue;
    overEntries(network, neuron, (source, weight) => (gradient[source] += weight * gradient[neuron]));
  }
  return gradient.subarray(0, network.inputs);
}
