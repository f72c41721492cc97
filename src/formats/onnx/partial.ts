// Reads as much of a network as can be read. What a property needs of the rest is settled when the property is known.
import { InputError } from '../../base/errors.js';
import { loadFile, type Source } from '../../base/source.js';
import type { Graph } from '../../model/graph/graph.js';
import type { Property } from '../../model/property/property.js';
import { isNnet, readNnet } from '../nnet.js';
import { indexTensorsOf } from './cases/fold-indices.js';
import { splitOnIndices, type SplitProperty } from './cases/split.js';
import { withExactness } from './exact-lowering.js';
import { ModelLowering } from './lower.js';
import { binderFor, decodeFile, inFile, type ReadOptions } from './read.js';
import { formatList, quote } from './refusal.js';
import { sizeOf } from './shapes.js';
import { isFixed } from './signature.js';

type Splitter = (property: Property) => SplitProperty;

const NO_CASE: Property = { inputCount: 0, outputCount: 0, regions: [], isMetBy: () => false };

const splitters = new WeakMap<Graph, Splitter>();

/** As `readOnnx`, but an output that cannot be read becomes a node that holds the refusal. */
export async function readPartly(source: Source, options: ReadOptions): Promise<Graph> {
  const file = await loadFile(source, 'network');
  if (isNnet(file)) return readNnet(file, options);
  const located = ({ nodes, ...rest }: Graph): Graph => ({
    ...rest,
    nodes: nodes.map((node) =>
      node.kind === 'affine' && node.refusal
        ? { ...node, refusal: node.refusal.at(file.name, node.refusal.place) }
        : node,
    ),
  });
  return inFile(file, () => {
    const lowering = new ModelLowering(...decodeFile(file), file.path, binderFor(options), options);
    const { refusals, outputs } = lowering;
    const tensors = refusals.size > 0 ? indexTensorsOf(lowering) : [];
    if (tensors.length === 0 && outputs.every(({ name }) => refusals.has(name))) throw [...refusals.values()][0];
    // Any case has the outputs' shapes.
    const isSized =
      tensors.length === 0 || outputs.every(({ shape }) => shape?.length && shape.slice(1).every(isFixed));
    const graph = located(
      lowering.graph(isSized ? [] : splitOnIndices(lowering, tensors, NO_CASE).split.graph.outputs),
    );
    const split: Splitter = (property) => {
      const result = inFile(file, () => splitOnIndices(lowering, tensors, property));
      result.split.graph.outputs.forEach(({ name, shape }, index) => {
        if (sizeOf(shape) === sizeOf(graph.outputs[index].shape)) return;
        const shapes = `${formatList(shape)}, not ${formatList(graph.outputs[index].shape)}`;
        throw new InputError(`the output ${quote(name)} has the shape ${shapes}`, file.name);
      });
      return { ...result, split: { ...result.split, graph: located(result.split.graph) } };
    };
    if (tensors.length > 0) splitters.set(graph, split);
    return withExactness(lowering, graph);
  });
}

/** Set for a graph from `readPartly` that is incomplete where an index depends on the input. */
export const splitterOf = (graph: Graph): Splitter | undefined => splitters.get(graph);
