import type { Arguments, Device, DeviceBuffer, Dispatch, Read, Workspace } from '../../runtime/device.js';
import { applyMatrix, fuses } from '../device/kernels/apply-matrix.js';
import { familyOf, isBinary, isMax, type LayeredNetwork } from '../model/lowering/layers.js';
import { kernel, type Epilogue, type KernelFlags } from '../device/kernels/library.js';
import { mostChunks } from './chunks.js';
import type { DeviceMatrix, DeviceNetwork } from './device-network.js';
import { EMPTY_FIELD } from '../device/layout/receptive-fields.js';
import {
  BLOCK_WORDS,
  BlockField,
  CAP,
  groupsFor,
  LANES,
  QUADS,
  ROW_BYTES,
  structLaneStart,
} from '../device/layout/buffers.js';
import { NORMS, type IntermediateBounds } from './intermediate-bounds.js';

export interface LaneShape {
  readonly groups: number;
  /** Blocks in a group, which share its boxes. */
  readonly slots?: number;
  /** Whether each lane has its own dual variables. Such lanes have one slot. */
  readonly optimised: boolean;
}

/** The objective `plus − minus` on one of the shared boxes. Either neuron may be NO_NEURON. */
export interface Target {
  readonly box: number;
  readonly plus: number;
  readonly minus: number;
}

/** Neuron 0 is an input, and never a target. */
export const NO_NEURON = 0;

export interface LaneBound {
  /** Holds in real arithmetic; −CAP if there is none. */
  readonly lower: number;
  readonly allowance: number;
}

/** A dual variable that has not been set: it stands for the adaptive line, or for where the Planet dual starts. */
export const ADAPTIVE = -2 * CAP;

/** The relative width below which the gap between a nonlinearity's lines is their own allowance for rounding. */
const NARROWEST: Partial<Record<string, number>> = { nonlinear: 2 ** -9, function: 2 ** -16 };

type LaneBuffer =
  | 'arena'
  | 'lambdas'
  | 'blocks'
  | 'targets'
  | 'partials'
  | 'bounds'
  | 'centred'
  | 'duals'
  | 'phases'
  | 'moments'
  | 'primals';
export type Settings = Partial<Arguments>;

/** Reads as `{ ...base, ...first, ...second }`. It inherits from `base`, since copying that was most of recording. */
function over<Base extends object, Second = unknown>(base: Base, first?: Base, second?: Second): Base & Second {
  return Object.assign(Object.create(base) as Base, first, second);
}

/** A batch of vectors over the neurons, one in each lane, and the means to record kernels on it. */
export class Lanes {
  readonly device: Device;
  readonly network: LayeredNetwork;
  readonly buffers: Readonly<Record<LaneBuffer, DeviceBuffer>>;
  private readonly common: Settings;
  private readonly flags: KernelFlags;
  private readonly scratches = new Map<string, DeviceBuffer>();
  private readonly recorded = new Map<string, Dispatch[]>();

  constructor(
    readonly workspace: Workspace,
    readonly weights: DeviceNetwork,
    readonly intermediate: IntermediateBounds,
    readonly shape: LaneShape,
  ) {
    const { device, network, dualCount } = weights;
    this.device = device;
    this.network = network;
    const duals = shape.optimised ? dualCount : 0;
    const chunks = mostChunks(network);
    this.buffers = {
      arena: this.rows(network.neurons),
      lambdas: this.rows(dualCount),
      blocks: this.rows(BLOCK_WORDS / LANES),
      targets: this.rows(2),
      partials: this.rows(2 * chunks),
      bounds: this.rows(2),
      centred: this.rows(2),
      duals: this.rows(duals),
      phases: this.rows(duals),
      primals: this.rows(duals),
      moments: this.rows(2 * duals),
    };
    this.flags = {
      SHARED_BOX: intermediate.shared,
      OPTIMISED: shape.optimised,
      CENTRED: intermediate.norm !== undefined,
    };
    this.common = {
      ...this.buffers,
      ...intermediate.buffers,
      constants: weights.constants,
      slots: shape.slots,
      norm: NORMS.indexOf(intermediate.norm ?? 'inf'),
      first_tile: 0,
      inputs: network.inputs,
      neurons: network.neurons,
      unit_count: network.units,
      dual_count: dualCount,
      beta_offset: weights.betaOffset,
      chunk_count: chunks,
    };
  }

