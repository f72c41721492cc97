import type { Dataset } from '../data/dataset.js';
import { InputError } from '../errors.js';
import type { Graph, GraphNode } from '../graph/graph.js';
import { indexRange, SparseMap } from '../graph/linear-map.js';

export interface Normalisation {
  readonly mean?: readonly number[];
  readonly std?: readonly number[];
}

/** How a data set's samples become a network's inputs. */
export interface Preprocessing {
  /** The network with the normalisation in front, so that balls lie in the data's own space. */
  readonly graph: Graph;
  /** In the order of the network's inputs. */
  sample(index: number): Float64Array;
}

export function preprocess(
  graph: Graph,
  data: Dataset,
  dataName: string,
  options: Normalisation & { readonly raw?: boolean },
): Preprocessing {
  const inputs = graph.nodes[0].size;
  const classes = graph.nodes[graph.output].size;
  const values = data.shape.reduce((a, b) => a * b, 1);
  if (values !== inputs || hasOtherSides(graph, data)) {
    throw new InputError(
      `its samples have shape [${data.shape.join(', ')}], but the network takes [${graph.inputShape.join(', ')}]`,
      dataName,
    );
  }
  if (classes < 2) throw new InputError('the network has one output, but a classifier needs one for each class');
  const stray = data.labels.findIndex((label) => label >= classes);
  if (stray >= 0)
    throw new InputError(
      `the label is ${data.labels[stray]}, but the network has ${classes} outputs`,
      dataName,
      `sample ${data.name(stray)}`,
    );

  const order = isChannelsLast(graph, data)
    ? indexRange(inputs).map(
        (input) => (input % data.shape[0]) * (inputs / data.shape[0]) + Math.floor(input / data.shape[0]),
      )
    : indexRange(inputs);
  const perInput = (name: string, given: readonly number[]): Float64Array => {
    const channelOf = channelFinder(graph, data, order, given.length);
    if (!channelOf)
      throw new InputError(`${name} has ${given.length} values, which fits neither the channels nor the inputs`);
    return Float64Array.from(order, (_, input) => given[channelOf(input)]);
  };
  const front: GraphNode[] = [graph.nodes[0]];
  const prepend = (name: string, map: SparseMap, bias?: Float64Array): number =>
    front.push({ kind: 'affine', name, size: inputs, terms: [{ source: front.length - 1, map }], bias });
  if (options.mean)
    prepend(
      'mean',
      SparseMap.diagonal(inputs),
      perInput('mean', options.mean).map((mean) => -mean),
    );
  if (options.std)
    prepend(
      'std',
      SparseMap.diagonal(
        inputs,
        perInput('std', options.std).map((std) => 1 / std),
      ),
    );

  const unscaled = options.raw && data.isPixels;
  return {
    graph: withFront(graph, front),
    sample: (index) => {
      const stored = data.sample(index);
      return new Float64Array(inputs).map((_, input) => (unscaled ? stored[order[input]] * 255 : stored[order[input]]));
    },
  };
}

/** Images are read channels first; a network that ends its shape with the channels gets them reordered. */
function isChannelsLast({ inputShape }: Graph, { isImage, shape }: Dataset): boolean {
  const fits = (wanted: readonly number[]): boolean => inputShape.slice(-3).join() === wanted.join();
  return isImage && !fits(shape) && fits([shape[1], shape[2], shape[0]]);
}

/** An image of the right size but other sides would be scrambled. A network with fewer axes takes it flattened. */
function hasOtherSides(graph: Graph, data: Dataset): boolean {
  const [wanted, given] = [graph.inputShape, data.shape].map((shape) => shape.filter((side) => side > 1));
  const comparable = data.isImage && wanted.length === given.length;
  return comparable && wanted.join() !== given.join() && !isChannelsLast(graph, data);
}

function channelFinder(
  { inputShape }: Graph,
  data: Dataset,
  order: Int32Array,
  count: number,
): ((input: number) => number) | undefined {
  if (count === 1) return () => 0;
  if (count === order.length) return (input) => order[input];
  if (data.isImage)
    return count === data.shape[0] ? (input) => Math.floor(order[input] / (order.length / count)) : undefined;
  const axis = inputShape.indexOf(count);
  const stride = inputShape.slice(axis + 1).reduce((a, b) => a * b, 1);
  return axis >= 0 && axis === inputShape.lastIndexOf(count)
    ? (input) => Math.floor(input / stride) % count
    : undefined;
}

/** The last node of `front` takes the place of the graph's input. */
function withFront(graph: Graph, front: readonly GraphNode[]): Graph {
  const shift = front.length - 1;
  const moved = graph.nodes.slice(1).map((node): GraphNode => {
    if (node.kind === 'affine')
      return { ...node, terms: node.terms.map(({ source, map }) => ({ source: source + shift, map })) };
    return node.kind === 'input' ? node : { ...node, source: node.source + shift };
  });
  return { ...graph, nodes: [...front, ...moved], output: graph.output + shift };
}
