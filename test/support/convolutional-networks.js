// Seeded convolutional networks that count as large, or have the layout of one, and yet are quick to bound.
import { Random } from '../../dist/src/base/random.js';
import { formatProperty } from '../../dist/src/certify/spec/property-text.js';
import { OnnxBuilder } from '../../dist/src/formats/onnx/writer/builder.js';

export const CLASSES = 4;

/** `body` is given the input and the operators, and returns the tensor that a last dense layer reads. */
export function convolutionalNetwork(seed, [channels, side], body) {
  const random = new Random(seed);
  const net = new OnnxBuilder([1, channels, side, side]);
  const weights = (shape) => {
    const count = shape.reduce((a, b) => a * b);
    return net.floats(random.normal(count, Math.sqrt(shape[0] / count)), shape);
  };
  const around = (count, middle) => net.floats(random.uniform(count, 0.3).map((value) => middle + value));
  const operators = {
    convolution: (x, outputs, { kernel = 3, stride = 1, group = 1 } = {}) => {
      const attributes = { strides: [stride, stride], pads: Array(4).fill(kernel >> 1), group };
      const operands = [x, weights([outputs, x.shape[0] / group, kernel, kernel]), around(outputs, 0)];
      const extent = Math.ceil(x.shape[1] / stride);
      return net.node('Conv', operands, attributes, [outputs, extent, extent]);
    },
    batchNorm: (x) => net.node('BatchNormalization', [x, ...[1, 0, 0, 1].map((middle) => around(x.shape[0], middle))]),
    relu: (x) => net.node('Relu', [x]),
    add: (x, y) => net.node('Add', [x, y]),
  };
  const features = body(net.input, operators);
  const size = features.shape.reduce((a, b) => a * b);
  const output = net.node('Gemm', [net.shaped(features, [size]), weights([CLASSES, size])], { transB: 1 }, [CLASSES]);
  return { onnx: net.finish(output, 'a test network'), image: random.uniform(channels * side ** 2, 1) };
}

/** Three blocks on a linear trunk, with batch normalisations. */
export const smallResnet = (seed) =>
  convolutionalNetwork(seed, [2, 6], (input, { convolution, batchNorm, relu, add }) => {
    let x = relu(batchNorm(convolution(input, 6)));
    for (let block = 0; block < 3; block++) x = add(batchNorm(convolution(relu(batchNorm(convolution(x, 6))), 6)), x);
    return relu(convolution(x, 4, { stride: 2 }));
  });

/** Its ReLUs times its connections just pass 10¹¹. */
export const barelyLarge = (seed) =>
  convolutionalNetwork(seed, [1, 32], (input, { convolution, relu }) =>
    relu(convolution(relu(convolution(input, 96)), 4, { stride: 2 })),
  );

/** Over 2²⁸ connections, which no layout in tiles takes. */
export const beyondTiles = (seed) =>
  convolutionalNetwork(seed, [64, 32], (input, { convolution, relu }) =>
    relu(convolution(relu(convolution(input, 64, { kernel: 9 })), 2, { stride: 4 })),
  );

export const boxAround = (image, radius) => ({
  lower: Float64Array.from(image, (value) => value - radius),
  upper: Float64Array.from(image, (value) => value + radius),
});

/** VNN-LIB bytes which assert one of the conditions, within the radius of the image. */
export const propertyAround = (image, radius, conditions) =>
  Buffer.from(formatProperty(boxAround(image, radius), CLASSES, conditions, 'a test property'));
