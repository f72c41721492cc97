import { createHash } from 'node:crypto';
import { readOnnx } from './formats/onnx/read.js';
import { loadFile, type Source } from './formats/source.js';
import { readVnnlib } from './formats/vnnlib/read.js';
import type { Graph } from './graph/graph.js';
import type { LayeredNetwork } from './graph/layers.js';
import { lower, type Kinks } from './graph/lower.js';
import type { Property } from './property/property.js';

export interface Problem {
  readonly graph: Graph;
  readonly network: LayeredNetwork;
  readonly property: Property;
}

export async function readProblem(networkSource: Source, propertySource: Source, kinks?: Kinks): Promise<Problem> {
  const graph = await readOnnx(networkSource);
  const sizes = { inputCount: graph.nodes[0].size, outputCount: graph.nodes[graph.output].size };
  const property = await readVnnlib(propertySource, sizes);
  return { graph, network: lower(graph, kinks), property };
}

/** Ties a proof to its network's file, compressed or not. It makes for a clear message; no proof rests on it. */
export async function fingerprintOf(networkSource: Source): Promise<Uint8Array> {
  return createHash('sha256')
    .update((await loadFile(networkSource, 'network')).bytes)
    .digest();
}
