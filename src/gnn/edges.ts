// The edge matrices for message passing, which are those of the network that is being verified.
import type { Workspace } from '../../runtime/device.js';
import type { DeviceMatrix, DeviceNetwork } from '../bounds/device-network.js';
import { CAP } from '../device/layout/buffers.js';
import { packTiles, type PackedTiles } from '../device/layout/tiles.js';
import type { LayeredNetwork, RowReader } from '../model/lowering/layers.js';

export type Direction = 'forward' | 'backward';
/** `weights` are the network's own, without its biases. `adjacency` is 1 for each, and `squares` its square. */
export type EdgeKind = 'weights' | 'adjacency' | 'squares';

export type EdgeMatrix = Pick<DeviceMatrix, 'buffers' | 'passes'>;

const EDGE_OF = {
  adjacency: (weight: number) => Number(weight !== 0),
  squares: (weight: number) => Math.min(weight * weight, CAP),
} as const;

/** A cache: packing takes longer than running a GNN, and a network may have many batches. */
const packed = new WeakMap<DeviceNetwork, Map<string, PackedTiles>>();

/** The matrix that brings messages to a layer from those before it, or after it. */
export function edgesInto(
  workspace: Workspace,
  weights: DeviceNetwork,
  layer: number,
  direction: Direction,
  kind: EdgeKind,
): EdgeMatrix {
  if (direction === 'backward' && kind === 'weights') return weights.backward[layer];
  const { network, fields } = weights;
  const known = packed.get(weights) ?? packed.set(weights, new Map()).get(weights)!;
  const key = `${layer} ${direction} ${kind}`;
  if (!known.has(key)) {
    const reader = readerOf(network, layer, direction);
    const tiles = packTiles({ reader, fields, firstNeuron: network.starts[layer], rows: network.layers[layer].size });
    known.set(key, kind === 'weights' ? tiles : { ...tiles, weights: tiles.weights.map(EDGE_OF[kind]) });
  }
  const { passes, ...matrix } = known.get(key)!;
  const [tiles, columns, own] = [matrix.tiles, matrix.columns, matrix.weights].map((data) => workspace.buffer(data));
  return { passes, buffers: { tiles, columns, weights: own } };
}

/**
 * 1 / in-degree and 1 / out-degree of each unit in turn. Linear neurons are not nodes, so a neighbour that is reached
 * through them counts once for each path.
 */
export function inverseDegrees(network: LayeredNetwork): Float32Array {
  const inverses = new Float32Array(2 * network.units);
  (['forward', 'backward'] as const).forEach((direction, side) => {
    const paths = new Float64Array(network.neurons);
    for (const layer of layersInOrder(network, direction)) {
      const reader = readerOf(network, layer, direction);
      const { size, units } = network.layers[layer];
      for (let row = 0; row < size; row++) {
        let count = 0;
        for (let entry = reader.read(row) - 1; entry >= 0; entry--)
          if (Math.fround(reader.weights[entry]) !== 0) count += paths[reader.columns[entry]];
        paths[network.starts[layer] + row] = row < units ? 1 : count;
        if (row < units) inverses[2 * (network.unitStarts[layer] + row) + side] = 1 / Math.max(count, 1);
      }
    }
  });
  return inverses;
}

export function layersInOrder(network: LayeredNetwork, direction: Direction): number[] {
  const layers = [...network.layers.keys()];
  return direction === 'forward' ? layers : layers.reverse();
}

function readerOf(network: LayeredNetwork, layer: number, direction: Direction): RowReader {
  return direction === 'forward' ? network.rows(layer) : network.columns(layer);
}
