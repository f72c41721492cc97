// Runs a large ReLU network on points, and back-propagates, with its structure kept. It only proposes.
import { DeviceError, type DeviceBuffer, type Dispatch } from '../../../runtime/device.js';
import type { Scheduler } from '../../../runtime/scheduler.js';
import { kernel } from '../../device/kernels/library.js';
import { CAP, LANES, QUADS, ROW_BYTES } from '../../device/layout/buffers.js';
import { deviceNumber, OutOfRange } from '../../device/layout/rounding.js';
import { indexRange, type LinearMap } from '../../model/graph/linear-map.js';
import type { LayeredNetwork } from '../../model/lowering/layers.js';
import { Filters } from './filters.js';
import { areaOf } from './grid.js';
import { layerArguments, PatchNetwork, recordProducts, type PatchLayer, type PlacedLayer } from './patch-network.js';
import { sparseTranspose, Unpatchable, type Transpose } from './transposes.js';

const MOST_BYTES = 2 ** 30;
/** The bytes of a listed connection, and those of a neuron beside its two rows. */
const LISTED_BYTES = 12;
const TABLE_BYTES = 12;

/** One block of points. Every neuron is live, and has a row for its value and another for its gradient. */
export class PointPass {
  private readonly weights: PatchNetwork;
  private readonly arena: DeviceBuffer;
  private readonly forwardStages: Dispatch[][] = [];
  private readonly backwardStages: Dispatch[][] = [];

  constructor(
    private readonly scheduler: Scheduler,
    readonly network: LayeredNetwork,
    inputShape: readonly number[],
  ) {
    this.weights = new PatchNetwork(scheduler.device, network, inputShape);
    try {
      this.arena = this.weights.workspace.buffer(2 * network.neurons * ROW_BYTES);
      for (const { size } of network.layers) {
        scheduler.checkDeadline();
        this.weights.add(indexRange(size));
      }
      this.record();
    } catch (error) {
      this.dispose();
      throw error;
    }
  }

  /** The last layer's values at up to LANES points. */
  forward(points: readonly ArrayLike<number>[]): Promise<Float32Array[]> {
    return this.run(this.forwardStages, points, 0, this.network.last, 0);
  }

  /** After `forward`: the gradient at each of its points, of these coefficients times the last layer's values. */
  backward(coefficients: readonly ArrayLike<number>[]): Promise<Float32Array[]> {
    return this.run(this.backwardStages, coefficients, this.network.last, 0, this.network.neurons);
  }

  dispose(): void {
    this.weights.dispose();
  }

  private async run(
    stages: readonly Dispatch[][],
    given: readonly ArrayLike<number>[],
    from: number,
    to: number,
    firstRow: number,
  ): Promise<Float32Array[]> {
    const { arena, network, weights } = this;
    const [written, wanted] = [from, to].map((layer) => weights.layers[layer].live.rows);
    const offsetOf = (layer: number): number => (firstRow + network.starts[layer]) * ROW_BYTES;
    const block = new Float32Array(written.length * LANES);
    given.forEach((values, lane) => written.forEach((row, index) => (block[index * LANES + lane] = values[row])));
    weights.device.write(arena, block, offsetOf(from));
    const read = { buffer: arena, byteOffset: offsetOf(to), bytes: wanted.length * ROW_BYTES };
    const found = new Float32Array((await this.scheduler.run(stages, 1, [read]))[0]);
    return given.map((_, lane) => {
      const values = new Float32Array(wanted.length);
      wanted.forEach((row, index) => (values[row] = found[index * LANES + lane]));
      return values;
    });
  }

  private record(): void {
    const { arena, network } = this;
    const { workspace, layers, grids } = this.weights;
    const patches = workspace.buffer(Uint32Array.from(grids.flatMap(({ height, width }) => [0, 0, height, width])));
    const atValues = (layer: PatchLayer): PlacedLayer => ({ layer, firstRow: network.starts[layer.index] });
    const atGradients = (layer: PatchLayer): PlacedLayer => ({
      layer,
      firstRow: network.neurons + network.starts[layer.index],
    });
    for (const layer of layers) {
      const { index, live } = layer;
      const { size, terms } = network.layers[index];
      if (size === 0) continue;
      const common = { arena, patches, layers: layers.length, rows: 0, items: areaOf(live.grid) * live.tiles };
      const activation = {
        arena,
        neurons: workspace.buffer(this.neuronsOf(layer)),
        items: size * QUADS,
        first_value: atValues(layer).firstRow,
        first_gradient: atGradients(layer).firstRow,
        has_sum: Number(terms.length > 0),
      };
      const activate = (GRADIENT: boolean): Dispatch[] =>
        index > 0 ? [workspace.record(kernel('patch/activate', { GRADIENT }), activation)] : [];
      const sources = terms.map(({ source, map }) => ({
        ...atValues(layers[source]),
        transpose: this.untransposed(map, layers[source], layer),
      }));
      const readers = layers.flatMap((reader) =>
        reader.terms.flatMap(({ source, transpose }) =>
          source === index ? [{ ...atGradients(reader), transpose }] : [],
        ),
      );
      const sums = recordProducts(workspace, { ...common, ...layerArguments(atValues(layer)) }, sources);
      const gradients = recordProducts(workspace, { ...common, ...layerArguments(atGradients(layer)) }, readers);
      this.forwardStages.push([...sums, ...activate(false)]);
      this.backwardStages.unshift([...gradients, ...activate(true)]);
    }
  }

  /** The kernels apply transposes, so they are given the transpose of the map, with the source as its reader. */
  private untransposed(map: LinearMap, source: PatchLayer, own: PatchLayer): Transpose {
    const { device, workspace } = this.weights;
    const transposed = map.transposed();
    const filters = Filters.of(device, workspace, transposed, source.live.grid, own.live);
    return filters?.from(workspace, source.live) ?? sparseTranspose(workspace, transposed, source.live, own.live);
  }

  /** `Neuron` of shaders/patch/activate.wgsl. */
  private neuronsOf({ index, live }: PatchLayer): Float32Array {
    const { bias, units } = this.network.layers[index];
    const neurons = new Float32Array(2 * live.rows.length);
    live.rows.forEach((row, at) => {
      neurons[2 * at] = deviceNumber(bias[row]);
      neurons[2 * at + 1] = row < units ? 0 : -CAP;
    });
    return neurons;
  }
}

/** Calls `work` with a pass, unless the network has other units than ReLUs or does not fit. Tells whether it could. */
export async function withPointPass(
  scheduler: Scheduler,
  network: LayeredNetwork,
  inputShape: readonly number[],
  work: (pass: PointPass) => Promise<void>,
): Promise<boolean> {
  if (network.hasNonlinearities || bytesFor(network) > MOST_BYTES) return false;
  try {
    const pass = new PointPass(scheduler, network, inputShape);
    await work(pass).finally(() => pass.dispose());
    return true;
  } catch (error) {
    const isOutOfMemory = error instanceof DeviceError && error.fault === 'out-of-memory';
    if (error instanceof Unpatchable || error instanceof OutOfRange || isOutOfMemory) return false;
    throw error;
  }
}

function bytesFor({ layers, neurons }: LayeredNetwork): number {
  const bytesOf = ({ kind, entries, weights }: LinearMap): number =>
    kind === 'sparse' ? LISTED_BYTES * entries : 4 * weights.length;
  const maps = layers.flatMap(({ terms }) => terms.map(({ map }) => bytesOf(map)));
  return 2 * maps.reduce((a, b) => a + b, 0) + neurons * (2 * ROW_BYTES + TABLE_BYTES);
}
