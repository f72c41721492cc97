import type { LayeredNetwork } from '../model/lowering/layers.js';
import { layersInOrder, type Direction } from './edges.js';
import type { MessageType, Storage } from './storage.js';
import { placed, type Tensor } from './tensor.js';
import type { Step } from './tensor-store.js';

/** The actions of shaders/gnn/exchange.wgsl. */
const Action = { send: 0, clear: 1, receive: 2, add: 3 } as const;

/**
 * Message passing in one direction, a layer at a time. A layer's GNN nodes are its first neurons; the rest are linear,
 * and forward their messages unchanged. Layers that no message reaches are skipped.
 */
export class MessagePassing {
  private readonly remaining: number[];
  private readonly reached = new Set<number>();
  private readonly cleared = new Set<number>();

  constructor(
    private readonly network: LayeredNetwork,
    private readonly messageType: MessageType,
    private readonly direction: Direction,
    private readonly steps: Step<Storage>[],
  ) {
    this.remaining = layersInOrder(network, direction);
  }

  /** Propagates the messages sent so far up to this layer, and tells whether any reach it. */
  advanceTo(layer: number): boolean {
    for (const next of this.remaining.splice(0, this.remaining.indexOf(layer) + 1)) {
      const sources = this.sourcesOf(next);
      if (!sources.some((source) => this.reached.has(source))) continue;
      for (const source of sources) this.clear(source);
      this.steps.push((storage) => storage.propagate(this.messageType, next, this.direction));
      this.reached.add(next);
    }
    return this.reached.has(layer);
  }

  /** `add` adds to what the tensor holds. */
  take(action: 'receive' | 'add', layer: number, into: Tensor, gate?: Tensor): void {
    this.exchange(Action[action], layer, into, gate);
  }

  send(layer: number, from: Tensor, gate?: Tensor): void {
    this.clear(layer, from.nodes);
    this.exchange(Action.send, layer, from, gate);
    this.reached.add(layer);
  }

  /** Zeroes a layer that no message has reached, since it still holds those of the previous sweep. */
  private clear(layer: number, from = 0): void {
    if (this.reached.has(layer) || this.cleared.has(layer)) return;
    this.cleared.add(layer);
    const nodes = this.network.layers[layer].size - from;
    this.exchange(Action.clear, layer, { first: 0, stride: 0, channels: 0, nodes }, undefined, from);
  }

  private exchange(action: number, layer: number, tensor: Tensor, gate?: Tensor, from = 0): void {
    const { messageType } = this;
    const first_neuron = this.network.starts[layer] + from;
    const settings = {
      ...placed('x', tensor),
      ...placed('gate', gate),
      channels: messageType.channels,
      first_neuron,
      action,
    };
    this.steps.push((storage) =>
      storage.record('exchange', tensor.nodes, { ...storage.arenaOf(messageType), ...settings }),
    );
  }

  private sourcesOf(layer: number): number[] {
    const { layers } = this.network;
    if (this.direction === 'forward') return layers[layer].terms.map(({ source }) => source);
    return [...layers.keys()].filter((user) => layers[user].terms.some(({ source }) => source === layer));
  }
}
