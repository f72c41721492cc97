import { ROW_BYTES } from '../device/layout/buffers.js';
import type { LayeredNetwork } from '../model/lowering/layers.js';
import { DenseTape } from './dense-tape.js';
import type { Direction, EdgeKind } from './edges.js';
import type { Architecture } from './model.js';
import { MessagePassing } from './message-passing.js';
import type { Storage } from './storage.js';
import type { Tensor } from './tensor.js';
import type { Step } from './tensor-store.js';

/** One kind of edges, with the factors (gates) on the messages that a layer's nodes receive and send along them. */
export interface GatedEdges {
  readonly kind: EdgeKind;
  receiving(layer: number): Tensor | undefined;
  sending(layer: number): Tensor | undefined;
}

/** `update` computes a layer's embeddings from its incoming messages: a tensor for each kind of edges, or none. */
export interface LayerUpdate {
  readonly layer: number;
  readonly embeddings: Tensor;
  readonly update: (incoming: readonly Tensor[]) => void;
}

/** Plans a GNN from dense layers and sweeps of message passing over a network. */
export class Tape extends DenseTape<Storage> {
  constructor(
    readonly network: LayeredNetwork,
    architecture: Architecture,
    trains: boolean,
  ) {
    super(architecture, trains);
  }

  /** The tensors, and the arenas for messages. */
  get bytesPerGroup(): number {
    const { architecture, network } = this;
    const arenas = architecture.role === 'bounding' && architecture.means ? 2 : 1;
    return (this.cells + arenas * architecture.width * network.neurons) * ROW_BYTES;
  }

  /** One round of message passing: each layer in turn receives, updates and sends. Its gradient runs the other way. */
  sweep(direction: Direction, edgeSets: readonly GatedEdges[], updates: readonly LayerUpdate[]): void {
    const passingsFor = (way: Direction, steps: Step<Storage>[]): MessagePassing[] =>
      edgeSets.map(
        ({ kind }) => new MessagePassing(this.network, { kind, channels: this.architecture.width }, way, steps),
      );
    const earlier = this.backward;
    const passings = passingsFor(direction, this.forward);
    const updated = updates.map(({ layer, embeddings, update }, index) => {
      const incoming: Tensor[] = [];
      this.backward = [];
      this.withScratch(() => {
        passings.forEach((messages, edges) => {
          if (!messages.advanceTo(layer)) return;
          incoming.push(this.tensor(embeddings.nodes));
          messages.take('receive', layer, incoming[edges], edgeSets[edges].receiving(layer));
        });
        update(incoming);
      });
      if (index < updates.length - 1)
        passings.forEach((messages, edges) => messages.send(layer, embeddings, edgeSets[edges].sending(layer)));
      return { layer, embeddings, incoming, backward: this.backward };
    });

    const reverse: Step<Storage> = (storage) => {
      const steps: Step<Storage>[] = [];
      const back = passingsFor(direction === 'forward' ? 'backward' : 'forward', steps);
      for (const { layer, embeddings, incoming, backward } of updated.toReversed()) {
        back.forEach((messages, edges) => {
          if (messages.advanceTo(layer))
            messages.take('add', layer, this.gradientOf(embeddings), edgeSets[edges].sending(layer));
        });
        steps.push(...backward);
        incoming.forEach((tensor, edges) =>
          back[edges].send(layer, this.gradientOf(tensor), edgeSets[edges].receiving(layer)),
        );
      }
      return storage.all(steps);
    };
    this.backward = [reverse, ...earlier];
  }
}
