import { InputError } from '../base/errors.js';
import { statesOf, type NeuronStates } from '../bounds/neuron-states.js';
import {
  checkIncompleteOptions,
  layerBounds,
  lowerOver,
  NoFiniteBounds,
  type IncompleteOptions,
} from './layer-bounds.js';
import { constraintCaveat, inputRegionsOf, narrowed } from '../formats/inputs.js';
import { openDevice } from '../device/open.js';
import { readOnnx } from '../formats/onnx/read.js';
import type { Source } from '../base/source.js';
import { isBinary, type LayeredNetwork, type Nonlinearity } from '../model/lowering/layers.js';
import { lower } from '../model/lowering/lower.js';
import { readProblem } from '../formats/problem.js';
import type { Graph } from '../model/graph/graph.js';
import type { Box, Property } from '../model/property/property.js';

export interface NetworkSummary {
  readonly inputShape: readonly number[];
  readonly outputShape: readonly number[];
  /** How often each of the file's operators occurs. */
  readonly operators: Readonly<Record<string, number>>;
  /** The layers that bounds are computed on, after the input, which is layer 0. */
  readonly layers: readonly LayerSummary[];
  /** Neurons that have an activation. */
  readonly activations: number;
  /** Multiply-adds in one forward pass, counting a convolution's padding. */
  readonly connections: number;
  /** If a property was given. */
  readonly property?: PropertySummary;
  /** Set if the neurons' states are those on more inputs than the property's constraints allow. */
  readonly caveat?: string;
}

export interface LayerSummary {
  readonly neurons: number;
  readonly activation: 'none' | 'relu' | Nonlinearity['name'];
  readonly reads: readonly { readonly layer: number; readonly kind: 'dense' | 'convolution' | 'sparse' }[];
  readonly connections: number;
  /** For a layer with an activation, if a property was given. */
  readonly states?: NeuronStates;
}

export interface PropertySummary {
  readonly boxes: number;
  /** Over all boxes: the conjunctions that would each be a violation. */
  readonly clauses: number;
  /** The widest side of any box. */
  readonly widestSide: number;
}

/** Describes a network. Given a property, it also finds the neurons' states on its boxes, by the options' method. */
export async function inspect(
  network: Source,
  property?: Source,
  options: IncompleteOptions = {},
): Promise<NetworkSummary> {
  checkIncompleteOptions(options);
  const problem =
    property === undefined ? undefined : await readProblem(network, property, { kinks: 'nonlinearities' });
  const graph = problem?.graph ?? (await readOnnx(network));
  const regions = problem ? inputRegionsOf(problem.property) : [];
  const boxes = (options.eps === undefined ? narrowed(regions) : regions).map(({ outer }) => outer);
  // Not the problem's own layers, which also compute the property's nonlinear terms.
  const { layered, intermediate, caveat }: BoundedLayers =
    boxes.length > 0
      ? await boundedLayers(graph, boxes, options)
      : { layered: lower(graph, { kinks: 'nonlinearities', simplifies: false }) };
  const { layers, units, weights } = layered;
  return {
    inputShape: graph.inputShape,
    outputShape: graph.outputShape,
    operators: graph.operators,
    layers: layers.slice(1).map((layer, index) => ({
      neurons: layer.size,
      activation: layer.nonlinearity?.name ?? (layer.units > 0 ? 'relu' : 'none'),
      reads: layer.terms.map(({ source, map }) => ({ layer: source, kind: map.kind })),
      connections: layer.terms.reduce((sum, { map }) => sum + map.entries, 0),
      states:
        intermediate && layer.units > 0 && !isBinary(layer) ? statesOf(layer, intermediate[index + 1]) : undefined,
    })),
    activations: units,
    connections: weights,
    property: problem && summarise(problem.property),
    ...(caveat && { caveat }),
    ...constraintCaveat(regions, options.eps !== undefined),
  };
}

interface BoundedLayers {
  readonly layered: LayeredNetwork;
  readonly intermediate?: Box<Float32Array>[];
  readonly caveat?: string;
}

/** The graph's own neurons where they have bounds, and else those that are left when the box simplifies it. */
async function boundedLayers(
  graph: Graph,
  boxes: readonly Box<Float64Array>[],
  options: IncompleteOptions,
): Promise<BoundedLayers> {
  const bounded = async (simplifies: boolean): Promise<BoundedLayers> => {
    const layered = lowerOver(graph, boxes, options, simplifies);
    return { layered, intermediate: await intermediateBounds(graph, layered, boxes, options) };
  };
  return bounded(false)
    .catch(async (error: unknown) => {
      if (!(error instanceof InputError)) throw error;
      return {
        ...(await bounded(true)),
        caveat: 'the network is simplified on the box; a unit that this removes counts as alive',
      };
    })
    .catch((error: unknown) => {
      if (!(error instanceof NoFiniteBounds)) throw error;
      return { layered: lowerOver(graph, boxes, options, false), caveat: `no states are known: ${error.message}` };
    });
}

async function intermediateBounds(
  graph: Graph,
  network: LayeredNetwork,
  boxes: readonly Box<Float64Array>[],
  options: IncompleteOptions,
): Promise<Box<Float32Array>[]> {
  const device = await openDevice(options.device ?? 'auto', options.threads, options.adapter);
  try {
    return await layerBounds(device, graph, network, boxes, [...network.layers.keys()], options);
  } finally {
    device.destroy();
  }
}

function summarise({ regions }: Property): PropertySummary {
  const widest = ({ lower, upper }: Box<Float64Array>): number =>
    upper.reduce((most, limit, input) => Math.max(most, limit - lower[input]), 0);
  return {
    boxes: regions.length,
    clauses: regions.reduce((sum, { disjuncts }) => sum + disjuncts.length, 0),
    widestSide: regions.reduce((most, { outer }) => Math.max(most, widest(outer)), 0),
  };
}
