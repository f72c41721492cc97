import { ConvolutionMap } from '../../model/graph/convolution-map.js';
import { isBinary, type LayeredNetwork } from '../../model/lowering/layers.js';

/** The field of a neuron that depends on no input: it lies within every other. */
export const EMPTY_FIELD = 2 ** 24;

/** An image that the first layer makes from the inputs. `first` is that layer's first neuron before any was dropped. */
export interface GeneratedImage {
  readonly shape: readonly number[];
  readonly first: number;
}

export interface InputLayout {
  readonly shape: readonly number[];
  /** Each neuron's number before any was dropped. An input's is its index into that shape. */
  readonly positions?: ArrayLike<number>;
  /** If this is given, fields are rectangles of it, and say nothing of the inputs. */
  readonly generated?: GeneratedImage;
}

/** Behind a dense first layer every field would be all of the input, even where convolutions follow. */
export function generatedImage({ layers, inputs }: LayeredNetwork): GeneratedImage | undefined {
  const convolution = layers[2]?.terms.find(({ source }) => source === 1)?.map;
  if (!(convolution instanceof ConvolutionMap) || layers[1].terms[0]?.map.kind !== 'dense') return undefined;
  const shape = convolution.geometry.axes.map((axis) => (convolution.isTransposed ? axis.output : axis.input));
  return { shape, first: inputs };
}

/** The two longest axes stand for the image: its rows, then its columns, which are the longer. */
export function imageAxes(shape: readonly number[]): { size: number; stride: number }[] {
  const axes = [1, 1, ...shape].map((size, axis, all) => ({
    size,
    stride: all.slice(axis + 1).reduce((a, b) => a * b, 1),
  }));
  return axes.toSorted((a, b) => a.size - b.size).slice(-2);
}

/**
 * Each neuron's receptive field: the rectangle around the inputs that it depends on, as four distances from the
 * image's edges. A neuron's field lies within that of any neuron it feeds, whichever axes are taken for the image;
 * back-substitution from a neuron therefore skips everything outside its field.
 */
export function receptiveFields(network: LayeredNetwork, { shape, positions, generated }: InputLayout): Float32Array {
  const fields = new Float32Array(4 * network.neurons).fill(EMPTY_FIELD);
  const image = generated && !isBinary(network.layers[1]) ? { ...generated, layer: 1 } : { shape, first: 0, layer: 0 };
  imageAxes(image.shape).forEach(({ size, stride }, side) => {
    for (let neuron = network.starts[image.layer]; neuron < network.starts[image.layer + 1]; neuron++) {
      const position = Math.floor(Math.max((positions?.[neuron] ?? neuron) - image.first, 0) / stride) % size;
      fields[4 * neuron + side] = position;
      fields[4 * neuron + 2 + side] = size - 1 - position;
    }
  });

  for (let layer = image.layer + 1; layer <= network.last; layer++) {
    const [start, end] = [network.starts[layer], network.starts[layer + 1]];
    if (network.layers[layer].terms.some(({ map }) => map.kind === 'dense')) {
      fields.fill(0, 4 * start, 4 * end);
      continue;
    }
    // Convolutions come first, while rows that read the same columns still have the same field.
    for (const reader of network.rows(layer).parts()) {
      const firstAlike = new Map<number | string | undefined, number>();
      for (let neuron = start; neuron < end; neuron++) {
        const key = reader.columnsKey(neuron - start);
        const earlier = firstAlike.get(key);
        if (earlier !== undefined) fields.copyWithin(4 * neuron, 4 * earlier, 4 * earlier + 4);
        else enclose(fields, neuron, reader.columns, reader.read(neuron - start));
        if (key !== undefined && earlier === undefined) firstAlike.set(key, neuron);
      }
    }
    if (isBinary(network.layers[layer])) joinHalves(fields.subarray(4 * start, 4 * end));
  }
  return fields;
}

/** A product depends on what either operand does. */
function joinHalves(fields: Float32Array): void {
  const half = fields.length / 2;
  for (let at = 0; at < half; at++) fields[at] = fields[half + at] = Math.min(fields[at], fields[half + at]);
}

function enclose(fields: Float32Array, neuron: number, sources: Int32Array, count: number): void {
  let top = fields[4 * neuron];
  let left = fields[4 * neuron + 1];
  let bottom = fields[4 * neuron + 2];
  let right = fields[4 * neuron + 3];
  for (let entry = 0; entry < count; entry++) {
    const at = 4 * sources[entry];
    if (fields[at] < top) top = fields[at];
    if (fields[at + 1] < left) left = fields[at + 1];
    if (fields[at + 2] < bottom) bottom = fields[at + 2];
    if (fields[at + 3] < right) right = fields[at + 3];
  }
  fields[4 * neuron] = top;
  fields[4 * neuron + 1] = left;
  fields[4 * neuron + 2] = bottom;
  fields[4 * neuron + 3] = right;
}

/** Orders neurons so that those with the same or nearby fields are next to each other. */
export function compareFields(fields: Float32Array, first: number, second: number): number {
  const [a, b] = [4 * first, 4 * second];
  return (
    fields[a] - fields[b] ||
    fields[b + 2] - fields[a + 2] ||
    fields[a + 1] - fields[b + 1] ||
    fields[b + 3] - fields[a + 3]
  );
}
