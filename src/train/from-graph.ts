// Makes a network that was read from a file trainable.
import { CAP } from '../device/layout/buffers.js';
import { InputError } from '../base/errors.js';
import { ConvolutionMap } from '../model/graph/convolution-map.js';
import type { Activation, Graph, GraphNode, Term } from '../model/graph/graph.js';
import { DenseMap, SparseMap, type LinearMap } from '../model/graph/linear-map.js';
import { PoolMap } from '../model/graph/pool-map.js';
import { isSmooth, SizeCheck, VectorBuilder, ZERO } from './model.js';
import type { Model, ModelActivation, ModelLayer, ModelTerm, Tensor } from './model.js';

/** A layer under construction, into which graph nodes may still be merged. The terms' sources are nodes. */
interface Draft {
  readonly name: string;
  readonly size: number;
  readonly terms: readonly Term[];
  readonly bias: Float64Array;
  readonly activation?: Activation;
}

/**
 * Dense and convolutional layers are learned, with their biases, and so are ParamRamp's bends. Everything else that is
 * linear stays fixed, such as the scaling of a normalisation, pooling and transposes.
 */
export function modelOfGraph(graph: Graph, file: string): Model {
  const { nodes, inputs, outputs } = graph;
  if (inputs.length > 1 || outputs.length > 1)
    throw new InputError('only a network with one input and one output can be trained', file);
  const end = nodes.at(-1)!;
  const endsInSoftmax = end.kind === 'softmax' && end.width === end.size && end.source === nodes.length - 2;
  const vector = new VectorBuilder();
  const layers: ModelLayer[] = [{ size: nodes[0].size, terms: [], bias: ZERO }];
  const sizes = new SizeCheck(file);
  sizes.add(layers[0].size, 0);
  const layerOf = new Map([[0, 0]]);
  for (const [node, { name, size, terms: given, bias, activation }] of draftsOf(
    endsInSoftmax ? nodes.slice(0, -1) : nodes,
    file,
  )) {
    sizes.add(
      size,
      given.reduce((sum, { map }) => sum + (isLearnedConvolution(map) ? map.weights.length : map.entries), 0),
    );
    const terms = given.map(({ source, map }) => ({ source: layerOf.get(source)!, ...weightsOf(map, vector) }));
    const unit = activation && activationOf(activation, vector);
    if (typeof unit === 'string') throw new InputError(`${unit} cannot be trained`, file, `node "${name}"`);
    layerOf.set(node, layers.push({ size, terms, bias: biasOf(bias, terms, vector), activation: unit }) - 1);
  }
  if (!layers.some(({ terms }) => terms.some(({ weights }) => weights.learned)))
    throw new InputError('the network has no dense or convolutional layer to train', file);

  const { size, terms, activation } = layers.at(-1)!;
  if (activation || terms.length !== 1 || terms[0].wiring.kind !== 'dense') {
    sizes.add(size, size * size);
    const identity = new Float32Array(size * size).map((_, at) => Number(at % (size + 1) === 0));
    const wiring = { kind: 'dense', rows: size, columns: size } as const;
    const term = { source: layers.length - 1, wiring, weights: vector.add(identity, false) };
    layers.push({ size, terms: [term], bias: ZERO });
  }
  const initial = vector.finish();
  if (initial.some((value) => !(Math.abs(value) <= CAP))) throw new InputError('a weight is beyond 2^30', file);
  const portNames = { input: inputs[0].name, output: outputs[0].name };
  return { inputShape: graph.inputShape, layers, initial, portNames, endsInSoftmax };
}

function isIdentity(map: LinearMap): boolean {
  if (!(map instanceof SparseMap) || map.rows !== map.columns || map.entries !== map.rows) return false;
  return map.indices.subarray(0, map.rows).every((column, row) => {
    return column === row && map.starts[row] === row && map.weights[row] === 1;
  });
}

