import { createHash } from 'node:crypto';
import { InputError } from './errors.js';
import { readOnnx } from './formats/onnx/read.js';
import { loadFile, type Source } from './formats/source.js';
import { readQuery } from './formats/vnnlib/commands.js';
import { graphFor, isSource, type Networks } from './formats/vnnlib/models.js';
import { isVersion2 } from './formats/vnnlib/networks.js';
import { loadVnnlib, propertyOf } from './formats/vnnlib/read.js';
import { readTensorQuery, type TensorQuery } from './formats/vnnlib/tensor-query.js';
import type { Graph } from './graph/graph.js';
import type { LayeredNetwork } from './graph/layers.js';
import { lower, type Kinks } from './graph/lower.js';
import type { Property } from './property/property.js';

export interface Problem {
  readonly graph: Graph;
  readonly network: LayeredNetwork;
  readonly property: Property;
  /** The variables of a VNN-LIB 2.0 query. */
  readonly declared?: Pick<TensorQuery, 'tensors' | 'slots'>;
}

export async function readProblem(networks: Networks, propertySource: Source, kinks?: Kinks): Promise<Problem> {
  if (!isSource(networks) && !isSourceByName(networks)) {
    throw new InputError('the network must be a path, bytes, or an object with one of these for each name');
  }
  const lone = isSource(networks) ? await readOnnx(networks) : undefined;
  const file = await loadVnnlib(propertySource);
  if (isVersion2(file)) {
    const query = readTensorQuery(file, true);
    const graph = await graphFor(query, file, networks, lone);
    const declared = { tensors: query.tensors, slots: query.slots };
    return { graph, property: propertyOf(query, file), network: lower(graph, kinks), declared };
  }
  const query = readQuery(file);
  if (!lone) throw file.error('this is VNN-LIB 1.0, where networks have no names; give the network first, without a name');
  const sizes = { inputCount: lone.nodes[0].size, outputCount: lone.nodes[lone.output].size };
  return { graph: lone, property: propertyOf(query, file, sizes), network: lower(lone, kinks) };
}

const isSourceByName = (given: unknown): boolean =>
  typeof given === 'object' && given !== null && Object.values(given).every(isSource);

/** Ties a proof to its networks' files, compressed or not. It makes for a clear message; no proof rests on it. */
export async function fingerprintOf(networks: Networks): Promise<Uint8Array> {
  const names = isSource(networks) ? [] : Object.keys(networks).sort();
  const hash = createHash('sha256');
  for (const source of isSource(networks) ? [networks] : names.map((name) => networks[name])) {
    hash.update((await loadFile(source, 'network')).bytes);
  }
  return hash.digest();
}
