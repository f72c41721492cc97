// Seeded networks with the layouts of VNN-COMP's largest ones. The weights are random, scaled on sample images so that
// about 70% of the ReLUs are off, and class 0 leads by 2 at the first of those images.
import { Random } from '../../dist/src/base/random.js';
import { OnnxBuilder } from '../../dist/src/formats/onnx/writer/builder.js';
import { ConvolutionMap } from '../../dist/src/model/graph/convolution-map.js';
import { DenseMap } from '../../dist/src/model/graph/linear-map.js';
import { addProducts } from '../../dist/src/model/graph/row-sets.js';

/** The mean and deviation that a layer's values are given. */
const BEFORE_RELU = { mean: -0.5, deviation: 1 };
const RESIDUAL = { mean: 0, deviation: 0.3 };
const LEAD = 2;

/** Writes a network and runs the samples through it as it goes. A tensor's `values` are [element][sample]. */
class Maker {
  constructor(side, seed) {
    this.samples = side > 100 ? 1 : 8;
    this.random = new Random(seed);
    this.onnx = new OnnxBuilder([1, 3, side, side]);
    // Each 4 × 4 square of pixels has one colour.
    const { samples } = this;
    const colours = this.random.normal(3 * (side / 4) ** 2 * samples, 0.7);
    const values = new Float32Array(3 * side * side * samples).map((_, at) => {
      const pixel = Math.floor(at / samples);
      const square = (Math.floor(pixel / side) >> 2) * (side / 4) + ((pixel % side) >> 2);
      return colours[square * samples + (at % samples)];
    });
    this.input = { signal: this.onnx.input, values };
  }

  convolution(x, channels, { kernel = 3, stride = 1, padding = 1, wanted = BEFORE_RELU } = {}) {
    const [inputChannels, input] = x.signal.shape;
    const output = Math.floor((input + 2 * padding - kernel) / stride) + 1;
    const axis = { input, output, kernel, stride, dilation: 1, padding };
    const weights = this.random.uniform(channels * inputChannels * kernel ** 2, 1);
    const geometry = { batch: 1, groups: 1, inputChannels, outputChannels: channels, axes: [axis, axis] };
    const { values, bias } = this.standardised(x, new ConvolutionMap(geometry, weights), weights, channels, wanted);
    const operands = [
      x.signal,
      this.onnx.floats(weights, [channels, inputChannels, kernel, kernel]),
      this.onnx.floats(bias),
    ];
    const attributes = { strides: [stride, stride], pads: Array(4).fill(padding) };
    return { signal: this.onnx.node('Conv', operands, attributes, [channels, output, output]), values };
  }

  dense(x, rows, isLast = false) {
    const columns = x.values.length / this.samples;
    const weights = this.random.uniform(rows * columns, 1);
    const { values, bias } = this.standardised(x, new DenseMap(rows, columns, weights), weights, 1, BEFORE_RELU);
    const biases = new Float32Array(rows).fill(bias[0]);
    if (isLast) biases[0] += Math.max(...values.filter((_, at) => at % this.samples === 0)) - values[0] + LEAD;
    const operands = [
      this.onnx.shaped(x.signal, [columns]),
      this.onnx.floats(weights, [rows, columns]),
      this.onnx.floats(biases),
    ];
    return { signal: this.onnx.node('Gemm', operands, { transB: 1 }, [rows]), values };
  }

  relu({ signal, values }) {
    return { signal: this.onnx.node('Relu', [signal]), values: values.map((value) => Math.max(value, 0)) };
  }

  add(x, y) {
    return {
      signal: this.onnx.node('Add', [x.signal, y.signal]),
      values: x.values.map((value, at) => value + y.values[at]),
    };
  }

  maxPool({ signal, values }) {
    const { samples } = this;
    const [channels, side] = signal.shape;
    const pooled = new Float32Array(values.length / 4).map((_, at) => {
      const element = Math.floor(at / samples);
      const first =
        (2 * Math.floor(element / (side / 2)) * side + 2 * (element % (side / 2))) * samples + (at % samples);
      return Math.max(...[0, 1, side, side + 1].map((offset) => values[first + offset * samples]));
    });
    const attributes = { kernel_shape: [2, 2], strides: [2, 2] };
    return { signal: this.onnx.node('MaxPool', [signal], attributes, [channels, side / 2, side / 2]), values: pooled };
  }

