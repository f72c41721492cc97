import type { Arguments, Device, DeviceBuffer, Dispatch, Read, Workspace } from '../../runtime/device.js';
import type { LayeredNetwork } from '../graph/layers.js';
import { kernel, type KernelFlags } from '../kernels/library.js';
import { SLOPE_STEPS } from '../proof/certificate.js';
import type { DeviceMatrix, DeviceNetwork } from './device-network.js';
import { BLOCK_WORDS, LANES, QUADS, ROW_BYTES, structLaneStart } from './layout.js';
import type { Ranges } from './ranges.js';

export interface LaneShape {
  readonly groups: number;
  /** Blocks in a group, which share its boxes. Lanes with several slots use plain CROWN and have no duals. */
  readonly slots?: number;
}

/** Adam's schedule for a run of iterations. */
export interface Ascent {
  readonly iterations: number;
  readonly alphaRate: number;
  /** Relative to the split neuron's coefficient. */
  readonly betaRate: number;
  readonly gammaRate: number;
  /** What is left of the rates at the last iteration. */
  readonly finalRate: number;
}

export interface LaneBound {
  /** Holds in real arithmetic; −CAP if there is none. */
  readonly lower: number;
  readonly allowance: number;
}

/** A dual variable that stands for CROWN's adaptive slope. */
export const ADAPTIVE = -1;

const ADAM = { meanDecay: 0.6, squareDecay: 0.99 } as const;

type Settings = Partial<Arguments> & Pick<Arguments, 'items'>;

/**
 * A batch of back-substitutions, one in each lane, and the passes that every algorithm is put together from.
 * A lane's objective is either its clause, on the last layer, or one target neuron of an earlier layer.
 */
export class Lanes {
  readonly device: Device;
  readonly network: LayeredNetwork;
  readonly buffers: Readonly<
    Record<
      'arena' | 'pulls' | 'blocks' | 'targets' | 'partials' | 'bounds' | 'duals' | 'phases' | 'moments' | 'primals',
      DeviceBuffer
    >
  >;
  private readonly common: Omit<Arguments, 'items'>;
  private readonly flags: KernelFlags;
  private readonly passes = new Map<string, Dispatch[]>();

  constructor(
    readonly workspace: Workspace,
    readonly weights: DeviceNetwork,
    readonly ranges: Ranges,
    readonly shape: LaneShape,
  ) {
    const { device, network, dualCount, constants, chunks, chunkEnds } = weights;
    this.device = device;
    this.network = network;
    const optimised = shape.slots === undefined;
    const blocks = shape.groups * (shape.slots ?? 1);
    const rows = (count: number): DeviceBuffer => workspace.buffer(blocks * count * ROW_BYTES);
    const chunkCount = chunkEnds[network.last];
    this.buffers = {
      arena: rows(network.neurons),
      pulls: rows(dualCount),
      blocks: workspace.buffer(blocks * BLOCK_WORDS * 4),
      targets: rows(1),
      partials: rows(3 * chunkCount),
      bounds: rows(2),
      duals: rows(optimised ? dualCount : 0),
      phases: rows(optimised ? dualCount : 0),
      primals: rows(optimised ? dualCount : 0),
      moments: rows(optimised ? 2 * dualCount : 0),
    };
    this.flags = { SHARED_BOX: ranges.shared, OPTIMISED: optimised };
    this.common = {
      ...this.buffers,
      constants,
      chunks,
      ranges: ranges.buffer,
      slots: shape.slots,
      neurons: network.neurons,
      dual_count: dualCount,
      chunk_count: chunkCount,
    };
  }

  /** The device memory that one group takes, for choosing a batch size. */
  static bytesPerGroup({ network, dualCount }: DeviceNetwork): number {
    return (network.neurons + 6 * dualCount) * ROW_BYTES;
  }

  get capacity(): number {
    return this.shape.groups * LANES;
  }

  /** Records a kernel with the batch's buffers and sizes, and any others that it needs. */
  record(name: string, settings: Settings, flags?: KernelFlags): Dispatch {
    return this.workspace.record(kernel(name, { ...this.flags, ...flags }), { ...this.common, ...settings });
  }

  /** Where a layer's neurons and dual variables begin. */
  placeOf(layer: number): { first_neuron: number; first_dual: number } {
    return { first_neuron: this.network.starts[layer], first_dual: this.network.reluStarts[layer] };
  }

  /** A kernel over each quad of a layer's ReLUs, if it has any. */
  overRelus(layer: number, name: string, settings: Partial<Arguments> = {}, flags?: KernelFlags): Dispatch[] {
    const items = this.network.layers[layer].relus * QUADS;
    return items ? [this.record(name, { ...settings, ...this.placeOf(layer), items }, flags)] : [];
  }

