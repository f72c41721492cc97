import { InputError } from '../../base/errors.js';
import { affineNode, gatherNode, placesIn, type Place } from '../../model/derived-outputs.js';
import { portTypes, withSources, type Graph, type GraphNode, type Port } from '../../model/graph/graph.js';
import { integerRange, isShortFloat } from '../../model/graph/number-types.js';
import { hasExactNumbers, noteExactness } from '../exact-numbers.js';
import { readOnnx } from '../onnx/read.js';
import { isSource, type Source } from '../../base/source.js';
import { quote, type TextFile } from '../text.js';
import { formatShape, type DeclaredNetwork, type DeclaredTensor } from './networks.js';
import type { TensorQuery } from './tensor-query.js';

/** One ONNX file or, by the names that a VNN-LIB 2.0 query declares, one for each network without `equal-to`. */
export type Networks = Source | Readonly<Record<string, Source>>;

const TYPE_NAMES: Readonly<Record<string, string>> = { float: 'float32', double: 'float64' };

/** The graph that computes a query's outputs from its inputs. `known` is that of a lone file, if it is read. */
export async function graphFor(query: TensorQuery, file: TextFile, given: Networks, known?: Graph): Promise<Graph> {
  const sources = sourcesFor(query.networks, file, given);
  const graphs: Graph[] = [];
  for (const network of query.networks) {
    const source = sources.get(network.link?.kind === 'equal-to' ? network.link.target : network)!;
    const hidden = network.hidden.map(({ node }) => node!);
    const inputShapes = network.inputs.map(({ shape }) => shape);
    const serves = hidden.length === 0 && known?.nodes[0].size === sizeOf(network.inputs);
    const read = serves ? known : await readOnnx(source, { hidden, inputShapes });
    const outputs = read.outputs.slice(0, read.outputs.length - hidden.length);
    requireFit(file, network, 'inputs', read.inputs);
    requireFit(file, network, 'hidden', read.outputs.slice(outputs.length));
    requireFit(file, network, 'outputs', outputs);
    graphs.push(read);
  }
  const isAsRead = graphs.length === 1 && query.inputCount === query.slots.length;
  if (isAsRead && query.networks[0].hidden.length === 0) return graphs[0];
  return noteExactness(join(query, graphs), () => graphs.every(hasExactNumbers));
}

const sizeOf = (tensors: readonly DeclaredTensor[]): number => tensors.reduce((sum, { size }) => sum + size, 0);

function sourcesFor(all: readonly DeclaredNetwork[], file: TextFile, given: Networks): Map<DeclaredNetwork, Source> {
  const needing = all.filter(({ link }) => link?.kind !== 'equal-to');
  const usage = `give ${needing.map(({ name }) => `--network ${name}=FILE`).join(' ')}`;
  if (isSource(given)) {
    if (needing.length > 1) throw file.error(`the query needs ${needing.length} networks; ${usage}`);
    return new Map([[needing[0], given]]);
  }
  for (const name of Object.keys(given)) {
    if (needing.some((network) => network.name === name)) continue;
    const cause = all.some((network) => network.name === name)
      ? 'is equal-to another and takes no file'
      : 'is not declared';
    throw file.error(`the network ${quote(name)} ${cause}; ${usage}`);
  }
  return new Map(
    needing.map((network) => {
      if (Object.hasOwn(given, network.name)) return [network, given[network.name]];
      throw file.error(`no file is given for the network ${quote(network.name)}; ${usage}`, network.offset);
    }),
  );
}

function requireFit(
  file: TextFile,
  network: DeclaredNetwork,
  role: 'inputs' | 'hidden' | 'outputs',
  ports: readonly Port[],
): void {
  if (network[role].length !== ports.length) {
    const counts = `${network[role].length} in the query but ${ports.length} in the model`;
    throw file.error(`the ${role} of the network ${quote(network.name)} number ${counts}`, network.offset);
  }
  network[role].forEach((tensor, index) => {
    const port = ports[index];
    const type = TYPE_NAMES[port.type] ?? port.type;
    const misfit = (declared: string, actual: string): InputError =>
      file.error(
        `${tensor.name} is declared as ${declared}, but the model's ${quote(port.name)} is ${actual}`,
        tensor.offset,
      );
    if (!['real', type].includes(tensor.type.toLowerCase())) throw misfit(tensor.type, type);
    if (!hasLayout(tensor, port.shape)) throw misfit(formatShape(tensor.shape), formatShape(port.shape));
  });
}