  /**
   * Applies the map, and scales the weights of each of `groups` runs of its rows so that their values are as wanted.
   */
  standardised(x, map, weights, groups, wanted) {
    const { samples } = this;
    const values = new Float32Array(map.rows * samples);
    for (let sample = 0; sample < samples; sample++) {
      const operand = new Float64Array(map.columns).map((_, column) => x.values[column * samples + sample]);
      const sums = new Float64Array(map.rows);
      addProducts(sums, map, operand, false);
      sums.forEach((sum, row) => (values[row * samples + sample] = sum));
    }
    const part = (all, group) => all.subarray((group * all.length) / groups, ((group + 1) * all.length) / groups);
    const bias = new Float32Array(groups).map((_, group) => {
      const [own, filter] = [part(values, group), part(weights, group)];
      const mean = own.reduce((sum, value) => sum + value, 0) / own.length;
      const scale = wanted.deviation / Math.sqrt(own.reduce((sum, value) => sum + (value - mean) ** 2, 0) / own.length);
      own.set(own.map((value) => (value - mean) * scale + wanted.mean));
      filter.set(filter.map((weight) => weight * scale));
      return wanted.mean - mean * scale;
    });
    return { values, bias };
  }
}

/** Each stage is its number of blocks, its channels and its first block's stride. */
const resnet = (stem, stages, classes) => (net) => {
  let x = net.relu(net.convolution(net.input, 64, stem));
  for (const [blocks, channels, firstStride] of stages) {
    for (let block = 0; block < blocks; block++) {
      const stride = block === 0 ? firstStride : 1;
      const branch = net.convolution(net.relu(net.convolution(x, channels, { stride })), channels, {
        wanted: RESIDUAL,
      });
      const isSame = stride === 1 && channels === x.signal.shape[0];
      x = net.add(branch, isSame ? x : net.convolution(x, channels, { kernel: 1, stride, padding: 0 }));
    }
  }
  return net.dense(net.relu(net.dense(x, classes)), classes, true);
};

const vgg16 = (hidden, classes) => (net) => {
  let x = net.input;
  for (const [stage, channels] of [64, 128, 256, 512, 512].entries()) {
    for (let layer = 0; layer < (stage < 2 ? 2 : 3); layer++) x = net.relu(net.convolution(x, channels));
    x = net.maxPool(x);
  }
  return net.dense(net.relu(net.dense(net.relu(net.dense(x, hidden)), hidden)), classes, true);
};

const STRIDED_STEM = { stride: 2, padding: 0 };
// prettier-ignore
export const NETWORKS = {
  'resnet-small': { side: 16, radius: 4e-4, body: resnet(STRIDED_STEM, [[2, 64, 1], [2, 64, 2]], 10) },
  'cifar100-medium': { side: 32, radius: 4e-4, body: resnet(STRIDED_STEM, [[4, 128, 2], [4, 128, 2]], 100) },
  'cifar100-large': { side: 32, radius: 2e-4, body: resnet({}, [[2, 64, 1], [2, 128, 2], [2, 128, 2], [2, 256, 2]], 100) },
  tinyimagenet: { side: 56, radius: 2e-4, body: resnet(STRIDED_STEM, [[4, 128, 2], [4, 128, 2]], 200) },
  'vgg16-cifar': { side: 32, radius: 1e-6, body: vgg16(512, 10) },
  vgg16: { side: 224, radius: 1e-4, moving: 10, body: vgg16(4096, 1000) },
};

/** The network's file, the image that class 0 leads at, each input's radius, and the number of classes. */
export function makeNetwork(name, seed) {
  const { side, radius, moving, body } = NETWORKS[name];
  const net = new Maker(side, seed);
  const { signal } = body(net);
  const radii = new Float64Array(3 * side ** 2);
  for (const input of net.random.permutation(radii.length).subarray(0, moving)) radii[input] = radius;
  return {
    onnx: net.onnx.finish(signal, `${name} with random weights, seed ${seed}`),
    image: net.input.values.filter((_, at) => at % net.samples === 0),
    radii,
    classes: signal.shape[0],
  };
}