  /** A kernel with one invocation for each quad, which loops over the constraints. */
  overConstraints(name: string, settings: Partial<Arguments>): Dispatch {
    const { last, layers } = this.network;
    return this.record(name, { ...settings, ...this.placeOf(last), constraints: layers[last].size, items: QUADS });
  }

  /** Computes a layer's pre-activations from the values of the layers before it. */
  applyWeights(layer: number): Dispatch[] {
    return this.once(`W ${layer}`, () => this.apply(this.weights.forward[layer]));
  }

  /** Computes the coefficients on a layer from those of the layers after it. */
  applyTransposes(layer: number): Dispatch[] {
    return this.once(`Wt ${layer}`, () => this.apply(this.weights.backward[layer]));
  }

  /** Back-substitutes each lane's objective on layer `top` down to the input. */
  backSubstitute(top: number): Dispatch[] {
    return this.once(`back ${top}`, () => {
      const steps = [this.seed(top)];
      for (let layer = top - 1; layer >= 0; layer--) {
        const relax = this.once(`relax ${layer}`, () => this.overRelus(layer, 'relax/relu-backward'));
        steps.push(...this.applyTransposes(layer), ...relax);
      }
      return steps;
    });
  }

  /** Back-substitutes, then evaluates the rounding-safe bound. */
  bound(top: number, bounds = this.buffers.bounds): Dispatch[] {
    const { weights, network } = this;
    const chunks = weights.chunkEnds[top];
    return [
      ...this.backSubstitute(top),
      this.record('bound/terms', { items: chunks * QUADS, first_seeded: network.starts[top] }),
      this.record('bound/total', { items: QUADS, used_chunks: chunks, sum_error: weights.sumError(top), bounds }),
    ];
  }

  /** Gradient ascent on the duals: one stage for each iteration. */
  ascend(top: number, ascent: Ascent): Dispatch[][] {
    const { network } = this;
    const corner = this.once('corner', () => [this.record('dual/corner', { items: network.inputs * QUADS })]);
    return Array.from({ length: ascent.iterations }, (_, iteration) => {
      const rate = ascent.finalRate ** (iteration / Math.max(1, ascent.iterations - 1));
      const averaging = (decay: number): number => (1 - decay) / (1 - decay ** (iteration + 1));
      const settings = {
        mean_weight: averaging(ADAM.meanDecay),
        square_weight: averaging(ADAM.squareDecay),
        alpha_rate: rate * ascent.alphaRate,
        beta_rate: rate * ascent.betaRate,
        gamma_rate: rate * ascent.gammaRate,
        alpha_steps: iteration === ascent.iterations - 1 ? SLOPE_STEPS : 0,
      };
      const steps = [...this.backSubstitute(top), ...corner];
      const weighsClause = top === network.last && ascent.gammaRate > 0;
      const deepest = weighsClause ? top : network.layers.findLastIndex(({ relus }, layer) => layer < top && relus > 0);
      for (let layer = 1; layer <= deepest; layer++) {
        steps.push(...this.applyWeights(layer), ...this.overRelus(layer, 'dual/ascend-relus', settings));
      }
      return weighsClause ? [...steps, this.overConstraints('dual/ascend-clause', settings)] : steps;
    });
  }

  /** The part of one of the batch's buffers that its first `groups` groups use. */
  part(buffer: DeviceBuffer, groups: number): Read {
    return { buffer, bytes: (buffer.bytes / this.shape.groups) * groups };
  }

  private seed(top: number): Dispatch {
    const { layers, starts, last } = this.network;
    if (top === last)
      return this.record('dual/seed-clause', { ...this.placeOf(last), items: layers[last].size * QUADS });
    // A later layer with a skip connection from below is read too, and must be 0.
    const lastRead = layers.findLastIndex(({ terms }) => terms.some(({ source }) => source < top));
    const items = (starts[Math.max(top, lastRead) + 1] - starts[top]) * QUADS;
    return this.record('dual/seed-targets', { first_neuron: starts[top], items });
  }

  private apply({ buffers, passes }: DeviceMatrix): Dispatch[] {
    return passes.map(({ first, count }) =>
      this.record('linear/apply', { ...buffers, first_tile: first, items: count }),
    );
  }

  private once(key: string, build: () => Dispatch[]): Dispatch[] {
    if (!this.passes.has(key)) this.passes.set(key, build());
    return this.passes.get(key)!;
  }
}

/** One lane's entry in what was read back from the `bounds` buffer. */
export function boundOf(bounds: Float32Array, lane: number): LaneBound {
  const at = structLaneStart(lane, 1, 2);
  return { lower: bounds[at], allowance: bounds[at + 4] };
}
