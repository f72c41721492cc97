// When a network is large enough to be bounded in patches.
import { MAX_NEURONS, MAX_WEIGHTS } from '../../device/layout/rounding.js';
import type { Graph, GraphNode } from '../../model/graph/graph.js';
import type { LayeredNetwork } from '../../model/lowering/layers.js';

/** CROWN's work on a network goes as its units times its connections. From here on it takes seconds. */
export const LARGE_WORK = 1e11;
const PIECEWISE_LINEAR = ['relu', 'leakyRelu', 'paramRamp', 'clip'];

const sum = (values: readonly number[]): number => values.reduce((a, b) => a + b, 0);

/** Whether the other methods, which list every connection, take the network at all. */
export const fitsTiles = ({ weights, neurons }: LayeredNetwork): boolean =>
  weights <= MAX_WEIGHTS && neurons <= MAX_NEURONS;

/** Whether the layers before `top` are worth bounding in patches. */
export function isLarge({ layers, unitStarts }: LayeredNetwork, top: number, leastWork = LARGE_WORK): boolean {
  const connections = layers.slice(0, top).flatMap(({ terms }) => terms.map(({ map }) => map.entries));
  return unitStarts[top] * sum(connections) >= leastWork;
}

/** Likewise before the lowering, for a graph that can be lowered to ReLUs. With `onLogits` it may end in a softmax. */
export function isLargeGraph({ nodes, output }: Graph, onLogits = false): boolean {
  const own = onLogits && nodes[output].kind === 'softmax' ? nodes.toSpliced(output, 1) : nodes;
  const connections = own.flatMap((node) => (node.kind === 'affine' ? node.terms.map(({ map }) => map.entries) : []));
  return sum(own.map(relusOf)) * sum(connections) >= LARGE_WORK;
}

/** NaN for a node that needs other units. */
function relusOf(node: GraphNode): number {
  if (node.kind === 'input' || node.kind === 'affine') return 0;
  if (node.kind === 'max') return node.starts[node.size] - node.size;
  return node.kind === 'activation' && PIECEWISE_LINEAR.includes(node.activation.name) ? node.size : NaN;
}
