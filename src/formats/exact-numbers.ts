// Which graphs hold their files' own numbers. Exact arithmetic cannot allow for any error in them.
import type { Graph } from '../model/graph/graph.js';

const tests = new WeakMap<Graph, () => boolean>();

/** For a reader, on the graph that it returns. A graph that is derived from that one does not count as exact. */
export function noteExactness(graph: Graph, isExact: () => boolean): Graph {
  tests.set(graph, isExact);
  return graph;
}

/** A node with `divisors` stands for the division. */
export const hasExactNumbers = (graph: Graph): boolean => tests.get(graph)?.() ?? false;