  /** The device memory that one block takes, for choosing a batch size. */
  static bytesPerBlock({ network, dualCount }: DeviceNetwork, optimised: boolean): number {
    return (network.neurons + (optimised ? 6 : 1) * dualCount + 2 * mostChunks(network)) * ROW_BYTES;
  }

  /** A buffer with that many numbers for each lane. */
  rows(count: number): DeviceBuffer {
    return this.workspace.buffer(this.shape.groups * (this.shape.slots ?? 1) * count * ROW_BYTES);
  }

  /** As `rows`, but all who ask by one name share the buffer. */
  scratch(name: string, count: number): DeviceBuffer {
    if (!this.scratches.has(name)) this.scratches.set(name, this.rows(count));
    return this.scratches.get(name)!;
  }

  /** The part of such a buffer that the first `groups` groups use. */
  part(buffer: DeviceBuffer, groups: number): Read {
    return { buffer, bytes: (buffer.bytes / this.shape.groups) * groups };
  }

  /** Records a kernel with the batch's buffers and sizes, and any others that it needs. */
  record(name: string, items: number, settings: Settings = {}, flags?: KernelFlags): Dispatch {
    return this.workspace.record(kernel(name, over(this.flags, flags)), over(this.common, settings, { items }));
  }

  /** Where a layer's neurons and dual variables begin. */
  placeOf(layer: number): { first_neuron: number; first_unit: number } {
    return { first_neuron: this.network.starts[layer], first_unit: this.network.unitStarts[layer] };
  }

  /**
   * A kernel over each quad of a layer's units, if it has any. Of several names, the second is for nonlinearities and
   * the third for products.
   */
  overUnits(layer: number, names: string | readonly [string, string, string?], settings: Settings = {}): Dispatch[] {
    const { units } = this.network.layers[layer];
    const { family, nonlinearity } = familyOf(this.network.layers[layer]);
    const name = typeof names === 'string' ? names : names[{ relu: 0, nonlinear: 1, function: 1, product: 2 }[family]];
    const own = Object.assign({ narrowest: NARROWEST[family] ?? 0, nonlinearity }, settings, this.placeOf(layer));
    const flags = {
      NONLINEAR: family === 'nonlinear',
      MAX: isMax(this.network.layers[layer]),
      FUNCTION: family === 'function',
      SINE: this.network.layers[layer].nonlinearity?.name === 'sin',
    };
    return units && name ? [this.record(name, units * QUADS, own, flags)] : [];
  }

  /** A kernel with one invocation for each quad, which loops over the constraints. */
  overConstraints(name: string, settings: Settings): Dispatch {
    const { last, layers } = this.network;
    return this.record(name, QUADS, { ...settings, ...this.placeOf(last), constraints: layers[last].size });
  }

  /** Computes a layer's pre-activations from the values of the layers before it. */
  applyWeights(layer: number): Dispatch[] {
    return this.once(`W ${layer}`, () => this.apply(this.weights.forward[layer]));
  }

  /** Computes the coefficients on a layer from those of the layers after it. */
  applyTransposes(layer: number): Dispatch[] {
    return this.once(`Wt ${layer}`, () => this.apply(this.weights.backward[layer]));
  }

  /** An epilogue on its own. Its units are the layer's, or the inputs. */
  epilogue(layer: number, name: Epilogue, settings: Settings = {}): Dispatch[] {
    const place = this.epiloguePlace(layer);
    return place.units > 0 ? [this.record(name, place.units, { ...settings, ...place })] : [];
  }

