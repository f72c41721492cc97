import type { DeviceBuffer, Dispatch } from '../../runtime/device.js';
import type { Lanes } from '../bounds/lanes.js';
import { BLOCK_WORDS, LANES } from '../device/layout/buffers.js';
import { applyMatrix } from '../device/kernels/apply-matrix.js';
import { edgesInto, type Direction, type EdgeKind, type EdgeMatrix } from './edges.js';
import { TensorStore, type Parameters } from './tensor-store.js';

/** The edges that messages travel along, and their number of channels. */
export interface MessageType {
  readonly kind: EdgeKind;
  readonly channels: number;
}

/** A GNN's tensors and its buffers for message passing, for the subdomains in a batch of lanes. */
export class Storage extends TensorStore {
  private readonly arenas = new Map<string, Record<'arena' | 'blocks', DeviceBuffer>>();
  private readonly matrices = new Map<string, EdgeMatrix>();

  constructor(
    readonly lanes: Lanes,
    cells: number,
    weights: Parameters,
  ) {
    super(lanes, cells, weights);
  }

  /** The buffer that messages pass through. linear/apply treats each channel as a block of lanes. */
  arenaOf({ kind, channels }: MessageType): Record<'arena' | 'blocks', DeviceBuffer> {
    const { lanes, arenas } = this;
    const key = `${kind} ${channels}`;
    if (!arenas.has(key)) {
      const arena = lanes.rows(channels * lanes.network.neurons);
      arenas.set(key, { arena, blocks: lanes.rows((channels * BLOCK_WORDS) / LANES) });
    }
    return arenas.get(key)!;
  }

  /** Multiplies the messages by the edge matrix that leads into a layer. */
  propagate(messageType: MessageType, layer: number, direction: Direction): Dispatch[] {
    const { lanes, matrices } = this;
    const key = `${layer} ${direction} ${messageType.kind}`;
    if (!matrices.has(key))
      matrices.set(key, edgesInto(lanes.workspace, lanes.weights, layer, direction, messageType.kind));
    const { buffers, passes } = matrices.get(key)!;
    const settings = {
      ...buffers,
      ...this.arenaOf(messageType),
      slots: messageType.channels,
      neurons: lanes.network.neurons,
    };
    return applyMatrix(lanes.device, lanes.workspace, passes, settings);
  }
}