/** By node, in order. A sum that is only added to something, or only activated, becomes part of that. */
function draftsOf(nodes: readonly GraphNode[], file: string): Map<number, Draft> {
  const plain = nodes.slice(1).map((node): Draft => {
    const { name, size } = node;
    if (node.kind === 'affine') return { name, size, terms: node.terms, bias: node.bias ?? new Float64Array(size) };
    if (node.kind !== 'activation')
      throw new InputError('only linear layers and elementwise activations can be trained', file, `node "${name}"`);
    const terms = [{ source: node.source, map: SparseMap.diagonal(size) }];
    return { name, size, terms, bias: new Float64Array(size), activation: node.activation };
  });
  const uses = new Int32Array(nodes.length);
  for (const { terms } of plain) for (const { source } of terms) uses[source]++;

  const drafts = new Map<number, Draft>();
  plain.forEach((draft, index) => {
    const bias = draft.bias.slice();
    const terms = draft.terms.flatMap((term) => {
      const inner = drafts.get(term.source);
      if (!inner || inner.activation || uses[term.source] > 1 || !isIdentity(term.map)) return [term];
      drafts.delete(term.source);
      inner.bias.forEach((value, neuron) => (bias[neuron] += value));
      return inner.terms;
    });
    drafts.set(index + 1, { ...draft, terms, bias });
  });
  return drafts;
}

const isLearnedConvolution = (map: LinearMap): map is ConvolutionMap =>
  map instanceof ConvolutionMap && !(map instanceof PoolMap) && !map.isTransposed && map.geometry.batch === 1;

function weightsOf(map: LinearMap, vector: VectorBuilder): Omit<ModelTerm, 'source'> {
  if (isLearnedConvolution(map))
    return { wiring: { kind: 'convolution', geometry: map.geometry }, weights: vector.add(map.weights, true) };
  const { rows, columns } = map;
  const starts = new Int32Array(rows + 1);
  const [indices, values] = [new Int32Array(map.entries), new Float64Array(map.entries)];
  for (let row = 0; row < rows; row++) starts[row + 1] = map.readRow(row, indices, values, starts[row]);
  if (map instanceof DenseMap) return { wiring: { kind: 'dense', rows, columns }, weights: vector.add(values, true) };
  const wiring = { kind: 'sparse', columns, starts, indices } as const;
  return { wiring, weights: vector.add(values.subarray(0, starts[rows]), false) };
}

/** A convolution's bias stays one number for each channel. */
function biasOf(bias: Float64Array, terms: readonly ModelTerm[], vector: VectorBuilder): Tensor {
  const wiring = terms.find(({ weights }) => weights.learned)?.wiring;
  if (!wiring) return bias.every((value) => value === 0) ? ZERO : vector.add(bias, false);
  const positions = wiring.kind === 'convolution' ? bias.length / wiring.geometry.outputChannels : 1;
  const isShared = bias.every((value, neuron) => value === bias[neuron - (neuron % positions)]);
  return vector.add(isShared ? bias.filter((_, neuron) => neuron % positions === 0) : bias, true);
}

const isUniform = (values: Float64Array): boolean => values.every((value) => value === values[0]);

/** An activation that cannot be trained gives its name instead, for the error message. */
function activationOf(activation: Activation, vector: VectorBuilder): ModelActivation | string {
  const factorsOf = (values: Float64Array): Tensor => vector.add(isUniform(values) ? [values[0]] : values, false);
  switch (activation.name) {
    case 'relu':
      return { name: 'ramp', factors: ZERO };
    case 'leakyRelu':
      if (activation.slopes.some((slope) => slope < 0 || slope > 1)) return 'a LeakyReLU with a slope outside [0, 1]';
      return { name: 'ramp', factors: factorsOf(activation.slopes) };
    case 'paramRamp':
      if (!isUniform(activation.leaks)) return 'a ParamRamp with several leaks';
      return { name: 'ramp', factors: factorsOf(activation.leaks), bends: vector.add(activation.bends, true) };
    case 'elu':
      return { name: 'elu', factors: vector.add([activation.alpha], false) };
    default:
      return isSmooth(activation.name) ? { name: activation.name, factors: ZERO } : `the activation ${activation.name}`;
  }
}
