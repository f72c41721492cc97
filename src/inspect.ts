import { readOnnx } from './formats/onnx/read.js';
import type { Source } from './formats/source.js';
import { lower } from './graph/lower.js';
import { readProblem } from './problem.js';
import type { Property } from './property/property.js';

export interface NetworkSummary {
  readonly inputShape: readonly number[];
  readonly outputShape: readonly number[];
  /** How often each of the file's operators occurs. */
  readonly operators: Readonly<Record<string, number>>;
  /** The layers that bounds are computed on, after the input, which is layer 0. */
  readonly layers: readonly LayerSummary[];
  readonly relus: number;
  /** Multiply-adds in one forward pass, counting a convolution's padding. */
  readonly connections: number;
  /** If a property was given. */
  readonly property?: PropertySummary;
}

export interface LayerSummary {
  readonly neurons: number;
  readonly activation: 'relu' | 'none';
  readonly reads: readonly { readonly layer: number; readonly kind: 'dense' | 'convolution' | 'sparse' }[];
  readonly connections: number;
}

export interface PropertySummary {
  readonly boxes: number;
  /** Over all boxes: the conjunctions that would each be a violation. */
  readonly clauses: number;
  /** The widest side of any box. */
  readonly widestSide: number;
}

/** Describes a network as the verifier sees it, and a property of it. */
export async function inspect(network: Source, property?: Source): Promise<NetworkSummary> {
  const problem = property === undefined ? undefined : await readProblem(network, property);
  const graph = problem?.graph ?? (await readOnnx(network));
  const { layers, relus, weights } = problem?.network ?? lower(graph);
  return {
    inputShape: graph.inputShape,
    outputShape: graph.outputShape,
    operators: graph.operators,
    layers: layers.slice(1).map(({ size, relus: layerRelus, terms }) => ({
      neurons: size,
      activation: layerRelus > 0 ? 'relu' : 'none',
      reads: terms.map(({ source, map }) => ({ layer: source, kind: map.kind })),
      connections: terms.reduce((sum, { map }) => sum + map.entries, 0),
    })),
    relus,
    connections: weights,
    property: problem && summarise(problem.property),
  };
}

function summarise({ regions }: Property): PropertySummary {
  return {
    boxes: regions.length,
    clauses: regions.reduce((sum, { clauses }) => sum + clauses.length, 0),
    widestSide: regions.reduce(
      (widest, { outer }) =>
        outer.upper.reduce((most, upper, input) => Math.max(most, upper - outer.lower[input]), widest),
      0,
    ),
  };
}
