import { sha256 } from '../base/hash.js';
import { withDerivedOutputs } from '../model/derived-outputs.js';
import { exactSystem, MAX_EXACT_WEIGHTS } from '../model/exact/system.js';
import type { Graph } from '../model/graph/graph.js';
import { foldRelus } from '../model/lowering/fold-relus.js';
import { keepingMaxima } from '../model/lowering/lower.js';
import { mergeTolerances } from '../model/lowering/merge-tolerances.js';
import type { Problem } from '../model/problem.js';
import type { Formula } from '../model/property/formula.js';
import { hullOfBoxes, type Box, type Property } from '../model/property/property.js';
import { InputError } from '../base/errors.js';
import { isSource, loadFile, type Source } from '../base/source.js';
import { hasExactNumbers } from './exact-numbers.js';
import { problemOf, readSized, readUnlessOpen, type NetworkOptions, type ReadNetwork } from './network.js';
import { readQuery } from './vnnlib/commands.js';
import { graphFor, type Networks } from './vnnlib/models.js';
import { isVersion2, readNetworks } from './vnnlib/networks.js';
import { loadVnnlib, propertyOf } from './vnnlib/read.js';
import { readTensorQuery } from './vnnlib/tensor-query.js';
import { Tokens } from './vnnlib/tokens.js';

export interface ProblemOptions extends NetworkOptions {
  /** That of a proof, whose numbering of regions, disjuncts and constraints is wanted. The newest by default. */
  readonly version?: number;
}

/** Proofs from this version on refer to properties that are simplified, and to networks that are composed and folded. */
const FIRST_SIMPLIFYING_VERSION = 3;

export async function readProblem(
  given: Networks | ReadNetwork,
  propertySource: Source,
  options: ProblemOptions = {},
): Promise<Problem> {
  const read = isRead(given) ? given : undefined;
  const networks = isRead(given) ? given.source : given;
  if (!isSource(networks) && !isSourceByName(networks)) {
    throw new InputError('the network must be a path, bytes, or an object with one of these for each name');
  }
  const lone = read ? read.graph : isSource(networks) ? await readUnlessOpen(networks, options) : undefined;

  const simplification = (options.version ?? Infinity) < FIRST_SIMPLIFYING_VERSION ? 'none' : 'full';
  // Those who keep the kinks want the network's own neurons and the disjuncts as written.
  const isSearched = simplification === 'full' && options.kinks !== 'nonlinearities';
  // Bounds are computed on a graph with the property's nonlinear terms, but witnesses are replayed on the one as read.
  const posed = (graph: Graph, asked: Property, formula: Formula): Problem => {
    const { network, property } = problemOf(withDerivedOutputs(graph, asked.derived), asked, options, read);
    if (!isSearched || property.regions.length === 0) return { graph, property, network };
    const box = (): Box<Float64Array> => hullOfBoxes(property.regions.map(({ outer }) => outer));
    const folded = { graph, property, network: keepingMaxima(network, foldRelus(network, box)) };
    if (network.weights > MAX_EXACT_WEIGHTS) return folded;
    return { ...folded, exactly: () => (hasExactNumbers(graph) ? exactSystem(graph, formula, box()) : undefined) };
  };

  const file = await loadVnnlib(propertySource);
  if (isVersion2(file)) {
    const query = readTensorQuery(file, simplification === 'none' ? 'merge' : 'compose');
    const graph = await graphFor(query, file, networks, lone);
    const property = propertyOf(query, file, simplification);
    const merges = isSearched && query.networks.length > 1;
    return {
      ...posed(graph, merges ? mergeTolerances(graph, property) : property, query.formula),
      declared: { tensors: query.tensors, slots: query.slots },
    };
  }
  const query = readQuery(file);
  if (!isSource(networks))
    throw file.error('this is VNN-LIB 1.0, whose network has no name; give it first, without one');
  const graph = lone ?? (await readSized(networks, query.inputCount, options));
  const sizes = { inputCount: graph.nodes[0].size, outputCount: graph.nodes[graph.output].size };
  return posed(graph, propertyOf(query, file, simplification, sizes), query.formula);
}

/** The competition lists a file for every network, but one that is `equal-to` another only repeats that one's. */
export async function listedNetworks(
  listed: readonly (readonly [name: string, path: string])[],
  propertySource: Source,
): Promise<Networks> {
  const paths = new Map(listed);
  const file = await loadVnnlib(propertySource);
  for (const { name, link } of isVersion2(file) ? readNetworks(new Tokens(file)) : []) {
    if (link?.kind === 'equal-to' && paths.get(name) === paths.get(link.target.name)) paths.delete(name);
  }
  return Object.fromEntries(paths);
}

const isRead = (given: Networks | ReadNetwork): given is ReadNetwork =>
  given instanceof Object && 'source' in given && 'graph' in given && !isSourceByName(given);

const isSourceByName = (given: unknown): boolean =>
  typeof given === 'object' && given !== null && Object.values(given).every(isSource);

/** Ties a proof to its networks' files, compressed or not. It makes for a clear message; no proof rests on it. */
export async function fingerprintOf(networks: Networks): Promise<Uint8Array> {
  const names = isSource(networks) ? [] : Object.keys(networks).sort();
  const contents: Uint8Array[] = [];
  for (const source of isSource(networks) ? [networks] : names.map((name) => networks[name]))
    contents.push((await loadFile(source, 'network')).bytes);
  return sha256(contents);
}
