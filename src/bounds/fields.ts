import type { LayeredNetwork } from '../graph/layers.js';

/** The field of a neuron that depends on no input: it lies within every other. */
export const EMPTY_FIELD = 2 ** 24;

/**
 * Each neuron's receptive field: the rectangle around the inputs that it depends on, as four distances from the
 * image's edges. A neuron's field lies within that of any neuron it feeds, whichever axes are taken for the image;
 * back-substitution from a neuron therefore skips everything outside its field.
 */
export function receptiveFields(network: LayeredNetwork, inputShape: readonly number[]): Float32Array {
  const fields = new Float32Array(4 * network.neurons).fill(EMPTY_FIELD);
  const axes = inputShape.map((size, axis) => ({
    size,
    stride: inputShape.slice(axis + 1).reduce((a, b) => a * b, 1),
  }));
  const image = axes.toSorted((a, b) => b.size - a.size).slice(0, 2);
  fields.fill(0, 0, 4 * network.inputs);
  image.forEach(({ size, stride }, side) => {
    for (let input = 0; input < network.inputs; input++) {
      const position = Math.floor(input / stride) % size;
      fields[4 * input + side] = position;
      fields[4 * input + 2 + side] = size - 1 - position;
    }
  });

  for (let layer = 1; layer <= network.last; layer++) {
    const [start, end] = [network.starts[layer], network.starts[layer + 1]];
    if (network.layers[layer].terms.some(({ map }) => map.kind === 'dense')) {
      fields.fill(0, 4 * start, 4 * end);
      continue;
    }
    const reader = network.rows(layer);
    for (let neuron = start; neuron < end; neuron++)
      enclose(fields, neuron, reader.columns, reader.read(neuron - start));
  }
  return fields;
}

function enclose(fields: Float32Array, neuron: number, sources: Int32Array, count: number): void {
  let top = EMPTY_FIELD;
  let left = EMPTY_FIELD;
  let bottom = EMPTY_FIELD;
  let right = EMPTY_FIELD;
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
