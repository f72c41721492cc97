import type { Device, DeviceBuffer, Workspace } from '../../runtime/device.js';
import type { LayeredNetwork } from '../graph/layers.js';
import { receptiveFields } from './fields.js';
import { CAP } from './layout.js';
import { deviceNumber, errorFactor, MAX_NEURONS, MAX_WEIGHTS, OutOfRange, roundUp } from './rounding.js';
import { packTiles, type PackedTiles, type TileSource } from './tiles.js';

export interface DeviceMatrix extends Pick<PackedTiles, 'passes' | 'longestRow' | 'work'> {
  readonly buffers: { readonly tiles: DeviceBuffer; readonly columns: DeviceBuffer; readonly weights: DeviceBuffer };
}

const ChunkKind = { inputs: 0, linear: 1, relus: 2 } as const;
const MAX_CHUNKS = 16384;

/** Roundings beside those of a sum itself: storing a weight or bias, and the few operations around the sum. */
const EXTRA_ROUNDINGS = { interval: 4, backward: 2, total: 8 } as const;

/** A layered network's weights and tables on a device, and the rounding errors of using them. */
export class DeviceNetwork {
  /** By layer: W, which computes the layer, and Wᵀ, which gathers coefficients onto it. */
  readonly forward: DeviceMatrix[];
  readonly backward: DeviceMatrix[];
  readonly fields: Float32Array;
  /** `Neuron` of shaders/common/neurons.wgsl, and `Chunk` of shaders/bound/terms.wgsl. */
  readonly constants: DeviceBuffer;
  readonly chunks: DeviceBuffer;
  /** The number of chunks up to the end of each layer. */
  readonly chunkEnds: number[] = [];
  private readonly chunkLength: number;
  private readonly workspace: Workspace;

  constructor(
    readonly device: Device,
    readonly network: LayeredNetwork,
    inputShape: readonly number[],
  ) {
    if (network.neurons > MAX_NEURONS) throw new OutOfRange(`the network has more than ${MAX_NEURONS} neurons`);
    if (network.weights > MAX_WEIGHTS) throw new OutOfRange(`the network has more than ${MAX_WEIGHTS} connections`);
    this.fields = receptiveFields(network, inputShape);
    // Two levels of equal length round least.
    this.chunkLength = Math.max(16, Math.ceil(Math.sqrt(network.neurons)));
    this.workspace = device.workspace();
    try {
      const { layers, last } = network;
      this.forward = layers.map(({ size, bias }, layer) =>
        this.upload(layer, { reader: network.rows(layer), rows: layer === 0 ? 0 : size, bias }),
      );
      this.backward = layers.map(({ size }, layer) =>
        this.upload(layer, { reader: network.columns(layer), rows: layer === last ? 0 : size }),
      );
      this.constants = this.workspace.buffer(this.neuronConstants());
      this.chunks = this.workspace.buffer(this.chunkTable());
    } catch (error) {
      this.dispose();
      throw error;
    }
  }

  /** One dual variable for each ReLU, then one for each neuron of the last layer. */
  get dualCount(): number {
    return this.network.relus + this.network.layers[this.network.last].size;
  }

  /** Multiply-adds of a forward and a backward pass, for one lane. */
  get work(): number {
    return [...this.forward, ...this.backward].reduce((sum, matrix) => sum + matrix.work, 0);
  }

  fanInError(layer: number): number {
    return errorFactor(this.forward[layer].longestRow + EXTRA_ROUNDINGS.interval);
  }

  fanOutError(layer: number): number {
    const fanOuts = this.network.layers[layer].terms.map(({ source }) => this.backward[source].longestRow);
    return errorFactor(fanOuts.reduce((a, b) => Math.max(a, b), 0) + EXTRA_ROUNDINGS.backward);
  }

  /** A chunk of ReLUs adds two terms for each neuron. */
  sumError(lastLayer: number): number {
    return errorFactor(2 * this.chunkLength + this.chunkEnds[lastLayer] + EXTRA_ROUNDINGS.total);
  }

  dispose(): void {
    this.workspace.dispose();
  }

  private upload(layer: number, source: Omit<TileSource, 'firstNeuron' | 'fields'>): DeviceMatrix {
    const { tiles, columns, weights, ...shape } = packTiles({
      ...source,
      firstNeuron: this.network.starts[layer],
      fields: this.fields,
    });
    const { workspace } = this;
    return {
      ...shape,
      buffers: {
        tiles: workspace.buffer(tiles),
        columns: workspace.buffer(columns),
        weights: workspace.buffer(weights),
      },
    };
  }

  private neuronConstants(): Float32Array {
    const { network } = this;
    const constants = new Float32Array(3 * network.neurons);
    network.layers.forEach(({ size, relus, bias, biasError }, layer) => {
      for (let index = 0, at = 3 * network.starts[layer]; index < size; index++, at += 3) {
        constants[at] = deviceNumber(bias[index]);
        constants[at + 1] = deviceNumber(
          roundUp((biasError[index] + Math.abs(bias[index] - constants[at])) * (1 + 2 ** -20)),
        );
        constants[at + 2] = index < relus ? 0 : -CAP;
      }
    });
    return constants;
  }

  private chunkTable(): Uint32Array {
    const { network, chunkLength } = this;
    const words: number[] = [];
    network.layers.forEach(({ size, relus }, layer) => {
      const cut = (from: number, to: number, kind: number): void => {
        for (let first = from; first < to; first += chunkLength) {
          words.push(
            network.starts[layer] + first,
            Math.min(chunkLength, to - first),
            kind,
            network.reluStarts[layer] + first,
          );
        }
      };
      cut(0, relus, ChunkKind.relus);
      cut(relus, size, layer === 0 ? ChunkKind.inputs : ChunkKind.linear);
      this.chunkEnds.push(words.length / 4);
    });
    if (words.length / 4 > MAX_CHUNKS) throw new OutOfRange('the network has too many layers');
    return Uint32Array.from(words);
  }
}