  /** A layer's matrix and then an epilogue, in one kernel where that suits the device. */
  applyWith(direction: 'forward' | 'backward', layer: number, name: Epilogue, settings: Settings = {}): Dispatch[] {
    const { device, workspace, flags } = this;
    const place = this.epiloguePlace(layer);
    if (place.units === 0 || !fuses(device, name, flags)) {
      const product = direction === 'forward' ? this.applyWeights(layer) : this.applyTransposes(layer);
      return [...product, ...this.epilogue(layer, name, settings)];
    }
    const { buffers, passes } = this.weights[direction][layer];
    return applyMatrix(device, workspace, passes, over(this.common, settings, { ...buffers, ...place }), name, flags);
  }

  /** The network's exact forward pass, from the values on the input layer. */
  forward(): Dispatch[] {
    const hidden = this.network.layers.map((_, layer) => layer).slice(1);
    return this.once('forward', () =>
      hidden.flatMap((layer) => [
        ...this.applyWeights(layer),
        ...this.overUnits(layer, ['attack/activate', 'attack/activate', 'attack/multiply']),
      ]),
    );
  }

  /** After `forward`: takes a gradient back through a layer's units. */
  backPropagate(layer: number): Dispatch[] {
    const own = this.network.layers[layer];
    if (!isBinary(own)) return this.overUnits(layer, 'attack/back-propagate');
    return [this.record('attack/multiply', own.units * QUADS, this.placeOf(layer), { BACKWARD: true })];
  }

  /**
   * Writes a target for each lane; a block's lanes must have one box. Each block then works only within its targets'
   * fields.
   */
  aim(targets: readonly (Target | undefined)[]): void {
    const { fields } = this.weights;
    const groups = groupsFor(targets.length);
    const wanted = new Uint32Array(2 * groups * LANES);
    const blocks = new Float32Array(groups * BLOCK_WORDS);
    const words = new Uint32Array(blocks.buffer);
    for (let block = 0; block < groups; block++) blocks.fill(EMPTY_FIELD, block * BLOCK_WORDS, block * BLOCK_WORDS + 4);
    for (let lane = 0; lane < targets.length; lane++) {
      const target = targets[lane];
      if (!target) continue;
      const at = structLaneStart(lane, 1, 2);
      wanted[at] = target.plus;
      wanted[at + 4] = target.minus;
      const block = Math.floor(lane / LANES) * BLOCK_WORDS;
      const [first, second] = [target.plus || target.minus, target.minus || target.plus];
      for (let side = 0; side < 4; side++) {
        blocks[block + side] = Math.min(blocks[block + side], fields[4 * first + side], fields[4 * second + side]);
      }
      words[block + BlockField.box] = target.box;
    }
    this.device.write(this.buffers.targets, wanted);
    this.device.write(this.buffers.blocks, blocks);
  }

  once(key: string, build: () => Dispatch[]): Dispatch[] {
    if (!this.recorded.has(key)) this.recorded.set(key, build());
    return this.recorded.get(key)!;
  }

  private epiloguePlace(layer: number): { first_neuron: number; first_unit: number; units: number } {
    return { ...this.placeOf(layer), units: layer === 0 ? this.network.inputs : this.network.layers[layer].units };
  }

  private apply({ buffers, passes }: DeviceMatrix): Dispatch[] {
    const { arena, blocks, neurons, slots } = this.common;
    return applyMatrix(this.device, this.workspace, passes, { ...buffers, arena, blocks, neurons, slots });
  }
}

/** One lane's entry in what was read back from the `bounds` buffer. */
export function boundOf(bounds: Float32Array, lane: number): LaneBound {
  const at = structLaneStart(lane, 1, 2);
  return { lower: bounds[at], allowance: bounds[at + 4] };
}

/** Gives the targets their lanes, in order, starting a new block wherever the box changes. */
export function inLanes<Aimed extends Target>(targets: readonly Aimed[]): (Aimed | undefined)[] {
  const lanes: (Aimed | undefined)[] = [];
  targets.forEach((target, index) => {
    if (index > 0 && target.box !== targets[index - 1].box) while (lanes.length % LANES) lanes.push(undefined);
    lanes.push(target);
  });
  return lanes;
}