/** Axes of length 1 do not matter, and a vector may stand for any tensor of its size. */
function hasLayout({ shape, size }: DeclaredTensor, actual: readonly number[]): boolean {
  const [declared, found] = [shape, actual].map((extents) => extents.filter((extent) => extent !== 1));
  if (found.reduce((product, extent) => product * extent, 1) !== size) return false;
  return declared.length <= 1 || found.length <= 1 || declared.join() === found.join();
}

/** One graph of all the networks. Each takes its inputs from the query's or from those that feed it. */
function join(query: TensorQuery, graphs: readonly Graph[]): Graph {
  const { networks, tensors, slots, feeds, inputCount, outputCount } = query;
  const nodes: GraphNode[] = [{ kind: 'input', name: 'inputs', size: inputCount }];
  const outputs = new Array<Place>(outputCount);
  const firstFed = outputCount - feeds.length;
  const inputAt = (index: number): Place => ({ node: 0, index });
  const operators: Record<string, number> = {};
  const types = new Array<string | undefined>(inputCount).fill(undefined);
  for (const network of query.order) {
    const graph = graphs[network];
    const { name, size } = graph.nodes[0];
    const firstOf = (inputs: boolean): number =>
      tensors.find((tensor) => tensor.network === network && tensor.isInput === inputs)!.first;
    const own = [...slots.subarray(firstOf(true), firstOf(true) + size)];
    portTypes(graph.inputs).forEach((type, at) => {
      const slot = own[at];
      const other = slot < 0 ? 'float' : (types[slot] ?? type);
      if (type !== other && (integerRange(type) ?? integerRange(other)))
        throw new InputError(
          `an input of ${networks[network].name} has the type ${type}, and cannot equal a value of the type ${other}`,
        );
      // A witness has to fit every type that the input is given.
      if (slot >= 0) types[slot] = other === 'double' || isShortFloat(type) ? type : other;
    });
    const fed = [...new Set(own)].filter((slot) => slot < 0 && !outputs[~slot]);
    if (fed.length > 0) {
      const rows = fed.map((slot) => feeds[~slot - firstFed]);
      const node = nodes.push(affineNode(name, rows, nodes, inputAt, outputs)) - 1;
      fed.forEach((slot, index) => (outputs[~slot] = { node, index }));
    }
    const base = nodes.length;
    const places = own.map((slot) => (slot < 0 ? outputs[~slot] : inputAt(slot)));
    nodes.push(gatherNode(name, places, nodes));
    for (const node of graph.nodes.slice(1)) nodes.push(withSources(node, (source) => base + source));

    // The reader puts hidden tensors after the outputs, and the query before them.
    const computed = placesIn(base + graph.output, graph.nodes[graph.output].size);
    const [first, hidden] = [firstOf(false), sizeOf(networks[network].hidden)];
    computed.forEach((place, row) => (outputs[first + ((row + hidden) % computed.length)] = place));
    for (const [operator, count] of Object.entries(graph.operators))
      operators[operator] = (operators[operator] ?? 0) + count;
  }
  nodes.push(gatherNode('outputs', outputs, nodes));
  const inputShape = graphs[0].nodes[0].size === inputCount ? graphs[0].inputShape : [inputCount];
  return {
    nodes,
    output: nodes.length - 1,
    inputShape,
    outputShape: [outputCount],
    inputs: inputPorts(types, inputShape),
    outputs: [{ name: 'outputs', shape: [outputCount], type: 'float' }],
    operators,
  };
}

/** One port for each run of inputs of one type. */
function inputPorts(types: readonly (string | undefined)[], shape: readonly number[]): Port[] {
  const starts = [...types.keys()].filter((at) => at === 0 || types[at] !== types[at - 1]);
  return starts.map((start, run) => ({
    name: 'inputs',
    shape: starts.length === 1 ? shape : [(starts[run + 1] ?? types.length) - start],
    type: types[start] ?? 'float',
  }));
}
